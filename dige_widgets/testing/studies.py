"""Small simulated studies in which any valid test holds its level: independent normal noise, and no bias."""

from functools import cache

import numpy as np
import pandas as pd

from ..data.design.labels import ordered
from ..data.experiment import Experiment, derive, take_spots
from ..datasets.designs import with_pools

SPOTS = 600
#: Rows that are raised and lowered in the last group, that have gaps, and that are empty.
RAISED, LOWERED, GAPPY, EMPTY = slice(0, 10), slice(10, 20), slice(400, SPOTS), SPOTS - 1
UNCHANGED, COMPLETE = slice(LOWERED.stop, SPOTS), slice(GAPPY.start)
#: The planted change, and the standard deviations of samples and pools, in log2 units.
EFFECT, _NOISE, _POOL_NOISE = 1.5, 0.25, 0.05


def _design(gels: list[list[str]], dyes: tuple[str, ...]) -> pd.DataFrame:
    rows = [
        {"gel": f"G{i}", "dye": dye, **dict(zip(("group", "time", "subject"), sample.split()))}
        for i, samples in enumerate(gels, 1)
        for dye, sample in zip(dyes, samples)
    ]
    return pd.DataFrame(rows, index=[f"{row['gel']}:{row['dye']}" for row in rows])


def pooled_design(samples: pd.DataFrame) -> pd.DataFrame:
    """These samples on gels two by two, each with a pool."""
    design = with_pools(samples.to_dict("records"))
    return design.set_axis(design["gel"] + ":" + design["dye"])


@cache
def designs() -> dict[str, pd.DataFrame]:
    """The designs that every method is tried on, by a name that fits into a sentence."""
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


def study(
    design: pd.DataFrame, pool: str | None = "Pool", seed: int = 0, changed: np.ndarray | None = None
) -> Experiment:
    """Raw volumes on this design. A third of the spots have gaps, the last three of them nearly only gaps.

    `changed` is each channel's share of the planted changes; by default the last group has them.
    """
    rng = np.random.default_rng(seed)
    shape = (SPOTS, len(design))
    gel, gels = pd.factorize(design["gel"])
    is_pool = (design["group"] == pool).to_numpy()
    last = (design["group"] == ordered(design["group"][~is_pool])[-1]).to_numpy()
    abundance = rng.normal(17, 1.5, (SPOTS, 1))
    values = abundance + np.where(is_pool, _POOL_NOISE, _NOISE) * rng.normal(size=shape)
    change = EFFECT * (last if changed is None else changed)
    values[RAISED] += change
    values[LOWERED] -= change

    gaps = (rng.random((SPOTS, len(gels))) < 0.12)[:, gel] | (rng.random(shape) < 0.02)
    gaps[: GAPPY.start] = False
    gaps[EMPTY] = True
    gaps[EMPTY - 1] = gel > 0
    gaps[EMPTY - 2] = last
    x, y = rng.uniform(0, 2000, (2, SPOTS))
    volumes = pd.DataFrame(np.where(gaps, np.nan, 2**values), range(1, SPOTS + 1), design.index)
    return Experiment(volumes, design, pool=pool, x=x, y=y)


def shifted(exp: Experiment, by: np.ndarray) -> Experiment:
    """With these log2 amounts added, on the experiment's own scale."""
    return derive(exp, matrix=exp.matrix * 2.0**by if exp.scale == "volume" else exp.matrix + by)


def shuffled(exp: Experiment) -> tuple[Experiment, np.ndarray]:
    """With the spots in another order, and the row of `exp` that each came from."""
    order = np.random.default_rng(1).permutation(len(exp.spots))
    return take_spots(exp, order), order


def planted_change(changes: np.ndarray) -> float:
    """The typical estimate of the planted changes, with the sign of the lowered spots turned; NaN if there is none."""
    return float(pd.Series(np.r_[changes[RAISED], -changes[LOWERED]]).median())


def wrong_size(found: float, planted: float) -> str:
    """'' if an estimate is near the planted change; else what it is, and the likely cause."""
    ratio = found / planted
    if np.isnan(ratio) or abs(ratio - 1) <= 0.2:
        return ""
    causes = {
        -1: "The contrast (A, B) is A minus B.",
        np.log(2): "It seems to use natural logarithms, where log2 is wanted.",
        np.log10(2): "It seems to use log10, where log2 is wanted.",
        1 / np.log(2): "It seems to take log2 values for natural logarithms.",
    }
    cause = next((text for factor, text in causes.items() if abs(ratio / factor - 1) < 0.2), "")
    return f"a planted log2 change of {planted:.2g} comes back as {found:.1f}. {cause or 'The values are log2 already, and must stay so.'}"
