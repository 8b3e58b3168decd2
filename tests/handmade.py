"""Small experiments of logged noise, for tests that need full control of the design and the gaps."""

from itertools import product

import numpy as np
import pandas as pd

import dige_widgets as dige


def noise(design, spots=12, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    design = pd.DataFrame(design)
    values = rng.normal(size=(spots, len(design)))
    values[rng.random(values.shape) < missing] = np.nan
    return logged(values, design)


def logged(values, design):
    design = pd.DataFrame(design)
    design = design.set_axis([f"c{i:02}" for i in range(len(design))])
    table = pd.DataFrame(np.array(values, dtype=float), columns=design.index)
    return dige.Experiment(table, design, scale="log2")


def on_gels(*gels):
    """A design from words such as 'AB': group A in Cy3 and group B in Cy5."""
    return pd.DataFrame(
        [(f"G{i}", dye, group) for i, gel in enumerate(gels) for dye, group in zip(("Cy3", "Cy5"), gel)],
        columns=["gel", "dye", "group"],
    )


def followed(sizes, times=(0, 2, 6)):
    """A design with subjects 1, 2, ... in every group, each at every time."""
    rows = [(g, s + 1, t) for g, size in sizes.items() for s, t in product(range(size), times)]
    return pd.DataFrame(rows, columns=["group", "subject", "time"])


def table_of(exp, test, **options):
    return dige.analyze(exp, normalizer=None, test=test, **options).table


def long_form(exp):
    """A row per observed value `y`, with its spot and its channel's design."""
    rows = exp.values.stack().dropna().rename("y").reset_index()
    return rows.join(exp.design, on="channel")


def gels(words, spots=120, options=None, **columns):
    """A simulated study with a word for each gel and a letter for each channel; P is the pool.

    Each further column has a character for each sample channel.
    """
    rows = [
        (f"G{i}", dye, "Pool" if group == "P" else group)
        for i, gel in enumerate(words.split())
        for dye, group in zip(("Cy2", "Cy3", "Cy5")[-len(gel) :], gel)
    ]
    design = pd.DataFrame(rows, columns=["gel", "dye", "group"])
    exp = dige.simulate(design, spots=spots, **options or {})
    design = exp.design
    for name, cells in columns.items():
        design[name] = ""
        design.loc[~exp.is_pool, name] = list(cells)
    return exp.with_design(design)
