"""Adjusted p-values, and intervals at an adjusted level."""

import numpy as np
from scipy.special import stdtrit


def fdr_adjust(p: np.ndarray) -> np.ndarray:
    """Benjamini-Hochberg adjusted p-values. NaN stays NaN and does not count as a test."""
    p = np.asarray(p, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    scaled = p[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(p.shape, np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def fold_change_interval(
    log2_fc: np.ndarray, se: np.ndarray, df: np.ndarray, level: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The limits of the fold change that hold it with probability 1 - `level`; normal where `df` is NaN."""
    half = -stdtrit(np.where(np.isnan(df), np.inf, df), np.asarray(level) / 2) * se
    with np.errstate(over="ignore"):
        return 2 ** (log2_fc - half), 2 ** (log2_fc + half)
