"""Fuses the aligned scans into the images that spots are found on."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..reducing import block_means
from .cleaning import enlarged
from .stack import Stack


class Fused(NamedTuple):
    """All scans in one image each.

    Attributes
    ----------
    picture : ndarray
        The mean of the gels.
    error : ndarray or None
        Half the difference of two halves of the scans: noise like the picture's, without what all scans share.
    spread : ndarray or None
        The standard deviation between the dyes of a gel, if three or more gels have several.
    usable : ndarray
        Where most gels are.
    noise : float
        The standard deviation of a pixel that the scans' own noise leaves at the least.
    """

    picture: np.ndarray
    error: np.ndarray | None
    spread: np.ndarray | None
    usable: np.ndarray
    noise: float


class _TrimmedMean:
    """The mean of the gels without the highest at each pixel, which drops one gel's dust, label or fibre."""

    def __init__(self, shape: Sequence[int]) -> None:
        self._total, self.count = np.zeros((2, *shape), np.float32)
        self._highest = np.full(shape, -np.inf, np.float32)

    def add(self, image: np.ndarray) -> None:
        seen = ~np.isnan(image)
        np.fmax(self._highest, image, out=self._highest)
        np.add(self._total, image, out=self._total, where=seen)
        self.count += seen

    def value(self) -> np.ndarray:
        trimmed = self.count > 2
        return (self._total - np.where(trimmed, self._highest, 0)) / np.maximum(self.count - trimmed, 1)


def fuse(stack: Stack, gels: Mapping[str, Sequence[str]]) -> Fused:
    """`gels` has each gel's channels. Those that did not fit the reference are left out."""
    used = [
        shown
        for gel, channels in gels.items()
        if stack.gels[gel].measured and (shown := [one for one in channels if not stack.layers[one].blank])
    ]
    shape, scans = stack.gels[stack.reference].warp.shape, sum(map(len, used))
    mean, variance = _TrimmedMean(shape), _TrimmedMean([side // 2 for side in shape])
    error, noise = np.zeros(shape, np.float32), 0.0
    # An even number of scans goes into the error, with alternating signs.
    signs = iter([1, -1] * (scans // 2) + [0])
    for channels in used:
        total, halves = np.zeros(shape, np.float32), []
        for layer in map(stack.layers.__getitem__, channels):
            signal = layer.signal
            # Each scan counts alike, whatever its gain.
            level = max(float(np.nan_to_num(np.abs(signal[::4, ::4])).mean()), 1e-9)
            signal /= level
            noise += (layer.noise / level) ** 2
            total += signal
            halves.append(ndimage.gaussian_filter(block_means(signal, 2), 0.2 * stack.width, truncate=3))
            signal[np.isnan(signal)] = 0
            error += next(signs) * signal
        mean.add(total / len(channels))
        if len(channels) > 1:
            variance.add(np.var(halves, axis=0, ddof=1))
    return Fused(
        mean.value(),
        error / scans if scans > 1 else None,
        enlarged(np.sqrt(variance.value().clip(0)), 2, shape) if variance.count.max() > 2 else None,
        mean.count >= max(len(used) / 2, 1),
        # Warping smooths the noise of all scans but the reference.
        (0.4 if scans > 1 else 1) * noise**0.5 / max(scans, 1),
    )
