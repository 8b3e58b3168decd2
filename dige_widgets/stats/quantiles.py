"""Means and quantiles of columns that have gaps, and quantile normalization."""

import numpy as np

from .._utils.progress import checkpoint


def column_quantiles(matrix: np.ndarray, levels: float | list[float] | np.ndarray) -> np.ndarray:
    """Take each column's quantiles, as `numpy.nanquantile` does, but fast and silent about an empty column.

    Parameters
    ----------
    matrix : numpy.ndarray
        Rows x columns, NaN where missing.
    levels : float or array_like
        From 0 to 1.

    Returns
    -------
    numpy.ndarray
        Levels x columns, or for a single level a value for each column. NaN for an empty column.
    """
    ranked = np.sort(matrix, axis=0)  # NaN goes last
    last = np.maximum(np.isfinite(matrix).sum(axis=0) - 1, 0)
    place = np.multiply.outer(np.atleast_1d(levels), last)
    below = np.floor(place)
    low = np.take_along_axis(ranked, below.astype(int), axis=0)
    high = np.take_along_axis(ranked, np.ceil(place).astype(int), axis=0)
    quantiles = low + (high - low) * (place - below)
    return quantiles if np.ndim(levels) else quantiles[0]


def mean_of_seen(matrix: np.ndarray, axis: int = 1) -> np.ndarray:
    """Average the values that are not missing, as `numpy.nanmean` does, but silent where all are.

    Parameters
    ----------
    matrix : numpy.ndarray
        NaN where missing.
    axis : int
        The axis to average over; by default each spot's channels.

    Returns
    -------
    numpy.ndarray
        The means, NaN where there is no value.
    """
    seen = np.isfinite(matrix)
    count = seen.sum(axis=axis)
    return np.where(seen, matrix, 0).sum(axis=axis) / np.where(count, count, np.nan)


def mean_ranks(values: np.ndarray) -> np.ndarray:
    """Ranks from 0, where ties share their mean. `scipy.stats` has this too, but is slow to import."""
    order = np.argsort(values)
    ranks = np.empty(len(values))
    ranks[order] = _ranks_of_sorted(values[order])
    return ranks


def _ranks_of_sorted(ranked: np.ndarray) -> np.ndarray:
    ends = np.flatnonzero(np.append(ranked[1:] != ranked[:-1], True))[: len(ranked)]  # of each run of ties
    ties = np.diff(ends, prepend=-1)
    return np.repeat(ends - (ties - 1) / 2, ties)


def quantile_normalize(matrix: np.ndarray) -> np.ndarray:
    """Give every column the mean of the columns' quantiles, as limma's `normalizeQuantiles` does.

    The method is that of Bolstad et al. (2003), Bioinformatics 19:185. A column with gaps is interpolated onto
    the full grid of quantiles, and ties get their mean rank.

    Parameters
    ----------
    matrix : numpy.ndarray
        Spots x channels, NaN where missing.

    Returns
    -------
    numpy.ndarray
        The normalized values. Gaps stay gaps.
    """
    grid = np.linspace(0, 1, len(matrix))
    target = np.zeros(len(matrix))
    placed = {}
    for column, values in enumerate(matrix.T):
        checkpoint()
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows):
            rows = rows[np.argsort(values[rows])]
            ranked, last = values[rows], len(rows) - 1
            target += np.interp(grid * last, np.arange(len(rows)), ranked)
            placed[column] = rows, _ranks_of_sorted(ranked) / max(last, 1)
    target /= max(len(placed), 1)
    normalized = np.full(matrix.shape, np.nan)
    for column, (rows, levels) in placed.items():
        normalized[rows, column] = np.interp(levels, grid, target)
    return normalized
