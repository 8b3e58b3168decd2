"""Turns the peaks of the fused image into spots with outlines. The single scans show which peaks are no spots of their own."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skimage.segmentation import watershed

from .curvature import lowest_between, smoothed
from .detection import FLAT, SMOOTHING
from .stack import Stack

#: An outline holds a disk of this many widths around its peak, and reaches no further than the second number.
_CORE, _REACH = 0.8, 4
#: Beyond that disk, it holds no pixel with less than this share of its peak's height.
_LEVEL = 0.5
#: Nor does it reach beyond this many radii of a circle of its area, which cuts off streaks.
_RADII = 1.5
#: Two peaks are one spot if their ratio varies less than this share of what is usual between separate neighbours.
_ALIKE = 0.2
#: Resampling alone makes the ratio of two parts of a spot vary by about this much.
_PRECISION = 0.03
#: A peak is no protein if half of the pools show less than this share of what the second brightest does.
_ABSENT = 0.15


def in_most_pools(peaks: np.ndarray, stack: Stack, pools: Sequence[str]) -> np.ndarray:
    """Flags of the peaks. Every gel has the same pool, so what only a few show is a label, a fingerprint or a scratch."""
    if len(pools) < 4:  # the fused image is free of what one gel alone has
        return np.ones(len(peaks), bool)
    heights = _heights(stack, pools, peaks)
    second = np.sort(np.nan_to_num(heights), axis=1)[:, [-2]]
    return 2 * (heights < _ABSENT * second).sum(axis=1) < np.isfinite(heights).sum(axis=1)


def outlined(
    picture: np.ndarray, peaks: np.ndarray, stack: Stack, gels: Sequence[Sequence[str]]
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel the spot that it belongs to, counted from 1 in reading order; and the spots' (y, x).

    `gels` has the channels of each measured gel.
    """
    smooth = smoothed(picture, SMOOTHING * stack.width)
    spot = _spot_of_each(peaks, smooth, _variation(stack, gels, peaks), stack.width)
    # A spot lies at the highest of its peaks, or between equally high ones.
    weights = smooth[_pixels(peaks)].astype(float).clip(1e-9) ** 4
    places = np.array([np.bincount(spot, weights * axis) / np.bincount(spot, weights) for axis in peaks.T]).T
    order = np.lexsort(places.round().T[::-1])
    numbers = np.r_[0, np.argsort(order)[spot] + 1].astype(np.int32)
    return numbers[_regions(smooth, peaks, stack.width)], places[order]


def _pixels(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    y, x = places.round().astype(int).T
    return y, x


def _heights(stack: Stack, channels: Sequence[str], peaks: np.ndarray) -> np.ndarray:
    """Peaks x channels: the mean of the nine pixels at each peak, in units of the channel's median peak."""
    layers = [stack.layers[channel].values for channel in channels]
    y, x = (
        (axis[:, None] + steps.ravel()).clip(0, side - 1)
        for axis, steps, side in zip(_pixels(peaks), np.mgrid[-1:2, -1:2], layers[0].shape)
    )
    heights = np.ma.masked_invalid([layer[y, x].mean(axis=1, dtype=float) for layer in layers]).T
    return (heights / np.ma.median(np.abs(heights), axis=0)).filled(np.nan)


def _variation(stack: Stack, gels: Sequence[Sequence[str]], peaks: np.ndarray) -> np.ma.MaskedArray:
    """Peaks x scans: log heights less their gel's mean, since the dyes of a gel share each spot's shape."""
    channels = [channel for gel in gels for channel in gel]
    logs = np.ma.log(np.ma.masked_invalid(_heights(stack, channels, peaks)))
    # Plain gels have one scan each, and are compared with each other.
    sizes = [len(gel) for gel in gels] if len(channels) > len(gels) else [len(channels)]
    parts = np.split(logs, np.cumsum(sizes)[:-1], axis=1)
    return np.ma.hstack([part - part.mean(axis=1, keepdims=True) for part in parts])


def _spot_of_each(
    peaks: np.ndarray, smooth: np.ndarray, variation: np.ma.MaskedArray, width: float
) -> np.ndarray:
    """A broad spot can have several peaks of curvature. They have no dip between them, and vary together."""

    def apart(these: np.ndarray, those: np.ndarray) -> np.ndarray:
        """The root mean square difference, or NaN with too few scans."""
        squares = np.square(variation[these] - variation[those])
        return np.where(squares.count(axis=1) >= 4, np.sqrt(squares.mean(axis=1).filled(0)), np.nan)

    tree = KDTree(peaks)
    # The fourth nearest peak is seldom a part of the same spot.
    separate = apart(np.arange(len(peaks)), tree.query(peaks, [min(5, len(peaks))])[1][:, 0])
    usual = np.nanmedian(separate) if np.isfinite(separate).any() else 0
    first, second = tree.query_pairs(4 * width, output_type="ndarray").T
    ends = smooth[_pixels(peaks)][np.array([first, second])]
    between, differences = lowest_between(smooth, peaks[first], peaks[second]), apart(first, second)
    alike = (between >= 0.97 * ends.min(axis=0)) & (
        differences < np.clip(_PRECISION, _ALIKE * usual, usual / 2)
    )
    # With too few scans to tell, peaks are one spot if the image is highest between them.
    same = np.where(np.isnan(differences), between >= ends.max(axis=0), alike)
    links = sparse.coo_array((np.ones(same.sum()), (first[same], second[same])), (len(peaks),) * 2)
    return connected_components(links, directed=False)[1]


def _regions(smooth: np.ndarray, peaks: np.ndarray, width: float) -> np.ndarray:
    """For each pixel, its peak, counted from 1. Touching spots are split by a watershed."""
    curvature = -ndimage.laplace(smooth)
    around = ndimage.uniform_filter(smooth, int(7 * width) | 1)
    seeds = np.zeros(smooth.shape, np.int32)
    seeds[_pixels(peaks)] = 1
    rows, columns = np.nonzero(ndimage.maximum_filter(seeds > 0, int(2 * _CORE * width + 2) | 1))
    distance, nearest = KDTree(peaks).query(np.c_[rows, columns])
    seeds[rows, columns] = np.where(distance <= _CORE * width, nearest + 1, 0)
    near = ndimage.maximum_filter(seeds > 0, int(2 * (_REACH - _CORE) * width) | 1)
    # A spot is where the image curves down, so a brighter neighbour's flank stays out. A broad top may not curve.
    tops = (curvature > 0) | (smooth > 1.3 * around) | (smooth > FLAT * smooth.max())
    regions = watershed(-curvature, seeds, mask=(near & tops) | (seeds > 0))
    rows, columns = np.nonzero(regions)
    own = regions[rows, columns] - 1
    distance = np.hypot(rows - peaks[own, 0], columns - peaks[own, 1])
    inside = (distance <= _REACH * width) & (smooth[rows, columns] >= _LEVEL * smooth[_pixels(peaks)][own])
    for _ in range(2):
        inside &= distance <= _RADII * np.sqrt(np.bincount(own, inside, len(peaks)) / np.pi)[own]
    outside = ~inside & (distance > _CORE * width)
    regions[rows[outside], columns[outside]] = 0
    return regions
