"""Maps from one plane to another, fitted to pairs of points. A map is a 2 x 3 matrix that takes (x, y, 1)."""

import numpy as np

#: Points whose spread across their line is below this share of the spread along it count as on one line.
_FLAT = 0.05
#: From as good as rigid to nearly through the landmarks.
_STIFFNESSES = (1e6, 3.0, 1.0, 0.3, 0.1, 0.01)
#: A warp needs this many landmarks, and must bring their error down to this share of the affine map's.
_FOR_WARPS, _WARP_GAIN = 8, 0.8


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


def map_points(
    source: np.ndarray, target: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Take `points` along as `source` goes to `target`, by an affine map or, if that is clearly better, a warp.

    Returns the new points; how far each target lies from where the other pairs put it (NaN if they cannot);
    and whether the map is warped. The warp is a smoothed thin-plate spline (Wahba), whose stiffest form is
    the affine map.
    """
    centre, size = source.mean(axis=0), source.std()
    source, points = (source - centre) / size, (points - centre) / size
    count = len(source)
    plane = np.column_stack([source, np.ones(count)])
    padded = np.vstack([target, np.zeros((3, 2))])
    fits = []
    for stiffness in _STIFFNESSES if count >= _FOR_WARPS else _STIFFNESSES[:1]:
        system = np.block(
            [[_bending(source, source) + stiffness * np.eye(count), plane], [plane.T, np.zeros((3, 3))]]
        )
        inverse = np.linalg.inv(system)
        coefficients = inverse @ padded
        # A map's own residuals are too small, since it was bent to fit them. This is the residual of each pair
        # when it is left out (Rippa 1999). A pair without which the rest lie on a line has none.
        pivots = np.diag(inverse)[:count]
        errors = np.linalg.norm(coefficients[:count], axis=1) / np.where(
            pivots * stiffness > 1e-6, pivots, np.nan
        )
        fits.append((np.nansum(errors**2), coefficients, errors))
    best = min(fits, key=lambda fit: fit[0])
    warped = bool(best[0] < _WARP_GAIN**2 * fits[0][0] - 1e-6)
    _, coefficients, errors = best if warped else fits[0]
    return (
        np.column_stack([_bending(points, source), points, np.ones(len(points))]) @ coefficients,
        errors,
        warped,
    )


def _bending(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The thin plate's kernel, r² log r."""
    squared = ((points[:, None] - centres) ** 2).sum(axis=2)
    return squared * np.log(np.maximum(squared, 1e-300)) / 2
