"""Finds the spots on the fused images."""

from itertools import pairwise

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .cleaning import robust_sd
from .curvature import lowest_between, principal_curvatures, smoothed, summits, vertices
from .fusing import Fused

#: The smoothing for outlines, as a share of a bright spot's width.
SMOOTHING = 0.4
#: Above this share of the highest pixel, a broad top is taken to be flat.
FLAT = 0.75
#: The scales of the search: the smoothing, the sharpening, and how far a peak must lie from those found before.
_SCALES = ((0.45, 1.5, 0), (0.4, 0, 1.2), (0.7, 0, 2.2))
#: The smoothing and that distance for the spread between the dyes.
_SPREAD_SMOOTHING, _SPREAD_APART = 0.6, 1.8
#: How many standard deviations of the noise a spot must reach.
_CLEAR = 5.6
#: A streak curves this many times less along its length than across it.
_STREAK = 25
#: A spot curves at least this much for its height, where a Gaussian of the usual width has 2.
_ROUND = 0.08


def find_spots(fused: Fused, width: float, sensitivity: float = 1) -> np.ndarray:
    """Spots x (y, x): the peaks of the curvature, which also show a spot on the shoulder of a brighter one."""
    inner = ndimage.minimum_filter(fused.usable, int(2 * width) | 3, mode="constant")
    places = np.empty((0, 2))
    if not inner.any():
        return places
    # Sharpening parts bright spots that touch, and more smoothing finds the faint, broad ones that noise hides.
    for smoothing, sharpening, apart in _SCALES:
        found = _peaks(fused, inner, width, smoothing, sharpening, _CLEAR / sensitivity)
        places = _joined(places, found, apart * width)
    smooth = smoothed(fused.picture, SMOOTHING * width)
    if fused.spread is not None:
        found = _varying(fused.spread, smooth, inner, width, fused.noise, sensitivity)
        places = _joined(places, found, _SPREAD_APART * width)
    return _with_flat_tops(places, smooth, fused.usable, width)


def _joined(places: np.ndarray, more: np.ndarray, apart: float) -> np.ndarray:
    return np.r_[places, more[KDTree(places).query(more)[0] > apart]]


def _with_flat_tops(places: np.ndarray, smooth: np.ndarray, usable: np.ndarray, width: float) -> np.ndarray:
    """A saturated spot curves only along its rim. The peaks there give way to the centre of its flat top."""
    top = (smooth > FLAT * smooth.max()) & usable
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
    fused: Fused, inner: np.ndarray, width: float, smoothing: float, sharpening: float, clear: float
) -> np.ndarray:
    """The peaks at one scale that reach `clear` standard deviations of the noise, and are no streaks."""

    def filtered(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        smooth = smoothed(picture, smoothing * width)
        return smooth, _curvature(smooth, sharpening * width**2)

    smooth, curvature = filtered(fused.picture)
    noisy = curvature if fused.error is None else filtered(fused.error)[1]
    # The noise is that of the empty parts. Among spots it grows as the root of the signal, as photon noise does.
    levels, curves, own = (
        picture[::3, ::3][fused.usable[::3, ::3]] for picture in (smooth, noisy, curvature)
    )
    empty = levels <= np.median(levels)
    # A JPEG's background can be quite flat. The floor is then what the scans' least white noise would give.
    white = fused.noise * float(np.linalg.norm(filtered(np.pad([[1.0]], 20))[1]))
    floor = max(robust_sd(curves[empty]), white, 1e-5 * float(curvature.max()))
    growth = 0.0 if fused.error is None else _growth(levels, curves, floor)
    y, x = summits(curvature, inner & (curvature > clear * floor))
    strong, weak = principal_curvatures(smooth, y, x)
    height, curve = smooth[y, x], curvature[y, x]
    noise = np.sqrt(floor**2 + growth * height.clip(0))
    # The flank of a smear curves a little too, but far less than a spot of that height does.
    keep = (curve > clear * noise) & (strong + weak > _ROUND * height / width**2)
    # Noise alone makes a faint streak curve along its length. Sharpening raises the noise about sixfold.
    keep &= weak > np.maximum(strong / _STREAK, noise / (6 if sharpening else 1))
    # A peak with no summit of its own is a shoulder of another spot, or a ripple in the gel's own texture.
    tops = ndimage.maximum_filter(
        smooth == ndimage.maximum_filter(smooth, int(2 * width) | 1), int(width) | 3
    )
    keep &= tops[y, x] | (curve > clear * robust_sd(own[empty]))
    y, x, curve, noise = y[keep], x[keep], curve[keep], noise[keep]
    places = vertices(curvature, y, x)
    # Of two peaks with hardly a dip between them, the weaker is a part of the other.
    first, second = KDTree(places).query_pairs(3 * width, output_type="ndarray").T
    weaker = np.where(curve[first] < curve[second], first, second)
    between = lowest_between(curvature, places[first], places[second])
    return np.delete(places, weaker[between > curve[weaker] - noise[weaker]], axis=0)


def _varying(
    spread: np.ndarray, smooth: np.ndarray, inner: np.ndarray, width: float, least: float, sensitivity: float
) -> np.ndarray:
    """The round peaks of the spread. A spot that varies more than its neighbours shows there, if not in the mean."""
    spread = smoothed(spread, _SPREAD_SMOOTHING * width)
    curvature = _curvature(spread, 0)
    # Where there is no spot, the spread is the noise of one scan.
    noise = max(float(np.quantile(spread[inner][::7], 0.25)), least)
    clear = 0.75 * noise / width**2 / sensitivity
    y, x = summits(curvature, inner & (curvature > 2 * clear) & (smooth > 2 * noise))
    strong, weak = principal_curvatures(spread, y, x)
    keep = weak > np.maximum(clear, strong / 5)
    return vertices(curvature, y[keep], x[keep])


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
