"""Finds each label a place near its spot, clear of the other labels, the rings and the leader lines."""

import unicodedata

import numpy as np

#: Upper bounds of characters' widths in Arial and its twin Liberation Sans, in font sizes.
_WIDTHS = {
    0.34: " !'(),-./:;I[\\]`fijlrt{|}",
    0.59: '"#$*+0123456789<=>?JL^_abcdeghknopqsuvxyz~',
    0.73: "&ABCDEFHKNPRSTUVXYZw",
    0.84: "GMOQm",
}
_WIDTH_OF = {character: width for width, characters in _WIDTHS.items() for character in characters}
_ANGLES = np.arange(24) * 2 * np.pi / 24
#: Gaps between a ring and its label, in label heights. They are also the cost of a place.
_GAPS = np.array([0.2, 0.7, 1.4, 2.2, 3.2, 4.5, 6, 8, 11])
#: Further costs: for a label on solid black, for each way in which it could mislead, and for having no place.
_INK, _CONFUSION, _NO_ROOM = 8.0, 6.0, 100.0
_PASSES = 5


def text_width(text: str) -> float:
    """At least the width of the text, in font sizes."""
    return sum(_WIDTH_OF.get(letter, 1.05) for letter in text if not unicodedata.combining(letter))


class Sheet:
    """A figure on which labels are to be placed.

    Parameters
    ----------
    ink : ndarray
        For each of its pixels, from 0 to 1: how much a label would hide there.
    rings : ndarray
        The centres of all rings, labelled or not.
    radius, height : float
        The size of a ring and of a label.
    """

    def __init__(self, ink: np.ndarray, rings: np.ndarray, radius: float, height: float) -> None:
        self._extent = np.array(ink.shape[::-1])
        # With these running sums, the ink under any box takes four look-ups.
        self._ink_sums = np.pad(ink.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        self._rings, self._radius, self._height = rings, radius, height

    def place(self, points: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each label's box (left, top, right, bottom) and its line from the ring; NaN if it found no room."""
        options = [self._options(point, width) for point, width in zip(points, widths)]
        order, passes = np.arange(len(points)), []
        for _ in range(_PASSES):
            passes.append(_one_by_one(options, order))
            # Labels that fared badly choose first next time.
            fared_well = passes[-1][2][order] < _CONFUSION
            if (np.sort(fared_well) == fared_well).all():
                break
            order = order[np.argsort(fared_well, kind="stable")]
        boxes, leaders, _ = min(passes, key=lambda tried: tried[2].sum())
        return boxes, leaders

    def _options(self, point: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The boxes that one label could have, whatever the other labels do, with their lines and costs."""
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        gaps = np.repeat(_GAPS, len(_ANGLES))
        half = np.array([width, self._height]) / 2
        # The line ends on the side of the box that faces the spot.
        facing = directions / np.abs(directions).max(axis=1, keepdims=True)
        ends = point + facing * self._radius + directions * gaps[:, None] * self._height
        boxes = np.hstack([ends + (facing - 1) * half, ends + (facing + 1) * half])
        lines = np.hstack([point + directions * self._radius, ends])

        apart = np.abs(self._rings - point).max(axis=1)
        others = self._rings[(apart > 0) & (apart < 2 * self._radius + _GAPS[-1] * self._height + width)]
        rings = np.hstack([others - self._radius, others + self._radius])
        free = (boxes[:, :2] >= 0).all(axis=1) & (boxes[:, 2:] <= self._extent).all(axis=1)
        free &= ~_overlap(boxes, rings).any(axis=1)
        boxes, lines, gaps = boxes[free], lines[free], gaps[free]

        left, top, right, bottom = boxes.astype(int).T
        sums = self._ink_sums
        ink = (sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]) / (
            width * self._height
        )
        # A line through another ring could mislead, and so could a label that touches another ring too.
        confusions = _cuts(lines, rings + np.array([1, 1, -1, -1])).sum(axis=1)
        confusions += (gaps == _GAPS[0]) & _overlap(boxes, rings + np.array([-3, -3, 3, 3])).any(axis=1)
        return boxes, lines, gaps + _INK * ink + _CONFUSION * confusions


def _one_by_one(
    options: list[tuple[np.ndarray, np.ndarray, np.ndarray]], order: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each label in turn takes the cheapest of its options that is still free."""
    boxes, leaders = np.full((2, len(options), 4), np.nan)
    paid = np.full(len(options), _NO_ROOM)
    # Only labels whose options reach each other need to be compared.
    corners = [np.vstack([tried, lines]).reshape(-1, 2) for tried, lines, _ in options]
    reach = np.array(
        [[*at.min(axis=0, initial=np.inf), *at.max(axis=0, initial=0)] for at in corners]
    ).reshape(-1, 4)
    neighbours = _overlap(reach, reach)
    for label in order:
        tried, lines, costs = options[label]
        placed = np.isfinite(boxes[:, 0]) & neighbours[label]
        taken = _overlap(tried, boxes[placed]).any(axis=1)
        taken |= _cuts(lines, boxes[placed]).any(axis=1) | _cuts(leaders[placed], tried).any(axis=0)
        if not taken.all():
            costs = np.where(taken, np.inf, costs + _CONFUSION * _cross(lines, leaders[placed]).sum(axis=1))
            best = costs.argmin()
            boxes[label], leaders[label], paid[label] = tried[best], lines[best], costs[best]
    return boxes, leaders, paid


def _overlap(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Boxes x others: whether they share any area."""
    left, top, right, bottom = boxes.T[:, :, None]
    return (left < others[:, 2]) & (right > others[:, 0]) & (top < others[:, 3]) & (bottom > others[:, 1])


def _cuts(lines: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Lines x boxes: whether the line passes through the box (Liang and Barsky's clipping)."""
    enters, leaves = np.zeros(1), np.ones(1)
    for axis in (0, 1):
        start = lines[:, [axis]]
        step = lines[:, [axis + 2]] - start
        step[np.abs(step) < 1e-9] = 1e-9
        first, second = (boxes[:, axis] - start) / step, (boxes[:, axis + 2] - start) / step
        enters = np.maximum(enters, np.minimum(first, second))
        leaves = np.minimum(leaves, np.maximum(first, second))
    return enters < leaves


def _cross(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Lines x others: whether each has the other's ends on its two sides."""
    return _straddled(lines, others) & _straddled(others, lines).T


def _straddled(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    start, step = lines[:, None, :2], lines[:, None, 2:] - lines[:, None, :2]
    ends = (others[:, :2] - start, others[:, 2:] - start)
    first, second = (step[..., 0] * end[..., 1] - step[..., 1] * end[..., 0] for end in ends)
    return first * second < 0
