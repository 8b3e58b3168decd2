"""A permutation that repeats or mirrors the observed labels must count as a tie, whatever the rounding."""

import numpy as np


def tie_floor(observed: np.ndarray) -> np.ndarray:
    """The least value that counts as equal to `observed`."""
    return observed - 1e-8 * (1 + np.abs(observed))
