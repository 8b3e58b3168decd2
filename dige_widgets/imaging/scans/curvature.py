"""The shape of an image at its peaks."""

import numpy as np
from scipy import ndimage


def smoothed(picture: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(picture, max(1.0, sigma), truncate=3.5)


def summits(values: np.ndarray, candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The y and x of the candidate pixels that none of their eight neighbours exceeds. None lies on the border."""
    y, x = np.nonzero(candidates)
    for down, across in np.ndindex(3, 3):
        highest = values[y, x] >= values[y + down - 1, x + across - 1]
        y, x = y[highest], x[highest]
    return y, x


def neighbourhoods(values: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The 3 x 3 pixels around each place, in one image or in each of several."""
    steps = np.arange(-1, 2)
    return values[..., y[:, None, None] + steps[:, None], x[:, None, None] + steps]


def principal_curvatures(smooth: np.ndarray, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much the image curves down across a spot, and along it: the eigenvalues of the negative Hessian."""
    patches = neighbourhoods(smooth, y, x)
    down, across = (line[:, 0] + line[:, 2] - 2 * line[:, 1] for line in (patches[:, :, 1], patches[:, 1]))
    twist = (patches[:, 0, 0] + patches[:, 2, 2] - patches[:, 0, 2] - patches[:, 2, 0]) / 4
    gap = np.hypot(down - across, 2 * twist)
    return (gap - down - across) / 2, (-gap - down - across) / 2


def lowest_between(image: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The least value on the middle part of each line."""
    on_lines = [(starts * share + ends * (1 - share)).T for share in (0.3, 0.5, 0.7)]
    return np.min([ndimage.map_coordinates(image, points, order=1) for points in on_lines], axis=0)


def vertices(values: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Peaks x (y, x): along each axis, the top of the parabola through a peak and its two neighbours."""
    before, after = (np.array([values[y + step, x], values[y, x + step]]) for step in (-1, 1))
    shifts = (before - after) / (2 * np.minimum(before - 2 * values[y, x] + after, -1e-12))
    return (np.array([y, x]) + shifts).T
