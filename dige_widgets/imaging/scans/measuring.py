"""Measures every scan inside the same outlines."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from .stack import Stack

#: This share of the surroundings is subtracted, which takes out most of the light that neighbours spill into an outline.
_SURROUNDINGS = 0.6
#: A stretch of gel is taken to be missing where clear spots have under this share of their usual volume in every dye.
_VANISHED = 0.1
#: Something lies over a spot whose pool has more than this many times its usual volume.
_COVERED = 4


def measure(
    stack: Stack, fused: np.ndarray, outlines: np.ndarray, numbers: np.ndarray, workers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Spots x scans: the volumes in working pixels, NaN where a scan lacks a part of the outline; and their noise."""
    pixels = np.nonzero(outlines)
    own = np.searchsorted(numbers, outlines[pixels])

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(own, values, len(numbers))

    def above_surroundings(signal: np.ndarray) -> np.ndarray:
        inside = signal[pixels]
        signal[np.isnan(signal)] = 0
        return sums(
            inside - _SURROUNDINGS * ndimage.gaussian_filter(signal, stack.width, truncate=2.5)[pixels]
        )

    # The subtraction takes the same share of a spot's own light from every scan, and that share is given back.
    gain = np.clip(
        sums(fused[pixels]) / np.maximum(above_surroundings(fused.copy()), 1e-30), 1, 1 / (1 - _SURROUNDINGS)
    )
    with ThreadPoolExecutor(workers) as pool:
        volumes = np.column_stack(
            list(pool.map(lambda layer: above_surroundings(layer.signal), stack.layers.values()))
        )
    noise = np.outer(np.sqrt(sums(np.ones(len(own)))), [layer.noise for layer in stack.layers.values()])
    return volumes * gain[:, None], noise


def vanished(
    volumes: np.ndarray, noise: np.ndarray, places: np.ndarray, columns: Sequence[int]
) -> np.ndarray:
    """Flags the spots in a stretch where the gel with these scans shows none of the spots that the others do."""
    usual = np.nan_to_num(np.ma.median(np.ma.masked_invalid(volumes), axis=1).filled(0))
    own = np.fmax.reduce(volumes[:, columns], axis=1)
    clear = np.flatnonzero((usual > 20 * noise[:, columns].mean(axis=1)) & np.isfinite(own))
    if len(clear) < 20:
        return np.zeros(len(places), bool)
    shares = own[clear] / usual[clear]
    gone = shares < _VANISHED * np.median(shares)
    nearest = gone[KDTree(places[clear]).query(places, 4)[1]]
    faint = own < np.maximum(3 * _VANISHED * np.median(shares) * usual, 3 * noise[:, columns].mean(axis=1))
    return faint & (nearest.sum(axis=1) >= 2)


def covered(pools: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Spots x pools: flags of the volumes that are far above those of the same pool on the other gels."""
    if pools.shape[1] < 3:
        return np.zeros(pools.shape, bool)
    logs = np.ma.log(np.ma.masked_invalid(np.maximum(pools, 10 * noise)))
    logs -= np.ma.median(logs - np.ma.median(logs, axis=1, keepdims=True), axis=0)
    return (logs - np.ma.median(logs, axis=1, keepdims=True) > np.log(_COVERED)).filled(False)
