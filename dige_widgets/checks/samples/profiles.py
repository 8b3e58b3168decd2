"""Each channel's pattern over the spots, freed of the scanner's and the gel's smooth biases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from dige_widgets.data.experiment import Experiment
from dige_widgets.stats.quantiles import column_quantiles, mean_of_seen, mean_ranks

#: With fewer spots than this, a channel has no pattern to speak of.
FEWEST_SPOTS = 20
#: More spots than this add time, and no certainty.
_MOST_SPOTS = 2500
#: The spots that each term of a smooth bias needs.
_SPOTS_A_TERM = 25
#: The standard deviation of normal numbers, in units of their median absolute deviation.
MAD_TO_SD = 1.4826


@dataclass(frozen=True, eq=False)
class Profiles:
    """The channels that can be checked.

    Attributes
    ----------
    exp : Experiment
        The data.
    deviations : numpy.ndarray
        Spots x all channels: log2 values less the spot's mean and the channel's smooth bias. NaN at gaps.
    brightness : numpy.ndarray
        Spots x terms of a smooth curve over the spots' brightness.
    usable : numpy.ndarray
        A flag for each channel.
    """

    exp: Experiment
    deviations: np.ndarray
    brightness: np.ndarray
    usable: np.ndarray

    @classmethod
    def of(cls, exp: Experiment) -> "Profiles | None":
        """The profiles; None if there are too few spots or channels to check."""
        values = np.where(exp.imputed, np.nan, exp.log2().matrix)
        # A constant channel is a placeholder, such as the pool in a table of ratios.
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        usable = varies & (np.isfinite(values).sum(axis=0) >= FEWEST_SPOTS)
        values[:, ~usable] = np.nan
        counts = np.isfinite(values).sum(axis=1)
        rows = np.argsort(-counts, kind="stable")[:_MOST_SPOTS]
        rows = rows[counts[rows] >= max(3, usable.sum() / 3)]
        if len(rows) < FEWEST_SPOTS:
            return None
        values = values[rows]
        values -= column_quantiles(values, 0.5)
        level = mean_of_seen(values)
        if exp.pool == "subtracted":  # The mean of ratios says nothing of a spot's brightness.
            brightness = _curve(np.zeros(len(rows)) if exp.intensity is None else exp.intensity[rows])
        else:
            brightness = _curve(level)
        terms = np.column_stack([brightness, _surface(exp.coordinates()[rows])])
        deviations = _less_fit(values - level[:, None], terms)
        return cls(exp, deviations, brightness, np.isfinite(deviations).sum(axis=0) >= FEWEST_SPOTS)

    def without(self, channels: Sequence[str]) -> "Profiles":
        """The same with these channels no longer usable."""
        return replace(self, usable=self.usable & ~self.exp.channels.isin(channels)) if channels else self

    @cached_property
    def gels(self) -> np.ndarray:
        """A code for each channel's gel."""
        return pd.factorize(self.exp.labels("gel"))[0]

    @cached_property
    def pool_of(self) -> np.ndarray:
        """For each channel, the column of its gel's usable pool; -1 if there is none."""
        columns = np.full(self.gels.max() + 1, -1)
        pools = np.flatnonzero(self.exp.is_pool & self.usable)
        columns[self.gels[pools]] = pools
        return columns[self.gels]

    @cached_property
    def pooled(self) -> bool:
        """Whether samples are taken relative to their gel's pool, as they are if most have one."""
        samples = self.usable & ~self.exp.is_pool
        return bool(2 * (self.pool_of[samples] >= 0).sum() > samples.sum())

    @cached_property
    def samples(self) -> np.ndarray:
        """The columns of the samples that can be compared with each other."""
        comparable = self.pool_of >= 0 if self.pooled else True
        return np.flatnonzero(self.usable & ~self.exp.is_pool & comparable)

    @cached_property
    def names(self) -> pd.Index:
        """The channels of `samples`."""
        return self.exp.channels[self.samples]

    @cached_property
    def _centred(self) -> np.ndarray:
        values = self.deviations[:, self.samples]
        if self.pooled:
            values = values - self.deviations[:, self.pool_of[self.samples]]
        return values - mean_of_seen(values)[:, None]

    @cached_property
    def usual_sd(self) -> np.ndarray:
        """A column: how much samples usually differ in a spot of this brightness."""
        variances = mean_of_seen(self._centred**2)
        varies = variances > 1e-12
        if varies.sum() < FEWEST_SPOTS:
            return np.ones((len(variances), 1))
        # Least squares on the logarithms is not led by the few spots that changed.
        curve = np.linalg.lstsq(self.brightness[varies], np.log(variances[varies]), rcond=None)[0]
        return np.exp(self.brightness @ curve / 2)[:, None]

    @cached_property
    def standardized(self) -> np.ndarray:
        """Spots x `samples`: each sample's difference from the mean sample, in units of `usual_sd`."""
        return self._centred / self.usual_sd


def distances(values: np.ndarray) -> np.ndarray:
    """Columns x columns: the mean squared difference over the rows that both have; NaN if these are too few."""
    seen = np.isfinite(values).astype(float)
    filled = np.nan_to_num(values)
    counts = seen.T @ seen
    squares = (filled**2).T @ seen
    sums = squares + squares.T - 2 * filled.T @ filled
    return np.maximum(sums, 0) / np.where(counts >= FEWEST_SPOTS, counts, np.nan)


def _curve(level: np.ndarray) -> np.ndarray:
    """Polynomials of the spots' ranks, a constant first. Ranks keep a few extreme spots from leading the fit."""
    ranks = mean_ranks(np.nan_to_num(level))
    degree = min(4, len(level) // _SPOTS_A_TERM) if np.ptp(ranks) else 0
    return legvander(2 * ranks / len(level) - 1, degree)


def _surface(places: np.ndarray) -> np.ndarray:
    """Polynomials of x and y, without the constant, of as high a degree as the number of spots bears."""
    if not np.isfinite(places).any():
        return np.empty((len(places), 0))
    places = np.where(np.isfinite(places), places, column_quantiles(places, 0.5))
    across, down = (legvander(2 * mean_ranks(axis) / len(axis) - 1, 5) for axis in places.T)
    powers = [(i, degree - i) for degree in range(1, 6) for i in range(degree + 1)]
    terms = np.column_stack([across[:, i] * down[:, j] for i, j in powers])
    return terms[:, : len(places) // _SPOTS_A_TERM]


def _less_fit(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Each column's residuals from least squares on `terms`, over the rows that it has."""
    count = terms.shape[1]
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    normal = (np.isfinite(values).T @ products).reshape(-1, count, count)
    # A slight ridge lets an empty channel, or spots in one line, through.
    normal += 1e-6 * np.eye(count)
    coefficients = np.linalg.solve(normal, (np.nan_to_num(values).T @ terms)[:, :, None])[:, :, 0]
    return values - terms @ coefficients.T
