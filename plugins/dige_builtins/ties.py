"""Ties must fall alike, whatever the rounding and whatever the order of a file's rows."""

from collections.abc import Iterable

import numpy as np


def tie_floor(observed: np.ndarray) -> np.ndarray:
    """The least value that counts as equal to `observed`, as from a permutation that repeats the real labels."""
    return observed - 1e-8 * (1 + np.abs(observed))


def order_by_id(spots: Iterable[str]) -> np.ndarray:
    """The rows in the order of their spots' ids. Shorter ids come first, so that 9 is before 10."""
    keys = [(len(spot), spot) for spot in spots]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), dtype=int)
