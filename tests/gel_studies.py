"""Studies and shorthands that the normalization tests share."""

from functools import cache
from pathlib import Path

import pandas as pd

import dige_widgets as dige

EIGHT = (
    *("decyder_no_pool", "decyder_pool", "fodor", "kreil"),
    *("loess_scale", "loess2d_scale", "sc_quantile", "sc_2d_quantile"),
)


def awkward_table(name):
    return pd.read_csv(Path(__file__).parent / "reference" / "awkward" / f"{name}.csv.gz")


@cache
def awkward():
    volumes = awkward_table("volumes")
    x, y = volumes.pop("x"), volumes.pop("y")
    return dige.Experiment(volumes, awkward_table("design").set_index("channel"), x=x, y=y)


def planted(**options):
    """A simulated dye swap with only the bias that is named. A seed gives the same noise under any bias."""
    none = dict.fromkeys(["dye_bias", "intensity_bias", "spatial_bias", "variance_spread", "missing"], 0)
    return dige.simulate(**none | options)


def normalized(exp, normalizer):
    return dige.analyze(exp, normalizer=normalizer, test=None).normalized


def m_values(exp):
    """Spots x gels: Cy5 - Cy3."""
    values = exp.log2().values
    return pd.DataFrame({gel: values[f"{gel}:Cy5"] - values[f"{gel}:Cy3"] for gel in exp.gels})


def rebuilt(exp, values=None, **options):
    """`exp` with other values or options, and by default the same coordinates."""
    values = exp.values if values is None else values
    return dige.Experiment(values, exp.design, **{"x": exp.x, "y": exp.y} | options)
