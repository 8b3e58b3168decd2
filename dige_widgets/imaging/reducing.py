"""Reducing a picture."""

import numpy as np


def block_means(pixels: np.ndarray, factor: int) -> np.ndarray:
    """The picture `factor` times smaller. Rows and columns that do not fill a block are left out."""
    height, width = (side // factor for side in pixels.shape[:2])
    whole = pixels[: height * factor, : width * factor]
    # Rows first and then strided columns is several times quicker than one mean over two axes.
    rows = whole.reshape(height, factor, *whole.shape[1:]).sum(axis=1, dtype=np.float32)
    return np.sum([rows[:, start::factor] for start in range(factor)], axis=0) / factor**2
