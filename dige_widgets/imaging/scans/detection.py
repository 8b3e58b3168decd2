"""Finds the spots on the fused image, and outlines them."""

from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.segmentation import watershed

from .cleaning import robust_sd

#: The smoothing for outlines, as a share of a bright spot's width.
_SMOOTHING = 0.4
#: The scales of the search: the smoothing, the sharpening, and how far a peak must lie from those found before.
_SCALES = ((0.45, 1.5, 0), (0.4, 0, 1.2), (0.7, 0, 2.2))
#: How many standard deviations of the noise a spot must reach.
_CLEAR = 6.0
#: A streak curves this many times less along its length than across it.
_STREAK = 25
#: A spot curves at least this much for its height, where a Gaussian of the usual width has 2.
_ROUND = 0.08
#: Above this share of the highest pixel, a broad top is taken to be flat.
_FLAT = 0.75
#: An outline holds no pixel with less than this share of its spot's height.
_LEVEL = 0.5


def _smooth(picture: np.ndarray, sigma: float) -> np.ndarray:
    return ndimage.gaussian_filter(picture, max(1.0, sigma), truncate=3.5)


def find_spots(
    fused: np.ndarray,
    error: np.ndarray | None,
    usable: np.ndarray,
    least: float,
    width: float,
    sensitivity: float = 1,
) -> np.ndarray:
    """Spots x (y, x): the peaks of the curvature, which also show a spot on the shoulder of a brighter one.

    `error` is half the difference of two halves of the scans: noise like the fused image's, without what all share.
    """
    places = np.empty((0, 2))
    # Sharpening parts bright spots that touch, and more smoothing finds the faint, broad ones that noise hides.
    for smoothing, sharpening, apart in _SCALES:
        found = _peaks(fused, error, usable, least, width, smoothing, sharpening, _CLEAR / sensitivity)
        places = np.r_[places, found[KDTree(places).query(found)[0] > apart * width]]
    places = _with_flat_tops(places, _smooth(fused, _SMOOTHING * width), usable, width)
    return places[np.lexsort(places.round().T[::-1])]


def _with_flat_tops(places: np.ndarray, smooth: np.ndarray, usable: np.ndarray, width: float) -> np.ndarray:
    """A saturated spot curves only along its rim. The peaks there give way to the centre of its flat top."""
    top = (smooth > _FLAT * smooth.max()) & usable
    depth = np.zeros(smooth.shape, np.float32)
    for box in ndimage.find_objects(ndimage.label(top)[0]):
        depth[box] = np.maximum(depth[box], ndimage.distance_transform_edt(np.pad(top[box], 1))[1:-1, 1:-1])
    candidates = np.argwhere(depth >= width)
    centres: list[np.ndarray] = []
    for point in candidates[np.argsort(-depth[tuple(candidates.T)], kind="stable")]:
        if all(np.hypot(*(point - other)) > 2 * depth[tuple(other)] + width for other in centres):
            centres.append(point)
    if not centres:
        return places
    on_rim = KDTree(candidates).query(places)[0] <= 2 * width
    return np.r_[places[~on_rim], centres]


def _curvature(smooth: np.ndarray, sharpening: float) -> np.ndarray:
    curvature = -ndimage.laplace(smooth)
    return curvature - sharpening * ndimage.laplace(curvature) if sharpening else curvature


def _peaks(
    fused: np.ndarray,
    error: np.ndarray | None,
    usable: np.ndarray,
    least: float,
    width: float,
    smoothing: float,
    sharpening: float,
    clear: float,
) -> np.ndarray:
    """The peaks at one scale that reach `clear` standard deviations of the noise, and are no streaks."""
    smooth = _smooth(fused, smoothing * width)
    curvature = _curvature(smooth, sharpening * width**2)
    noisy = (
        curvature if error is None else _curvature(_smooth(error, smoothing * width), sharpening * width**2)
    )
    # The noise is that of the empty parts. Among spots it grows as the root of the signal, as photon noise does.
    levels, curves = (picture[::3, ::3][usable[::3, ::3]] for picture in (smooth, noisy))
    if not levels.size:
        return np.empty((0, 2))
    # A JPEG's background can be quite flat. The floor is then what white noise of the `least` size would give.
    gain = float(
        np.linalg.norm(_curvature(_smooth(np.pad([[1.0]], 20), smoothing * width), sharpening * width**2))
    )
    floor = max(robust_sd(curves[levels <= np.median(levels)]), least * gain, 1e-5 * float(curvature.max()))
    growth = 0.0 if error is None else _growth(levels, curves, floor)
    inner = ndimage.minimum_filter(usable, int(2 * width) | 3, mode="constant")
    y, x = np.nonzero(
        (curvature == ndimage.maximum_filter(curvature, 3)) & (curvature > clear * floor) & inner
    )
    patches = smooth[y[:, None, None] + np.arange(-1, 2)[:, None], x[:, None, None] + np.arange(-1, 2)]
    down, across = (line[:, 0] + line[:, 2] - 2 * line[:, 1] for line in (patches[:, :, 1], patches[:, 1]))
    twist = (patches[:, 0, 0] + patches[:, 2, 2] - patches[:, 0, 2] - patches[:, 2, 0]) / 4
    gap = np.hypot(down - across, 2 * twist)
    strong, weak = (gap - down - across) / 2, (-gap - down - across) / 2
    height, curve = smooth[y, x], curvature[y, x]
    noise = np.sqrt(floor**2 + growth * height.clip(0))
    # The flank of a smear curves a little too, but far less than a spot of that height does.
    keep = (curve > clear * noise) & (weak > strong / _STREAK) & (strong + weak > _ROUND * height / width**2)
    # A peak with no summit of its own is a shoulder of another spot, or a ripple in the gel's own texture.
    texture = robust_sd(curvature[::3, ::3][usable[::3, ::3]][levels <= np.median(levels)])
    summits = ndimage.maximum_filter(
        smooth == ndimage.maximum_filter(smooth, int(2 * width) | 1), int(width) | 3
    )
    keep &= summits[y, x] | (curve > clear * texture)
    y, x, curve, noise = y[keep], x[keep], curve[keep], noise[keep]
    places = np.column_stack([y + _vertex(curvature, y, x, 1, 0), x + _vertex(curvature, y, x, 0, 1)])
    # Of two peaks with hardly a dip between them, the weaker is a part of the other.
    first, second = KDTree(places).query_pairs(3 * width, output_type="ndarray").T
    weaker = np.where(curve[first] < curve[second], first, second)
    between = [
        ndimage.map_coordinates(curvature, (places[first] * t + places[second] * (1 - t)).T, order=1)
        for t in (0.3, 0.5, 0.7)
    ]
    return np.delete(places, weaker[np.min(between, axis=0) > curve[weaker] - noise[weaker]], axis=0)


def _growth(levels: np.ndarray, curves: np.ndarray, floor: float) -> float:
    """How much the variance grows for each unit of signal. Among bright spots the halves differ by more than noise."""
    edges = np.quantile(levels, [0.7, 0.8, 0.9, 0.95])
    bands = [(levels > low) & (levels <= high) for low, high in pairwise(edges)]
    slopes = [
        (robust_sd(curves[band]) ** 2 - floor**2) / levels[band].mean()
        for band in bands
        if band.any() and levels[band].mean() > 0
    ]
    return max(min(slopes, default=0.0), 0.0)


def _vertex(values: np.ndarray, y: np.ndarray, x: np.ndarray, down: int, across: int) -> np.ndarray:
    """The top of the parabola through a peak and its two neighbours."""
    before, peak, after = values[y - down, x - across], values[y, x], values[y + down, x + across]
    return (before - after) / (2 * np.minimum(before - 2 * peak + after, -1e-12))


def outlines(fused: np.ndarray, places: np.ndarray, width: float) -> np.ndarray:
    """For each pixel, the spot that it belongs to, counted from 1. Touching spots are split by a watershed."""
    smooth = _smooth(fused, _SMOOTHING * width)
    curvature = -ndimage.laplace(smooth)
    y, x = places.round().astype(int).T
    seeds = np.zeros(fused.shape, np.int32)
    seeds[y, x] = np.arange(1, len(places) + 1)
    near = ndimage.maximum_filter(seeds > 0, int(7 * width) | 1)
    # A spot's core is where the image curves down. Its brighter neighbour's flank, which curves up, stays out.
    regions = watershed(
        -curvature, seeds, mask=(near & ((curvature > 0) | (smooth > _FLAT * smooth.max()))) | (seeds > 0)
    )
    rows, columns = np.nonzero(regions)
    own = regions[rows, columns] - 1
    distance = np.hypot(rows - places[own, 0], columns - places[own, 1])
    outside = (distance > 4 * width) | ((smooth[rows, columns] < _LEVEL * smooth[y, x][own]) & (distance > 1))
    regions[rows[outside], columns[outside]] = 0
    return regions
