"""Spots that are missing from the same channels share whatever depends on the design alone."""

import numpy as np


def gap_patterns(seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the boolean spots x channels `seen`: one spot with each distinct row, and each spot's row's number."""
    # `np.unique(seen, axis=0)` compares rows cell by cell. Packed into strings, they sort many times faster.
    packed = np.ascontiguousarray(np.packbits(seen, axis=1))
    rows = packed.view(f"S{packed.shape[1]}").ravel()
    _, first, pattern = np.unique(rows, return_index=True, return_inverse=True)
    return first, pattern
