"""Simulated studies on gels with a pool, in which every source of variation is set by hand."""

import numpy as np
import pandas as pd

import dige_widgets as dige


def tables(
    gels, seed=0, pools=None, spots=600, changed=0, effect=1.0, sd=0.3, noise=0.08, shift=0.0, name="G"
):
    """`gels` has each gel's two groups, as 'AB'. Each pool differs by `shift`; the first spots are higher in B."""
    rng, level = np.random.default_rng(seed), np.random.default_rng(99).normal(16, 1.5, spots)
    pools = pools or ["Pool"] * len(gels)
    own = {pool: rng.normal(0, shift, spots) for pool in dict.fromkeys(pools)}
    change, columns, rows = effect * (np.arange(spots) < changed), [], []
    for at, (groups, pool) in enumerate(zip(gels, pools)):
        gel = level + rng.normal(0, 0.3, spots)
        for dye, group in zip(["Cy2", "Cy3", "Cy5"], [pool, *groups]):
            content = own[pool] if dye == "Cy2" else (group == "B") * change + rng.normal(0, sd, spots)
            columns.append(gel + content + rng.normal(0, noise, spots) + rng.normal(0, 0.2))
            rows.append((f"{name}{at} {dye}", f"{name}{at}", dye, group))
    design = pd.DataFrame(rows, columns=["channel", "gel", "dye", "group"])
    values = pd.DataFrame(
        2 ** np.column_stack(columns), pd.RangeIndex(1, spots + 1, name="spot"), design["channel"]
    )
    return values.reset_index(), design


def study(*arguments, **options):
    return dige.read(*tables(*arguments, **options))
