"""Proposes scales and offsets that may lay a table's spots on a picture's peaks.

Trying every scale and offset of both axes at once would take minutes. But the right scale and offset of one
axis already line up the two sets' profiles along that axis, if faintly. So each axis is searched alone, and
each promising answer pairs spots with peaks, which then vote on the other axis (a Hough transform).
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage

#: The least and the most of the picture's width or height that the spots may span.
_SPANS = (0.15, 2.0)
#: The rounds of the search: bins across the picture's longer side, how many of the clearest peaks are used
#: (faint ones are often noise), and how many answers are followed up on each axis.
_ROUNDS = (
    (400, 250, 2),
    (700, 120, 2),
    (700, 400, 3),
    (400, 900, 2),
    (200, 300, 2),
    (700, 3000, 1),
    (400, 350, 10),
)
#: The profiles hold this many spots, or as many as there are peaks.
_IN_PROFILES = 1000
#: Only this many spots vote.
_VOTERS = 400
#: Detail is what is left after subtracting the mean over this many bins.
_BROAD = 15


def proposals(spots: np.ndarray, peaks: np.ndarray, extent: np.ndarray) -> Iterator[np.ndarray]:
    """Maps as 2 x 3 matrices, roughly the likeliest first. Spots and peaks come the clearest first."""
    low, high = np.quantile(spots, [0.02, 0.98], axis=0)
    if (high <= low).any() or not len(peaks):
        return
    middle = (low + high) / 2
    centred = (spots - middle) / (high - low)
    # A stray position, such as a code for "missing", would only stretch the profiles.
    centred = centred[(np.abs(centred) < 0.75).all(axis=1)]
    for bins, clearest, count in _ROUNDS:
        width = extent.max() / bins
        binned, sides = peaks[:clearest] / width, extent / width
        profiled = centred[: max(_IN_PROFILES, clearest)]
        answers = [_along(profiled[:, axis], binned[:, axis], sides[axis], count) for axis in (0, 1)]
        for rank in range(count):
            for axis, other in ((1, 0), (0, 1)):
                spans, centres = np.empty(2), np.empty(2)
                spans[axis], centres[axis] = answers[axis][rank]
                placed = spans[axis] * centred[:_VOTERS, axis] + centres[axis]
                spot, peak = np.nonzero(np.abs(placed[:, None] - binned[:, axis]) < 1)
                spans[other], centres[other] = _vote(centred[spot, other], binned[peak, other], sides[other])
                scales = spans * width / (high - low)
                yield np.column_stack([np.diag(scales), centres * width - scales * middle])


def _spans(side: float) -> np.ndarray:
    """The spans to try, in bins; negative ones mirror. From one to the next, no spot moves a whole bin."""
    spans = np.arange(_SPANS[0] * side, _SPANS[1] * side + 1, 1.5, dtype=np.float32)
    return np.concatenate([-spans[::-1], spans])


def _histograms(places: np.ndarray, length: int) -> np.ndarray:
    """For each row of `places`, how many of them fall into each of `length` bins."""
    # One count over all rows, each with a spare bin at either end for what falls outside.
    index = np.clip(places + 1.5, 0, length + 1).astype(np.intp)
    index += (length + 2) * np.arange(len(places))[:, None]
    counts = np.bincount(index.ravel(), minlength=len(places) * (length + 2))
    return counts.reshape(len(places), -1)[:, 1:-1].astype(np.float32)


def _detail(counts: np.ndarray) -> np.ndarray:
    """Counts as standard deviations from their surroundings, so that a crowded region has no advantage."""
    around = ndimage.uniform_filter1d(counts, _BROAD, mode="constant")
    return (ndimage.correlate1d(counts, [0.25, 0.5, 0.25]) - around) / np.sqrt(around + 0.5)


def _along(spots: np.ndarray, peaks: np.ndarray, side: float, count: int) -> np.ndarray:
    """The `count` pairs of span and centre, in bins, at which the two profiles of one axis agree best."""
    spans, length = _spans(side), int(side) + 2
    profiles = _detail(_histograms(spans[:, None] * spots.astype(np.float32) + length, 2 * length))
    profiles /= np.linalg.norm(profiles, axis=1, keepdims=True) + 1e-9
    target = _detail(_histograms(peaks[None], length))
    size = fft.next_fast_len(2 * length, real=True)
    correlation = fft.irfft(fft.rfft(target, size) * fft.rfft(profiles, size).conj(), size)
    # The profiles have their centre at `length`, so the centres 0 to `length` are the last shifts.
    scores = correlation[:, -length:]
    answers = []
    for _ in range(count):
        row, centre = np.unravel_index(scores.argmax(), scores.shape)
        answers.append((spans[row], centre))
        scores[max(row - 4, 0) : row + 5, max(centre - 2, 0) : centre + 3] = -np.inf
    return np.array(answers)


def _vote(spots: np.ndarray, peaks: np.ndarray, side: float) -> tuple[float, float]:
    """The span and centre, in bins, on which most pairs of a spot and a peak agree."""
    # Pairs are far more telling than profiles, so bins twice as wide do, at a quarter of the work.
    spans = _spans(side / 2)
    centres = (peaks / 2).astype(np.float32) - spans[:, None] * spots.astype(np.float32)
    scores = _detail(_histograms(centres, int(side / 2) + 2))
    row, centre = np.unravel_index(scores.argmax(), scores.shape)
    return 2.0 * spans[row], 2.0 * centre
