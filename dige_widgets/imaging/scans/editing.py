"""The spots' numbers and outlines, and a user's edits to them. An edit names places, so it outlasts a new detection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...errors import DigeError

#: How many places each edit takes, at the least and at the most.
_PLACES = {"add": (1, 1), "delete": (1, 10_000), "split": (2, 2), "merge": (2, 100)}


@dataclass(frozen=True, eq=False)
class Outlines:
    """`labels` has each pixel's spot number or 0. `numbers` rise, and `places` has their (y, x).

    `last` is the highest number that was ever given, so that none passes to another spot. `rejected` counts the
    peaks that the detection took for labels or scratches.
    """

    labels: np.ndarray
    numbers: np.ndarray
    places: np.ndarray
    last: int
    rejected: int = 0

    def at(self, point: np.ndarray, reach: float) -> int:
        """The spot whose outline holds a point, or else the nearest one within `reach`; 0 if there is none."""
        y, x = np.clip(point.round().astype(int), 0, np.array(self.labels.shape) - 1)
        distances = np.hypot(*(self.places - point).T)
        return int(self.labels[y, x] or (self.numbers[distances.argmin()] if distances.min() <= reach else 0))


def numbered(
    labels: np.ndarray, places: np.ndarray, earlier: Outlines | None, last: int, reach: float
) -> Outlines:
    """From 1; or like the `earlier` spots in the same places, since identifications go by these numbers."""
    numbers = np.arange(1, len(places) + 1)
    if earlier:
        distance, nearest = KDTree(earlier.places).query(places)
        same = (distance <= reach) & (KDTree(places).query(earlier.places)[1][nearest] == numbers - 1)
        numbers = np.where(same, earlier.numbers[nearest], last + np.cumsum(~same))
    order = np.argsort(numbers)
    return Outlines(
        np.r_[0, numbers].astype(np.int32)[labels],
        numbers[order],
        places[order],
        max(last, int(numbers.max())),
    )


def checked_edit(edit: Any) -> tuple[str, np.ndarray]:
    """An edit's action, and its places as (y, x)."""
    try:
        ((action, given),) = ((key, value) for key, value in edit.items() if key != "number")
        points = np.array(given, float).reshape(-1, 2)[:, ::-1]
        if _PLACES[action][0] <= len(points) <= _PLACES[action][1] and np.isfinite(points).all():
            return action, points
    except (AttributeError, KeyError, TypeError, ValueError):
        pass
    raise DigeError(
        f"{edit!r} is no edit of spots. Write {{'add': (x, y)}}, {{'delete': (x, y)}}, or 'split' or 'merge' with two such places.",
        code="scans.edit",
    )


def edited(spots: Outlines, edit: Mapping[str, Any], factor: int, width: float) -> Outlines:
    """After one edit, whose places are in the reference scan's pixels. A new spot gets the edit's `number`, or the next."""
    action, points = checked_edit(edit)
    where = f"({points[0, 1]:.0f}, {points[0, 0]:.0f})"
    points = (points - (factor - 1) / 2) / factor
    labels, places = spots.labels.copy(), dict(zip(spots.numbers.tolist(), spots.places))
    found, new = [spots.at(point, 2.5 * width) for point in points], int(edit.get("number") or spots.last + 1)
    if action == "add":
        if not ((points[0] >= 0) & (points[0] <= np.array(labels.shape) - 1)).all() or spots.at(
            points[0], width / 2
        ):
            raise DigeError(
                f"No spot can be added at {where}, which is inside a spot or outside the gel. To part a spot in two, split it.",
                code="scans.edit",
            )
        y, x = np.ogrid[: labels.shape[0], : labels.shape[1]]
        labels[(np.hypot(y - points[0, 0], x - points[0, 1]) <= 1.4 * width) & (labels == 0)] = new
        places[new] = points[0]
    elif not all(found):
        raise DigeError(
            f"There is no spot to {action} at {where}. Choose places inside the outlines.", code="scans.edit"
        )
    elif action == "split":
        pixels = np.argwhere(labels == found[0])
        second = KDTree(points).query(pixels)[1] == 1
        if found[0] != found[1] or second.all() or not second.any():
            raise DigeError(
                "To split a spot, give the centres of its two parts, both inside its outline.",
                code="scans.edit",
            )
        labels[tuple(pixels[second].T)] = new
        places |= {found[0]: points[0], new: points[1]}
    else:
        kept = min(found) if action == "merge" else 0
        if action == "merge" and len(set(found)) < 2:
            raise DigeError("To merge spots, choose two different ones.", code="scans.edit")
        labels[np.isin(labels, found)] = kept
        merged = np.mean([places.pop(number) for number in set(found)], axis=0)
        places |= {kept: merged} if kept else {}
    if not places:
        raise DigeError("That would leave no spot.", code="scans.edit")
    numbers = np.array(sorted(places))
    return Outlines(
        labels, numbers, np.array([places[number] for number in numbers]), max(spots.last, int(numbers[-1]))
    )
