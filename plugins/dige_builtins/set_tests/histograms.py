"""Null distributions kept as histograms, so that memory does not grow with the permutations."""

import numpy as np

BINS = 80


def edges_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Sets x (bins + 1) even edges. Where `high` is `low`, the bins still get a width to divide by."""
    return np.linspace(low, np.maximum(high, low + 1e-6), BINS + 1, axis=1)


def histogram(null: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sets x bins, from permutations x sets. The end bins take what lies beyond them; NaN is not counted."""
    widths = edges[:, 1] - edges[:, 0]
    own_bin = np.clip((null - edges[:, 0]) / widths, 0, BINS - 1)
    # With the sets' bins end to end, one count serves them all.
    place = own_bin + BINS * np.arange(len(edges))
    return np.bincount(place[np.isfinite(place)].astype(int), minlength=BINS * len(edges)).reshape(-1, BINS)
