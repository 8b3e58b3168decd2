"""What gels are aligned by: their spots, with as little as possible of what does not move with the spots."""

from copy import copy

import numpy as np
from scipy import ndimage

from ..reducing import block_means
from .cleaning import Cleaned

#: A straight line over this share of the scan is taken for a bar, a frame or a stripe of the scanner.
_LINE = 0.65
#: Where the pattern's mean square is above this, it is scaled down, so that a label counts for no more than its area.
_CONTRAST = 0.3
#: Two scans show the same thing at the same pixels where they correlate more than this.
_SAME = 0.85


class Pattern:
    """A gel's spots at several resolutions. Logarithms make faint spots count, and bright ones not rule."""

    def __init__(self, scan: Cleaned, width: float) -> None:
        self.shape, self.width = scan.signal.shape, width
        half = block_means(scan.signal, 2)
        down, across = (int(_LINE * side) | 1 for side in half.shape)
        lines = (ndimage.grey_opening(half, size, mode="constant") for size in ((1, across), (down, 1)))
        half = half - np.maximum(*lines).clip(0)
        unit = max(0.005 * float(np.quantile(half[::2, ::2], 0.97)), 1.5 * scan.noise)
        self._levels = {2: np.log1p(np.maximum(half, 0) / np.float32(unit))}
        self._usable = {2: block_means(scan.usable, 2)}
        self._detail: dict[int, np.ndarray] = {}

    def usable(self, step: int) -> np.ndarray:
        if step not in self._usable:
            self._usable[step] = block_means(self.usable(step // 2), 2)
        return self._usable[step]

    def _level(self, step: int) -> np.ndarray:
        if step not in self._levels:
            self._levels[step] = block_means(self._level(step // 2), 2)
        return self._levels[step]

    def detail(self, step: int) -> np.ndarray:
        """`step` times reduced, a power of two, without what varies slowly."""
        if step not in self._detail:
            level, usable = ndimage.gaussian_filter(self._level(step), 0.55, truncate=3), self.usable(step)
            size = max(7, int(8 * self.width / step)) | 1
            slow = ndimage.uniform_filter(level, size) / np.maximum(ndimage.uniform_filter(usable, size), 0.1)
            detail = (level - slow) * (usable > 0.99)
            self._detail[step] = detail / np.sqrt(ndimage.uniform_filter(detail**2, size) + _CONTRAST)
        return self._detail[step]

    def step_for(self, side: int) -> int:
        """The reduction that leaves about so many pixels along the longer side."""
        return 2 ** max(1, round(np.log2(max(self.shape) / side)))

    def in_place_on(self, other: "Pattern") -> np.ndarray:
        """Flags, at half the resolution, what both scans show at the same pixels, such as a printed label.

        Nothing is flagged if that is most of the pattern, as on scans that another program has aligned.
        """
        shared = tuple(map(slice, np.minimum(self.detail(2).shape, other.detail(2).shape)))
        a, b, size = self.detail(2)[shared], other.detail(2)[shared], int(8 * self.width) | 1
        ab, aa, bb = (ndimage.uniform_filter(product, size) for product in (a * b, a * a, b * b))
        flags = ndimage.maximum_filter(ab > _SAME * np.sqrt((aa * bb).clip(1e-12)), size // 2)
        return flags & (np.square(a[flags]).sum() < 0.5 * np.square(a).sum())

    def without(self, flags: np.ndarray) -> "Pattern":
        """As if the pixels that `in_place_on` flagged were cropped."""
        if not flags.any():
            return self
        other, kept = copy(self), np.ones(self.usable(2).shape, bool)
        kept[: len(flags), : len(flags.T)] = ~flags
        other._levels, other._usable, other._detail = (
            {2: picture * kept} for picture in (self._level(2), self.usable(2), self.detail(2))
        )
        return other
