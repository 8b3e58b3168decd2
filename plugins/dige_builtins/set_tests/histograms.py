"""Null distributions kept as histograms, so that memory does not grow with the permutations."""

import numpy as np

BINS = 80


def edges_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Sets x (bins + 1)."""
    return np.linspace(low, np.maximum(high, low + 1e-6), BINS + 1, axis=1)


def histogram(null: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sets x bins, from permutations x sets. The end bins take what lies beyond them; NaN is not counted."""
    place = np.clip((null - edges[:, 0]) / (edges[:, 1] - edges[:, 0]), 0, BINS - 1) + BINS * np.arange(
        len(edges)
    )
    return np.bincount(place[np.isfinite(place)].astype(int), minlength=BINS * len(edges)).reshape(-1, BINS)
