"""Where the gel is on its scan."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..reducing import block_means
from .cleaning import robust_sd
from .curvature import principal_curvatures, summits

#: An edge is looked for in this share of each side, at slopes up to this.
_MARGIN, _TILT = 0.22, 0.12
#: A margin is a part of the gel if it has this many of the clearest spots, and at this share of their mean density.
_FEW, _DENSITY = 5, 0.5


def inside_edges(picture: np.ndarray, width: float) -> np.ndarray:
    """False beyond any long, straight step near a side: the gel's edge, a frame, or a step wedge.

    A row of bright spots makes such a step too. It is told by the spots that lie beyond it.
    """
    factor = max(2, max(picture.shape) // 200)
    small = block_means(picture, factor)
    inside, spots = np.ones(picture.shape, bool), None
    least = max(0.02 * (np.quantile(small, 0.998) - np.median(small)), 8 * robust_sd(np.diff(small[::3])))
    for turns in range(4):
        view = np.rot90(inside, turns)
        for row, slope in _steps(np.rot90(small, turns), least):
            # Rows that do not fill a block were left out at the far sides, which the margin allows for.
            limits = (row + 4) * factor + slope * (np.arange(len(view.T)) - len(view.T) / 2)
            within = np.arange(int(limits.max()) + 1)[:, None] > limits
            spots = _clearest_spots(picture, width) if spots is None else spots
            lost = (np.rot90(spots, turns)[: len(within)] & ~within).sum()
            if lost < max(_FEW, _DENSITY * spots.sum() * (~within).sum() / picture.size):
                view[: len(within)] &= within
                break
    return inside


def _clearest_spots(picture: np.ndarray, width: float) -> np.ndarray:
    """Flags the pixels of up to 200 summits: those that curve most along their flattest direction."""
    smooth = ndimage.gaussian_filter(block_means(picture, 2), width / 2, truncate=3)
    y, x = summits(smooth, np.pad(np.ones_like(smooth[2:, 2:], bool), 1))
    weak = principal_curvatures(smooth, y, x)[1]
    # Most summits are noise. That of a bright wedge is large, but not for its height.
    height = smooth[y, x] - np.median(smooth[::4, ::4])
    noise = np.quantile(np.abs(weak), 0.25) if len(weak) else 0
    clear = np.flatnonzero((weak > 4 * noise) & (weak * (width / 2) ** 2 > 0.05 * height))
    clearest = clear[np.argsort(-weak[clear])[:200]]
    flags = np.zeros(picture.shape, bool)
    flags[2 * y[clearest], 2 * x[clearest]] = True
    return flags


def _steps(small: np.ndarray, least: float) -> Iterator[tuple[int, float]]:
    """The row and slope of each line near the top along which most columns step the same way, the lowest first."""
    height, width = small.shape
    rows, slopes = np.arange(2, int(_MARGIN * height)), np.linspace(-_TILT, _TILT, 25)
    if len(rows) < 3:
        return
    # The median makes a streak vanish, and leaves a step as it is.
    level = ndimage.median_filter(
        np.pad(small[: rows[-1] + 8 + int(_TILT * width)], ((2, 0), (0, 0)), "edge"), (5, 1)
    )
    steps = level[:-4] - level[4:]
    lines = rows[:, None, None] + slopes[:, None] * (np.arange(width) - width / 2)
    along = steps[lines.round().astype(int).clip(0, len(steps) - 1), np.arange(width)]
    low, high = np.quantile(along, [0.3, 0.7], axis=2)
    strength = np.maximum(low, -high)
    while (strong := np.flatnonzero(strength.max(axis=1, initial=0) > least)).size:
        # One step shows in several rows.
        start = max(strong[-1] - 5, 0)
        row, slope = np.unravel_index(strength[start:].argmax(), strength[start:].shape)
        yield int(rows[start + row]), float(slopes[slope])
        strength = strength[:start]
