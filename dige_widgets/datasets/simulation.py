"""Simulated studies with known truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from ..data.design import checked_design, pool_mask
from ..data.experiment import Experiment
from ..data.labels import ordered
from ..errors import DigeError, choices_hint
from ..plugin.params import Param

_WIDTH, _HEIGHT = 2000, 1600
#: Degrees of freedom of the spots' variances around the typical one.
_VARIANCE_DF = 8


class Simulated(Experiment):
    """An experiment that knows its truth."""

    _truth: pd.DataFrame

    @property
    def truth(self) -> pd.DataFrame:
        """Spots x groups: the true log2 change from the first group."""
        return self._truth.copy()


def _pooled_design(gels: Sequence[Sequence[str]], columns: Sequence[str] = ("group",)) -> pd.DataFrame:
    """Each gel's Cy3 and Cy5 sample, written as its columns joined by spaces, and a pool in Cy2."""
    rows = [
        {"gel": f"G{number:02}", "dye": dye, **dict(zip(columns, sample.split()))}
        for number, samples in enumerate(gels, 1)
        for dye, sample in zip(("Cy2", "Cy3", "Cy5"), ("Pool", *samples))
    ]
    return pd.DataFrame(rows)


def _named_design(name: str, gels: int | None) -> pd.DataFrame:
    pair = ("Control", "Treated")
    if name == "dye_swap":
        count = gels or 4
        return _pooled_design([pair] * (count - count // 2) + [pair[::-1]] * (count // 2))
    if name == "two_groups":
        return _pooled_design([pair] * (gels or 20))
    if name == "four_groups":
        cy3 = ["Ctl"] * 5 + ["Mptp"] * 3 + ["Ldopa"] * 4 + ["Dysk"] * 2
        cy5 = ["Ldopa", "Dysk", "Ctl", "Mptp", "Mptp", "Ldopa", *["Dysk"] * 7, "Ctl"]
        return _pooled_design([(cy3[i % 14], cy5[i % 14]) for i in range(gels or 14)])
    if name == "time_course":
        if (gels or 16) % 4:
            raise DigeError(f"The time course has four times, so gels must be a multiple of 4, not {gels}.")
        samples = [
            [f"{group} {time} {group}{subject + 1}" for group in (pair[::-1] if subject % 2 else pair)]
            for time in ("0h", "2h", "6h", "24h")
            for subject in range((gels or 16) // 4)
        ]
        return _pooled_design(samples, ("group", "time", "subject"))
    raise DigeError(f"There is no design '{name}'. {choices_hint(name, EXAMPLES)}")


def simulate(
    design: str | pd.DataFrame = "dye_swap",
    *,
    spots: int = 1000,
    gels: int | None = None,
    changed: float = 0.1,
    effect: float = 0.8,
    biological_sd: float = 0.22,
    technical_sd: float = 0.1,
    gel_sd: float = 0.4,
    variance_spread: float = 0.1,
    dye_bias: float = 0.3,
    intensity_bias: float = 0.1,
    spatial_bias: float = 0.2,
    spot_dye_bias: float = 0.05,
    background: float = 0.0,
    missing: float = 0.15,
    missing_by_abundance: float = 1.0,
    on_off: float = 0.0,
    sets: int = 0,
    seed: int = 0,
) -> Simulated:
    """A simulated study of raw volumes. Sizes of effects, noise and bias are in log2 units.

    design: an example's name, or a table with a row per channel (`gel`, `dye`, `group`; the group 'Pool'
        is the pool). `gels` resizes a named design.
    changed, effect: the share of spots that differ from the first group, and their mean absolute change.
    biological_sd, technical_sd: a typical spot's noise between samples and between images. A subject's
        samples share half of the biological variance.
    gel_sd: a spot's variation from gel to gel, which the gel's channels share.
    variance_spread: the standard deviation of the log of each channel's noise level.
    dye_bias, intensity_bias, spatial_bias: each channel's offset, its curve over abundance, and its smooth
        surface over the gel. The three are drawn independently.
    spot_dye_bias: each spot's own liking for a dye, the same on every gel.
    background: additive noise, in units of the median volume; it gives faint spots negative volumes.
    missing: the share of spots not matched on a gel. `missing_by_abundance` is how much likelier that is for
        faint spots: 0 for not at all.
    on_off: the share of spots that the last group lacks altogether.
    sets: the number of protein sets; a fifth of them are rich in changed spots.
    """
    _check(locals())
    rng = np.random.default_rng(seed)
    table = _named_design(design, gels) if isinstance(design, str) else design.copy()
    if isinstance(table.index, pd.RangeIndex) and {"gel", "dye"} <= set(table):
        table.index = table["gel"].astype(str) + ":" + table["dye"].astype(str)
    table = checked_design(table)
    is_pool = pool_mask(table, "Pool")
    groups = ordered(table["group"][~is_pool])
    gel, dye = (pd.factorize(table[column])[0] for column in ("gel", "dye"))
    shape = (spots, len(table))

    def shared(codes: np.ndarray) -> np.ndarray:
        """Standard normal noise that is the same in channels with the same code."""
        return rng.normal(size=(spots, codes.max() + 1))[:, codes]

    abundance = 14.5 + rng.gamma(4, 0.85, spots)
    truth = _changes(rng, spots, len(groups), changed, effect)
    spread = np.sqrt((_VARIANCE_DF - 1) / rng.chisquare(_VARIANCE_DF, (spots, 1)))
    spread = spread * np.exp(variance_spread * rng.normal(size=len(table)))
    biology = rng.normal(size=shape)
    if "subject" in table:
        subject = table["subject"].where(table["subject"] != "", table.index.to_series())
        biology = (biology + shared(pd.factorize(subject)[0])) / np.sqrt(2)
    z = truth[:, pd.Index(groups).get_indexer(table["group"])] + biological_sd * spread * biology
    z[:, is_pool] = np.log2(np.mean(2 ** z[:, ~is_pool], axis=1, keepdims=True))
    on_gel = abundance[:, None] + gel_sd * shared(gel)
    z += on_gel + technical_sd * spread * rng.normal(size=shape) + spot_dye_bias * shared(dye)
    z += dye_bias * (rng.normal(size=dye.max() + 1)[dye] + rng.normal(size=len(table)))
    place = rng.uniform(0.02, 0.98, (spots, 2))
    z += intensity_bias * _smooth(rng, expit((abundance[:, None] - 18) / 1.5), len(table))
    z += spatial_bias * _smooth(rng, place, len(table))

    volumes = 2**z
    volumes += background * np.median(volumes) * rng.normal(size=shape)
    first = np.unique(gel, return_index=True)[1]
    volumes[_unmatched(rng, on_gel[:, first], missing, missing_by_abundance)[:, gel]] = np.nan
    volumes[np.ix_(rng.random(spots) < on_off, table["group"] == groups[-1])] = np.nan
    x, y = (np.round(place[:, [i]] * size + 4 * shared(gel), 1) for i, size in enumerate((_WIDTH, _HEIGHT)))
    ids = pd.Index([str(i + 1) for i in range(spots)], name="spot")
    proteins = [f"SIM{i:04}" for i in rng.integers(1, max(2, spots // 2), spots)]
    exp = Simulated(
        pd.DataFrame(volumes.round(2), index=ids, columns=table.index),
        table,
        x=x,
        y=y,
        annotations=pd.DataFrame({"protein": proteins}),
        notes=["These data are simulated."],
        name=f"simulated {design.replace('_', ' ') if isinstance(design, str) else 'study'}",
    )
    exp._set(_truth=pd.DataFrame(truth, index=ids, columns=list(groups)))
    members = _sets(rng, truth, sets)
    exp._set(_sets={f"set{i + 1:02}": tuple(ids[rows]) for i, rows in enumerate(members)})
    return exp


def _check(arguments: dict[str, Any]) -> None:
    for name, value in arguments.items():
        if name == "design" or (name == "gels" and value is None):
            continue
        kind = "int" if name in ("spots", "gels", "sets", "seed") else "float"
        high = {"changed": 1, "on_off": 1, "missing": 0.95}.get(name)
        try:
            Param(name=name, kind=kind, low=int(name in ("spots", "gels")), high=high).checked(value)
        except ValueError as error:
            raise DigeError(f"In simulate, {error}.") from None


def _changes(rng: np.random.Generator, spots: int, groups: int, share: float, effect: float) -> np.ndarray:
    """Spots x groups. A changed spot differs from the first group in one or more of the others."""
    truth = np.zeros((spots, groups))
    if groups > 1:
        rows = rng.choice(spots, round(share * spots), replace=False)
        which = rng.random((len(rows), groups - 1)) < 0.4
        which[np.arange(len(rows)), rng.integers(groups - 1, size=len(rows))] = True
        sizes = effect * rng.uniform(0.4, 1.6, which.shape) * rng.choice([-1, 1], (len(rows), 1))
        truth[rows, 1:] = np.where(which, sizes, 0)
    return truth


def _smooth(rng: np.random.Generator, points: np.ndarray, count: int) -> np.ndarray:
    """`count` random sums of slow waves over points in the unit cube, each with mean 0 and deviation 1."""
    waves = rng.normal(0, 2.5, (points.shape[1], count * 4))
    field = np.cos(points @ waves + rng.uniform(0, 2 * np.pi, count * 4)).reshape(-1, count, 4).sum(axis=2)
    return (field - field.mean(axis=0)) / np.maximum(field.std(axis=0), 1e-9)


def _unmatched(rng: np.random.Generator, level: np.ndarray, share: float, slope: float) -> np.ndarray:
    """Spots x gels. Some spots and gels are harder to match than others; the easiest gel is the master."""
    draw, ease = rng.random(level.shape), rng.normal(0, 0.3, len(level.T))
    risk = rng.normal(size=(len(level), 1)) - ease - 0.6 * slope * (level - level.mean())
    if not share:
        return np.zeros(level.shape, bool)
    gaps = draw < expit(risk + brentq(lambda shift: expit(risk + shift).mean() - share, -500, 500))
    gaps[gaps.all(axis=1), ease.argmax()] = False
    return gaps


def _sets(rng: np.random.Generator, truth: np.ndarray, count: int) -> list[np.ndarray]:
    members = []
    for i in range(count):
        rich = (truth[:, -1 - (i // 5) % max(1, truth.shape[1] - 1)] != 0) & (i % 5 == 0)
        weights = np.where(rich, 50.0, 1.0)
        size = min(len(truth), int(rng.integers(5, 26)))
        members.append(np.sort(rng.choice(len(truth), size, replace=False, p=weights / weights.sum())))
    return members


#: The four papers' designs and sizes.
EXAMPLES: dict[str, dict[str, Any]] = {
    "dye_swap": {"spots": 1550, "missing": 0.07, "effect": 1.3, "variance_spread": 0.2},
    "two_groups": {"spots": 3359, "missing": 0.28, "changed": 0.3, "effect": 0.5},
    "four_groups": {"spots": 1211, "missing": 0.22, "changed": 0.15, "effect": 0.65, "sets": 47},
    "time_course": {"spots": 1000, "missing": 0.06, "effect": 1.1, "background": 0.02},
}


def example(name: str = "four_groups") -> Simulated:
    """A simulated study with the design and size of one of the papers.

    'dye_swap': 4 gels x 1,550 spots (Fernández 2008). 'two_groups': 20 x 3,359 with no dye swap (Jung 2009).
    'four_groups': 14 x 1,211 with 47 sets (Kultima 2006). 'time_course': 16 x 1,000 (Jung 2005).
    """
    if name not in EXAMPLES:
        raise DigeError(f"There is no example '{name}'. {choices_hint(name, EXAMPLES)}")
    return simulate(name, on_off=0.003, seed=1, **EXAMPLES[name])
