"""Maps from one plane to another, fitted to pairs of points. A map is a 2 x 3 matrix that takes (x, y, 1)."""

import numpy as np

#: Points whose spread across their line is below this share of the spread along it count as on one line.
_FLAT = 0.05


def mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Where the map takes points, whose last axis is x and y."""
    return points @ matrix[:, :2].T + matrix[:, 2]


def spread_out(points: np.ndarray) -> bool:
    """Whether points lie far enough from one line to fix an affine map."""
    if len(points) < 3:
        return False
    along, across = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(across > _FLAT * along)


def fit_affine(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The least-squares map with any scale, turn and shear."""
    centre = source.mean(axis=0)
    linear = np.linalg.lstsq(source - centre, target - target.mean(axis=0))[0].T
    return np.column_stack([linear, target.mean(axis=0) - linear @ centre])


def fit_axes(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The least-squares map with a scale and an offset for each axis."""
    apart = source - source.mean(axis=0)
    scales = (apart * target).sum(axis=0) / np.maximum((apart**2).sum(axis=0), 1e-300)
    return np.column_stack([np.diag(scales), target.mean(axis=0) - scales * source.mean(axis=0)])


def left_out_errors(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """How far each target lies from where the affine map of the other pairs puts it; NaN if they fix none.

    The map's own residuals are too small, since it was bent to fit them. Dividing by 1 - leverage undoes
    that exactly (Allen's PRESS residuals).
    """
    basis = np.linalg.qr(np.column_stack([source - source.mean(axis=0), np.ones(len(source))]))[0]
    freedom = 1 - (basis**2).sum(axis=1)
    residuals = np.linalg.norm(target - mapped(fit_affine(source, target), source), axis=1)
    return residuals / np.where(freedom > 1e-6, freedom, np.nan)
