"""A small simulated experiment of every kind, with gaps in whole gels and in single channels."""

from functools import cache

import numpy as np
import pandas as pd

import dige_widgets as dige

_THREE = ("Cy2", "Cy3", "Cy5")


def _design(gels, dyes):
    """From words such as 'PAB': the pool in the first dye, group A in the second and B in the third."""
    rows = [(f"G{i}", dye, group) for i, gel in enumerate(gels.split()) for dye, group in zip(dyes, gel)]
    return pd.DataFrame(rows, columns=["gel", "dye", "group"]).replace({"P": "Pool"})


def _simulated(design, **options):
    return dige.simulate(
        design, spots=70, changed=0.3, effect=1.5, missing=0.1, on_off=0.03, sets=3, **options
    )


KINDS = {
    "dye swap": lambda: _simulated("dye_swap"),
    "no dye swap": lambda: _simulated("two_groups", gels=5),
    "three groups": lambda: _simulated(_design("PAB PBC PCA PBA PAA", _THREE)),
    "time course": lambda: _simulated("time_course", gels=8),
    "negative volumes": lambda: _simulated("dye_swap", background=0.2),
    "a gel with one sample": lambda: _simulated(_design("PAB PBA PAB PB", _THREE)),
    "one sample and the pool": lambda: _simulated(_design("PA PB PA PB PA PB", _THREE[1:])),
    "two dyes and no pool": lambda: _simulated(_design("AB BA AB BA", _THREE[1:])),
    "three samples and no pool": lambda: _simulated(_design("ABC BCA CAB", _THREE)),
    "one channel a gel": lambda: _simulated(_design("A B A B A B", [""])),
    "ratios": lambda: _simulated("dye_swap").ratios(),
    "logged": lambda: _simulated("dye_swap").log2(),
    "no coordinates": lambda: _simulated("dye_swap"),
    "one group": lambda: _simulated(_design("PAA PAA", _THREE)),
    "no replicates": lambda: _simulated(_design("PAB", _THREE)),
}


@cache
def kind(name):
    exp = KINDS[name]()
    values = exp.values.mask(np.random.default_rng(0).random(exp.matrix.shape) < 0.02)
    values.iloc[0], values.iloc[1] = np.nan, values.stack().median()
    places = {} if name == "no coordinates" else {"x": exp.x, "y": exp.y}
    standardized = exp.pool == "subtracted"
    return dige.Experiment(
        values, exp.design, scale=exp.scale, standardized=standardized, **places
    ).with_sets(exp.sets)
