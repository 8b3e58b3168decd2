"""What is compared on a gel to see its bias, and a score for the bias that is left."""

from dataclasses import dataclass
from itertools import combinations
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from .._utils.threads import limited_threads
from ..data.experiment import Experiment
from ..engine.result import Result
from ..errors import DigeError
from ..stats import mean_of_seen
from ..stats.bias import Bias, chance_bias, measure_bias

SCORES = ("dye", "intensity", "spatial", "noise")
_MEASURED: WeakKeyDictionary[Experiment, WeakKeyDictionary[Experiment, pd.DataFrame]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Pair:
    """A sample, and what it would equal at most spots if there were no bias. Arrays have a value per spot."""

    name: str
    reference_name: str
    #: The sample's log2 values, and those it is compared with.
    values: np.ndarray
    reference: np.ndarray
    #: The mean of the two before normalization, in log2; NaN if the data were read as ratios.
    intensity: np.ndarray
    #: Orders the spots by brightness before normalization, those with negative volumes too.
    brightness: np.ndarray

    @property
    def m(self) -> np.ndarray:
        return self.values - self.reference

    @property
    def label(self) -> str:
        return f"{self.name} / {self.reference_name}"


class Pairs:
    """The comparisons on each gel of `exp`, which was made from the experiment `raw`.

    Samples that share a gel are compared with each other, whatever became of the pool. A lone sample is compared
    with its pool, or else with the mean of all other samples.
    """

    def __init__(self, raw: Experiment, exp: Experiment) -> None:
        self._raw, self._exp = raw, exp.log2()
        self._logged = raw.log2().matrix
        self._gels, self._dyes = raw.gels, raw.labels("dye")
        self._live = np.isfinite(raw.matrix).any(axis=0)
        at = exp.channels.get_indexer(raw.channels)
        self._values = np.where(at >= 0, self._exp.matrix[:, at], np.nan)

    def on(self, gel: str) -> list[Pair]:
        columns, is_pool = self._gels[gel], self._raw.is_pool
        columns = columns[self._live[columns]]
        samples, pool = columns[~is_pool[columns]], columns[is_pool[columns]]
        if len(samples) != 1:
            return [
                self._pair(second, [first], self._dyes[first]) for first, second in combinations(samples, 2)
            ]
        if self._exp.pool == "subtracted" or (self._exp.pool == "present" and len(pool)):
            return [self._pair(samples[0], list(pool), "pool")]
        others = np.setdiff1d(np.flatnonzero(~is_pool), samples)
        return [self._pair(samples[0], list(others), "other gels")]

    def _pair(self, column: int, others: list[int], name: str) -> Pair:
        def sides(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return matrix[:, column], mean_of_seen(matrix[:, others])

        values, reference = sides(self._values)
        intensity, brightness = (np.add(*sides(matrix)) / 2 for matrix in (self._logged, self._raw.matrix))
        if name == "pool" and self._exp.pool == "subtracted":
            reference = np.nan_to_num(sides(self._logged)[1])
            values = values + reference
        if self._raw.pool == "subtracted":
            intensity = brightness = np.full(len(values), np.nan)
        return Pair(
            self._dyes[column] or "sample", name or "sample", values, reference, intensity, brightness
        )


def bias_scores(data: Result | Experiment) -> pd.DataFrame:
    """A row per gel: by how many percent each kind of bias typically distorts a spot's ratio. Lower is better.

    A result is scored after its normalizer and model; `result.experiment` gives the scores before them.

    dye: how far the median ratio is from 1.
    intensity: how much the ratio drifts from faint to bright spots.
    spatial: how much it depends on the place on the gel. Noise that a smoother has spread to neighbouring spots
        counts too, and any shrinking of the ratios is undone first, so overfitting raises this score.
    noise: the whole scatter of the ratios, for comparison. `charts.bias_plot` shows what it alone would score.

    The ratios are between a gel's samples (the worst pair, if there are three), or of a lone sample to its pool or
    to the other gels. A score is NaN if the data lacks coordinates, intensities or enough spots.
    """
    if not isinstance(data, Result | Experiment):
        raise DigeError(f"bias_scores takes a result or an experiment, not {type(data).__name__}.")
    if isinstance(data, Experiment):
        return _in_percent(_sizes(data, data))
    before, after = (_sizes(data.experiment, exp) for exp in (data.experiment, data.normalized))
    # Shrinking the ratios shrinks their covariance, yet removes no bias. Gels may trade spread among themselves.
    kept = (after["own"] / before["own"].where(before["own"] > 1e-9)).clip(lower=1e-12).dropna()
    share = min(1.0, float(np.exp(np.log(kept).mean()))) if len(kept) else 1.0
    return _in_percent(after.assign(spatial=after["spatial"] / share if share > 1e-6 else before["noise"]))


def chance_scores(result: Result) -> pd.Series:
    """By kind of bias, the score that noise alone seldom exceeds on a typical gel of this result."""
    noise, spots = _sizes(result.experiment, result.normalized)[["noise", "spots"]].median()
    return 100 * (2 ** pd.Series(chance_bias(noise, spots), list(SCORES[:3])) - 1)


def _sizes(raw: Experiment, exp: Experiment) -> pd.DataFrame:
    """A row per gel with the fields of `Bias`. Kept, as every result of an experiment needs the raw data's."""
    known = _MEASURED.setdefault(raw, WeakKeyDictionary())
    if exp not in known:
        known[exp] = _measure(raw, exp)
    return known[exp]


@limited_threads()
def _measure(raw: Experiment, exp: Experiment) -> pd.DataFrame:
    pairs, gels = Pairs(raw, exp), pd.Index(list(raw.gels), name="gel")
    sizes = np.full((len(gels), len(Bias._fields)), np.nan)
    for row, gel in enumerate(gels):
        points = raw.coordinates(gel)
        for pair in pairs.on(gel):
            if (seen := np.isfinite(pair.m)).any():
                sizes[row] = np.fmax(
                    sizes[row], measure_bias(pair.m[seen], pair.intensity[seen], points[seen])
                )
    return pd.DataFrame(sizes, gels, list(Bias._fields))


def _in_percent(sizes: pd.DataFrame) -> pd.DataFrame:
    return 100 * (2 ** sizes[list(SCORES)].clip(upper=1000) - 1)
