"""Small simulated studies in which any valid test holds its level: independent normal noise, and no bias."""

from functools import cache

import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..data.labels import ordered

SPOTS = 600
#: Rows that are raised and lowered in the last group, that have gaps, and that are empty.
RAISED, LOWERED, GAPPY, EMPTY = slice(0, 10), slice(10, 20), slice(400, SPOTS), SPOTS - 1
UNCHANGED = slice(LOWERED.stop, SPOTS)
_EFFECT, _NOISE, _POOL_NOISE = 1.5, 0.25, 0.05


def _design(gels: list[list[str]], dyes: tuple[str, ...]) -> pd.DataFrame:
    rows = [
        {"gel": f"G{i}", "dye": dye, **dict(zip(("group", "time", "subject"), sample.split()))}
        for i, samples in enumerate(gels, 1)
        for dye, sample in zip(dyes, samples)
    ]
    return pd.DataFrame(rows, index=[f"{row['gel']}:{row['dye']}" for row in rows])


@cache
def designs() -> dict[str, pd.DataFrame]:
    three, swaps = ("Cy2", "Cy3", "Cy5"), [["A", "B"], ["B", "A"]] * 4
    loop = [["A", "B"], ["B", "C"], ["C", "A"]] * 3
    times = [
        [f"{g} {t} {g}{i}" for g in pair] for t in ("0h", "2h", "6h") for i, pair in enumerate(swaps[:4])
    ]
    return {
        "two groups and a pool": _design([["Pool", *pair] for pair in swaps], three),
        "three groups and a pool": _design([["Pool", *pair] for pair in loop], three),
        "two dyes and no pool": _design(swaps, three[1:]),
        "one channel a gel": _design([["A"], ["B"]] * 6, ("",)),
        "a time course": _design([["Pool", *pair] for pair in times], three),
    }


def study(design: pd.DataFrame, pool: str | None = "Pool", seed: int = 0) -> Experiment:
    """Raw volumes on this design. A third of the spots have gaps, the last three of them nearly only gaps."""
    rng = np.random.default_rng(seed)
    shape, (gel, gels) = (SPOTS, len(design)), pd.factorize(design["gel"])
    is_pool = (design["group"] == pool).to_numpy()
    last = (design["group"] == ordered(design["group"][~is_pool])[-1]).to_numpy()
    values = rng.normal(17, 1.5, (SPOTS, 1)) + np.where(is_pool, _POOL_NOISE, _NOISE) * rng.normal(size=shape)
    values[RAISED, last] += _EFFECT
    values[LOWERED, last] -= _EFFECT
    gaps = (rng.random((SPOTS, len(gels))) < 0.12)[:, gel] | (rng.random(shape) < 0.02)
    gaps[: GAPPY.start] = False
    gaps[EMPTY], gaps[EMPTY - 1], gaps[EMPTY - 2] = True, gel > 0, last
    x, y = rng.uniform(0, 2000, (2, SPOTS))
    volumes = pd.DataFrame(np.where(gaps, np.nan, 2**values), range(1, SPOTS + 1), design.index)
    return Experiment(volumes, design, pool=pool, x=x, y=y)
