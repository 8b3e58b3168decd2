"""Means and quantiles of columns that have gaps, and quantile normalization."""

import numpy as np


def column_quantiles(matrix: np.ndarray, levels: float | list[float] | np.ndarray) -> np.ndarray:
    """Levels x columns, as `np.nanquantile` along axis 0, but fast and silent about an empty column."""
    ranked = np.sort(matrix, axis=0)
    place = np.multiply.outer(np.atleast_1d(levels), np.maximum(np.isfinite(matrix).sum(axis=0) - 1, 0))
    low, high = (np.take_along_axis(ranked, at(place).astype(int), axis=0) for at in (np.floor, np.ceil))
    quantiles = low + (high - low) * (place % 1)
    return quantiles if np.ndim(levels) else quantiles[0]


def mean_of_seen(matrix: np.ndarray, axis: int = 1) -> np.ndarray:
    """As `np.nanmean`, but silent where everything is missing."""
    count = np.isfinite(matrix).sum(axis=axis)
    return np.nansum(matrix, axis=axis) / np.where(count, count, np.nan)


def mean_ranks(values: np.ndarray) -> np.ndarray:
    """Ranks from 0, where ties share their mean. `scipy.stats` has this too, but is slow to import."""
    _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties + 1) / 2)[inverse]


def quantile_normalize(matrix: np.ndarray) -> np.ndarray:
    """Give every column the mean of the columns' quantiles. Ties get their mean rank; gaps stay gaps."""
    grid = np.linspace(0, 1, len(matrix))
    target = mean_of_seen(column_quantiles(matrix, grid))
    normalized = np.full(matrix.shape, np.nan)
    for column, values in enumerate(matrix.T):
        seen = np.isfinite(values)
        levels = mean_ranks(values[seen]) / max(seen.sum() - 1, 1)
        normalized[seen, column] = np.interp(levels, grid, target)
    return normalized
