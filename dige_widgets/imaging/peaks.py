"""Where the spots are in a picture of a gel."""

import numpy as np
from scipy import ndimage

from .reducing import block_means

#: Pictures are searched at this many pixels a side or fewer. A gel's smallest spots still span several.
_WORKING_SIDE = 1000
#: The spot sizes looked for: standard deviations in pixels of the reduced picture.
_SIZES = (1.0, 2.0, 4.0, 8.0)
#: A peak stands this many times above the picture's typical roughness.
_ABOVE_NOISE = 3.0
_MOST_PEAKS = 3000


def _reduced_grey(pixels: np.ndarray, side: int) -> tuple[np.ndarray, int]:
    """One value a pixel and at most about `side` pixels a side, with the factor of the reduction."""
    height, width = pixels.shape[:2]
    factor = min(-(-max(height, width) // side), height, width)
    small = block_means(pixels, factor)
    return (small.mean(axis=2) if small.ndim == 3 else small), factor


def has_dark_spots(pixels: np.ndarray) -> bool:
    """Whether the spots are low values on a high ground."""
    grey, _ = _reduced_grey(pixels, 400)
    # Spots are rare and lie on one side of the local median. An edge, such as a frame's, leaves the median
    # where it is, and so casts no vote.
    sparse = grey[::2, ::2]
    detail = sparse - ndimage.median_filter(sparse, 5)
    low, high = np.quantile(detail, [0.005, 0.995])
    return bool(low + high <= 0)


def find_peaks(pixels: np.ndarray, dark: bool) -> np.ndarray:
    """Peaks x 2: the x and y of the spots' centres in pixels, the clearest first."""
    grey, factor = _reduced_grey(pixels, _WORKING_SIDE)
    if min(grey.shape) < 8:
        return np.empty((0, 2))
    grey = -grey if dark else grey
    # Rounding to 8 bits is noise too, which a flat ground does not show.
    least_noise = 1e-4 * float(np.ptp(grey))
    clearness = np.max([_roundness(grey, size, least_noise) for size in _SIZES], axis=0)
    is_peak = (clearness == ndimage.maximum_filter(clearness, 5)) & (clearness > 0)
    rows, columns = np.nonzero(is_peak[1:-1, 1:-1])
    best = np.argsort(-clearness[rows + 1, columns + 1], kind="stable")[:_MOST_PEAKS]
    rows, columns = rows[best] + 1, columns[best] + 1
    x = columns + _vertex(*(clearness[rows, columns + step] for step in (-1, 0, 1)))
    y = rows + _vertex(*(clearness[rows + step, columns] for step in (-1, 0, 1)))
    return (np.column_stack([x, y]) + 0.5) * factor - 0.5


def _roundness(grey: np.ndarray, size: float, least_noise: float) -> np.ndarray:
    """How sharply the picture falls away in its flattest direction; 0 where noise could explain that.

    This is the smaller eigenvalue of minus the Hessian, which streaks and edges leave at 0. The factor size²
    makes sizes comparable (Lindeberg's scale selection).
    """
    smooth = ndimage.gaussian_filter(grey, size, truncate=3.5)
    xx, yy, xy = (np.zeros_like(smooth) for _ in range(3))
    centre = smooth[1:-1, 1:-1]
    xx[1:-1, 1:-1] = 2 * centre - smooth[1:-1, 2:] - smooth[1:-1, :-2]
    yy[1:-1, 1:-1] = 2 * centre - smooth[2:, 1:-1] - smooth[:-2, 1:-1]
    xy[1:-1, 1:-1] = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
    flattest = size**2 * ((xx + yy) / 2 - np.sqrt((xx - yy) ** 2 / 4 + xy**2))
    # The lower quartile, since on a crowded gel spots cover much of the picture. For normal noise it is 0.32
    # standard deviations.
    noise = size**2 * np.quantile(np.abs(xx[::3, ::3]), 0.25) / 0.32
    return np.where(flattest > _ABOVE_NOISE * max(noise / 2, least_noise), flattest, 0)


def _vertex(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the parabola through three neighbouring values peaks, in pixels from the middle one."""
    return (after - before) / (2 * np.maximum(2 * at - before - after, 1e-30))
