"""One scan by itself: its background and noise, its dust, and the size of its spots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..reducing import block_means
from .curvature import neighbourhoods, principal_curvatures, summits

#: The standard deviation of a typical bright spot, in the pixels that all later steps work in, is below this.
WIDEST = 4.6
#: The background is estimated on blocks of this many pixels a side, under a square this many spot widths a side.
_BLOCK, _BACKGROUND_WIDTHS = 4, 21


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A scan without its background and dust.

    Attributes
    ----------
    signal : ndarray
        Spots are positive, and all else is around 0.
    usable : ndarray
        False outside the gel and in tears.
    noise : float
        The standard deviation of a background pixel.
    """

    signal: np.ndarray
    usable: np.ndarray
    noise: float


def robust_sd(values: np.ndarray) -> float:
    return float(1.4826 * np.median(np.abs(values - np.median(values)))) if values.size else 0.0


def enlarged(small: np.ndarray, factor: int, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `block_means`, by linear interpolation."""
    for axis, length in enumerate(shape):
        at = np.clip((np.arange(length) + 0.5) / factor - 0.5, 0, small.shape[axis] - 1)
        low = at.astype(int)
        share = np.expand_dims((at - low).astype(np.float32), 1 - axis)
        small = (
            small.take(low, axis) * (1 - share)
            + small.take(np.minimum(low + 1, small.shape[axis] - 1), axis) * share
        )
    return small


def spot_width(picture: np.ndarray) -> float:
    """The standard deviation of a typical bright spot in pixels, by Lindeberg's scale selection."""
    factor = max(1, round(max(picture.shape) / 1400))
    level, found = block_means(picture, factor), list[Any]()
    # Each octave repeats the same few filters on a picture of half the size.
    for octave in range(4):
        sigmas = 1.2 * 2 ** (np.arange(5) / 2 - 0.5)
        blurred = np.stack([ndimage.gaussian_filter(level, sigma, truncate=3) for sigma in sigmas])
        blobs = blurred[:-1] - blurred[1:]
        bright = blobs[1:3, 2:-2, 2:-2] > np.quantile(blobs[1, ::2, ::2], 0.8)
        for scale in (1, 2):
            y, x = summits(blobs[scale], np.pad(bright[scale - 1], 2))
            around = neighbourhoods(blobs[scale - 1 : scale + 2], y, x)
            across, along = principal_curvatures(blobs[scale], y, x)
            # A frame or the strokes of a label can outshine all spots, but are not round.
            keep = (blobs[scale, y, x] >= around.max(axis=(0, 2, 3))) & (along > 0.15 * across)
            found += [(value, sigmas[scale] * 2 ** (octave + 0.25)) for value in blobs[scale, y, x][keep]]
        if min(level.shape) < 64:
            break
        level = block_means(level, 2)
    widths = [width for _, width in sorted(found, reverse=True)[:150]]
    return (
        float(factor * np.exp(np.mean(np.log(np.quantile(widths, [0.3, 0.4, 0.5, 0.6])))))
        if widths
        else 2.5 * factor
    )


def cleaned(picture: np.ndarray, inside: np.ndarray, width: float) -> Cleaned:
    """`picture` has bright spots of about this `width`."""
    small, usable = block_means(picture, _BLOCK), block_means(inside, _BLOCK) > 0.99
    if not usable.any():
        return Cleaned(np.zeros(picture.shape, np.float32), np.zeros(picture.shape, bool), 1.0)
    steps = np.diff(picture[::7], n=2, axis=1)[inside[::7, 1:-1]]
    # The floor is the rounding of a scan whose background is all one grey level.
    noise = max(
        robust_sd(steps) / np.sqrt(6),
        1e-3 * float(np.std(small[usable])),
        1e-9,
        float((steps % 1 == 0).all()),
    )
    size = int(_BACKGROUND_WIDTHS * width / _BLOCK) | 1
    usable &= ~_torn(small, usable, size, noise)
    opened = ndimage.grey_opening(np.where(usable, small, small.max()), size)
    # Smoothing alone would carry a smear's level out over its surroundings.
    ground = _smoothed(np.minimum(opened, _smoothed(opened, usable, size / 3)), usable, 1.5)
    # An opening runs along the dips of the noise. The mean of the blocks near it is the background itself.
    empty = usable & (small - ground < 4.5 * noise / _BLOCK)
    ground += _smoothed(small - ground, empty, size / 2, prior=0.02)
    signal = picture - enlarged(ground.astype(np.float32), _BLOCK, picture.shape)
    inside = (
        inside & (enlarged(usable.astype(np.float32), _BLOCK, picture.shape) > 0.99)
        if not usable.all()
        else inside
    )
    signal[~inside] = 0
    _remove_dust(signal, noise)
    return Cleaned(signal, inside, float(noise))


def _torn(small: np.ndarray, usable: np.ndarray, size: int, noise: float) -> np.ndarray:
    """Where there is no gel, the scan is far darker than the gel's own background, and becomes so at once."""
    ground = ndimage.grey_opening(small, size)
    known = ground[usable]
    limit = max(5 * noise, 0.5 * (np.median(known) - known.min()))
    dark = usable & (ground < np.median(known) - limit)
    if not dark.any():
        return dark
    regions, count = ndimage.label(dark)
    # A background that fades towards a corner is no tear.
    rim = dark & ~ndimage.binary_erosion(dark, border_value=1)
    rise = ndimage.maximum_filter(np.where(usable, ground, known.min()), 5) - ground
    abrupt = np.bincount(regions[rim], rise[rim] > limit, count + 1) > 0.5 * np.bincount(
        regions[rim], minlength=count + 1
    )
    return ndimage.binary_dilation(abrupt[regions] & dark, iterations=2)


def _smoothed(values: np.ndarray, known: np.ndarray, sigma: float, prior: float = 1e-6) -> np.ndarray:
    """The local mean of the known values. Where they are as rare as `prior`, it tends to 0."""
    total, weight = (
        ndimage.gaussian_filter(one.astype(np.float32), sigma, truncate=3)
        for one in (np.where(known, values, 0), known)
    )
    return total / (weight + prior)


def _remove_dust(signal: np.ndarray, noise: float) -> None:
    """Dust lies on the glass, and so is sharper than any spot: it is gone two pixels away in every direction."""
    core = signal[3:-3, 3:-3]
    around = np.maximum(signal[1:-5, 3:-3] + signal[5:-1, 3:-3], signal[3:-3, 1:-5] + signal[3:-3, 5:-1])
    y, x = np.nonzero(core > 2 * np.maximum(around, 0) + 7 * noise)
    down, across = np.mgrid[:7, :7]
    rows, columns = y[:, None, None] + down, x[:, None, None] + across
    patches, distance = signal[rows, columns], np.hypot(down - 3, across - 3)
    # Each pixel of the speck becomes no brighter than the ring around it.
    level = np.median(patches[:, (distance > 2.5) & (distance < 3.7)], axis=1)
    speck = distance < 2.5
    signal[rows[:, speck], columns[:, speck]] = np.minimum(patches[:, speck], level[:, None] + noise)
