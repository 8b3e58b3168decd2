"""A result's values on one scale for all gels."""

import numpy as np
from numpy.polynomial.polynomial import polyvander, polyvander2d

from .._utils.cache import memoize
from ..data.experiment import Experiment, derive
from ..engine.result.result import Result

_BY_POOL = "The test compared within gels. To compare across them, each gel was set to its ratio to the pool."
_BY_MEAN = (
    "There is no pool, so each gel's mean was subtracted from its two samples, which mirror each other."
)
_LEFT_IN = "There is no pool to remove the gel effect, so the samples of one gel may look alike."
#: A surface with 19 coefficients would follow the noise of fewer spots.
_SPOTS_FOR_A_SURFACE = 200


def across_gels(result: Result) -> tuple[Experiment, list[str]]:
    """The values that went into the test, with each gel's own effect on each spot taken out where that can be done.

    A test that compares within gels needs no pool, and its normalizer may drop it. But a spot often differs more
    between gels than between groups, so a heat map or a PCA of those values would show the gels and little else.

    Returns
    -------
    Experiment
        The samples, as log2 ratios where there is or was a pool. Differences within a gel are as they were tested.
    list of str
        What was done, unless it was the usual division by the pool.
    """
    exp = result.prepared.ratios()
    if exp.pool == "subtracted":
        return exp, []
    if result.experiment.pool == "present":
        return _set_on_pool(exp, result.experiment), [_BY_POOL]
    if exp.design_info.one_of_each_group_per_gel:
        centred = exp.matrix.copy()
        for columns in exp.gels.values():
            centred[:, columns] -= centred[:, columns].mean(axis=1, keepdims=True)
        return exp.with_values(centred), [_BY_MEAN]
    return exp, [_LEFT_IN] if len(exp.gels) < len(exp.channels) else []


@memoize
def _set_on_pool(exp: Experiment, raw: Experiment) -> Experiment:
    """`exp` with each spot's mean on each gel moved to its mean ratio to the pool in `raw`."""
    ratios = raw.ratios().values[exp.channels].to_numpy()
    terms = _smooth_terms(raw)
    moved = np.full(exp.matrix.shape, np.nan)
    for columns in exp.gels.values():
        own, ratio = exp.matrix[:, columns], ratios[:, columns]
        level = _row_means(np.where(np.isnan(own), np.nan, ratio))
        # The ratios as read still have the dyes' bias in them. It is smooth over the gel and over
        # intensity, and biology is not.
        level -= _smooth_part(level, terms)
        moved[:, columns] = own + (level - _row_means(np.where(np.isnan(ratio), np.nan, own)))[:, None]
    usual = np.nan_to_num(_row_means(moved))
    for columns in exp.gels.values():
        # A gel that lacks a spot's pool keeps its differences, around the spot's mean on the other gels.
        own = exp.matrix[:, columns]
        rows = np.isnan(moved[:, columns]).all(axis=1) & (np.isfinite(own).sum(axis=1) > 1)
        moved[np.ix_(rows, columns)] = (own + (usual - _row_means(own))[:, None])[rows]
    return derive(exp, matrix=moved, standardized=True, intensity=exp.intensity)


def _row_means(values: np.ndarray) -> np.ndarray:
    """Over the known values; NaN for a row with none."""
    counts = np.isfinite(values).sum(axis=1)
    return np.nansum(values, axis=1) / np.where(counts > 0, counts, np.nan)


def _smooth_terms(raw: Experiment) -> np.ndarray:
    """Spots x terms of a surface that is cubic in x, in y and in intensity. An unknown place counts as the middle."""
    axes = np.column_stack([raw.coordinates(), _row_means(raw.log2().matrix)])
    centred = np.nan_to_num(axes - _row_means(axes.T))
    x, y, intensity = (centred / np.maximum(np.abs(centred).max(axis=0), 1e-12)).T
    return np.hstack([polyvander2d(x, y, [3, 3]), polyvander(intensity, 3)[:, 1:]])


def _smooth_part(values: np.ndarray, terms: np.ndarray) -> np.ndarray | float:
    """The least-squares fit of these terms; the median if there are few values."""
    known = np.isfinite(values)
    if known.sum() < _SPOTS_FOR_A_SURFACE:
        return float(np.median(values[known])) if known.any() else 0.0
    return terms @ np.linalg.lstsq(terms[known], values[known])[0]
