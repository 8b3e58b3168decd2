"""What is compared on a gel to see its bias, and a score for the bias that is left."""

import weakref
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._utils.cache import memoize
from .._utils.threads import limited_threads
from ..data.experiment import Experiment
from ..engine.result.result import Result
from ..errors import DigeError
from ..stats import mean_of_seen
from ..stats.bias import Bias, chance_bias, measure_bias

SCORES = ("dye", "intensity", "spatial", "noise")


@dataclass(frozen=True)
class Pair:
    """A sample, and what it would equal at most spots if there were no bias. Arrays have a value per spot.

    Attributes
    ----------
    name, reference_name : str
        What the two sides are called on the gel.
    values, reference : numpy.ndarray
        The sample's log2 values, and those it is compared with.
    intensity : numpy.ndarray
        The mean of the two before normalization, in log2; NaN if the data were read as ratios.
    brightness : numpy.ndarray
        Orders the spots by brightness before normalization, those with negative volumes too.
    """

    name: str
    reference_name: str
    values: np.ndarray
    reference: np.ndarray
    intensity: np.ndarray
    brightness: np.ndarray

    @property
    def m(self) -> np.ndarray:
        """The log2 ratio."""
        return self.values - self.reference

    @property
    def label(self) -> str:
        """'Cy5 / Cy3'."""
        return f"{self.name} / {self.reference_name}"


class Pairs:
    """The comparisons on each gel of `exp`, which was made from the experiment `raw`.

    Samples that share a gel are compared with each other, whatever became of the pool. A lone sample is compared
    with its pool, or else with the mean of all other samples.
    """

    def __init__(self, raw: Experiment, exp: Experiment) -> None:
        self._raw = raw
        self._exp = exp.log2()
        self._logged = raw.log2().matrix
        self._gels = raw.gels
        self._dyes = raw.labels("dye")
        self._has_values = np.isfinite(raw.matrix).any(axis=0)
        # In the raw data's columns, with NaN for a pool that the normalizer removed.
        at = exp.channels.get_indexer(raw.channels)
        self._values = np.where(at >= 0, self._exp.matrix[:, at], np.nan)

    def on(self, gel: str) -> list[Pair]:
        """The comparisons of one gel."""
        is_pool = self._raw.is_pool
        columns = self._gels[gel][self._has_values[self._gels[gel]]]
        samples = columns[~is_pool[columns]]
        pool = columns[is_pool[columns]]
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
        intensity = np.mean(sides(self._logged), axis=0)
        brightness = np.mean(sides(self._raw.matrix), axis=0)
        if name == "pool" and self._exp.pool == "subtracted":
            # The values are ratios already. Adding the pool back lets a chart draw sample against pool.
            reference = np.nan_to_num(sides(self._logged)[1])
            values = values + reference
        if self._raw.pool == "subtracted":
            intensity = brightness = np.full(len(values), np.nan)
        return Pair(
            self._dyes[column] or "sample", name or "sample", values, reference, intensity, brightness
        )


def bias_scores(data: Result | Experiment) -> pd.DataFrame:
    """By how many percent each kind of bias typically distorts a spot's ratio, gel by gel. Lower is better.

    The ratios are between a gel's samples (the worst pair, if there are three), or of a lone sample to its pool or
    to the other gels.

    Parameters
    ----------
    data : Result or Experiment
        A result is scored after its normalizer and model; `result.experiment` gives the scores before them.

    Returns
    -------
    pandas.DataFrame
        A row for each gel. A score is NaN if the data lacks coordinates, intensities or enough spots.

        - `dye`: how far the median ratio is from 1.
        - `intensity`: how much the ratio drifts from faint to bright spots.
        - `spatial`: how much it depends on the place on the gel. Noise that a smoother has spread to
          neighbouring spots counts too, and any shrinking of the ratios is undone first, so overfitting raises
          this score.
        - `noise`: the whole scatter of the ratios, for comparison. `charts.bias_plot` shows what it alone would
          score.

    Examples
    --------
    >>> result = dige.analyze(dige.example("dye_swap"))
    >>> before, after = dige.bias_scores(result.experiment), dige.bias_scores(result)
    """
    if not isinstance(data, Result | Experiment):
        raise DigeError(
            f"bias_scores takes a result or an experiment, not {type(data).__name__}.", code="argument.type"
        )
    if isinstance(data, Experiment):
        return _in_percent(_sizes(data, data))
    before = _sizes(data.experiment, data.experiment)
    after = _sizes(data.experiment, data.normalized)
    # Shrinking the ratios shrinks their covariance, yet removes no bias, so the shrinkage is divided out.
    # Gels may trade spread among themselves, so it is the geometric mean over all of them.
    kept = after["own"] / before["own"].where(before["own"] > 1e-9)
    kept = kept.clip(lower=1e-12).dropna()
    share = min(1.0, float(np.exp(np.log(kept).mean()))) if len(kept) else 1.0
    # A normalizer that flattens everything has taken all the noise for bias.
    spatial = after["spatial"] / share if share > 1e-6 else before["noise"]
    return _in_percent(after.assign(spatial=spatial))


def chance_scores(result: Result) -> pd.Series:
    """By kind of bias, the score that noise alone seldom exceeds on a typical gel of this result."""
    noise, spots = _sizes(result.experiment, result.normalized)[["noise", "spots"]].median()
    return 100 * (2 ** pd.Series(chance_bias(noise, spots), list(SCORES[:3])) - 1)


def _sizes(raw: Experiment, exp: Experiment) -> pd.DataFrame:
    """A row per gel with the fields of `Bias`. Kept, as every result of an experiment needs the raw data's."""
    return _cached_sizes(exp, weakref.ref(raw))


@memoize
def _cached_sizes(exp: Experiment, raw: Any) -> np.ndarray:
    return _measure(raw(), exp)


@limited_threads()
def _measure(raw: Experiment, exp: Experiment) -> pd.DataFrame:
    pairs, gels = Pairs(raw, exp), pd.Index(list(raw.gels), name="gel")
    sizes = np.full((len(gels), len(Bias._fields)), np.nan)
    for row, gel in enumerate(gels):
        points = raw.coordinates(gel)
        for pair in pairs.on(gel):
            if (seen := np.isfinite(pair.m)).any():
                bias = measure_bias(pair.m[seen], pair.intensity[seen], points[seen])
                sizes[row] = np.fmax(sizes[row], bias)
    return pd.DataFrame(sizes, gels, list(Bias._fields))


def _in_percent(sizes: pd.DataFrame) -> pd.DataFrame:
    """From log2 units. The clip keeps absurd values from overflowing."""
    return 100 * (2 ** sizes[list(SCORES)].clip(upper=1000) - 1)
