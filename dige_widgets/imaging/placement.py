"""Lays an experiment's spots on a picture, by a search or by the user's landmarks, and says how well they fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.cache import memoize
from .._utils.text import as_text
from ..errors import DigeError, plural, require_known
from .alignment import Match, Peaks, align
from .landmarks import fit_affine, fit_axes, mapped, spread_out
from .peaks import find_peaks
from .picture import GelImage, Placement, Spots

#: Landmarks fix an axis's scale if they are this share of the spots' range apart along it.
_APART = 0.1
#: Landmarks that scales and offsets miss by this share of the picture's side ask for a turn as well.
_MISSED = 0.005
_WAY_OUT = "Check that it is this study's gel, or mark two or more spots on it as landmarks."


def placed(
    exp: Spots, image: GelImage, landmarks: Any = None, gel: str | None = None
) -> tuple[GelImage, list[str]]:
    """The picture with the spots' places on it, and notes. See `Experiment.with_image`."""
    if not isinstance(image, GelImage):
        raise DigeError(
            f"A picture is needed, not {type(image).__name__}. Read the file with dige.io.read_image(file) first.",
            code="argument.type",
        )
    if gel is not None:
        gel = as_text(gel)
        require_known("gel", gel, exp.gels)
    if landmarks is None and image.placement:
        landmarks = _earlier_landmarks(exp, image.placement)
    if landmarks is not None and len(marks := spot_landmarks(exp, landmarks, "its x and y in pixels")):
        require_inside(image, marks)
        placement, note = _by_landmarks(exp, image, marks, gel)
    elif np.isnan(exp.coordinates()).all():
        placement = None
        note = (
            f"The spots have no positions, so they cannot be shown on the picture '{image.name}'. "
            "Add x and y columns to the volumes."
        )
    else:
        placement, note = _by_search(exp, image, gel)
    return replace(image, placement=placement), [*image.notes, note]


def require_inside(image: GelImage, marks: Mapping[str, Any]) -> None:
    """Refuse a landmark that does not lie on the picture."""
    for spot, (x, y) in marks.items():
        if not (-0.5 <= x <= image.width and -0.5 <= y <= image.height):
            raise DigeError(
                f"The landmark '{spot}' at ({x:g}, {y:g}) is outside the picture, which has {image.width:,} x "
                f"{image.height:,} pixels. Give its place in the picture's own pixels.",
                code="landmark.outside",
            )


def spot_landmarks(exp: Spots, given: Any, what: str) -> dict[str, np.ndarray]:
    """{spot: two numbers}, checked. `what` says what the numbers are."""
    if not isinstance(given, Mapping):
        raise DigeError(
            f"The landmarks must give each spot {what}, as in {{'12': (410, 225), ...}}.",
            code="landmark.invalid",
        )
    marks, known = {}, np.isfinite(exp.coordinates()).all(axis=1)
    for name, pair in given.items():
        spot = as_text(name)
        if spot not in exp.spots:
            raise DigeError(
                f"The landmark '{spot}' is no spot of the study. Use the ids of the results table.",
                code="landmark.unknown_spot",
            )
        if not known[exp.spots.get_loc(spot)]:
            raise DigeError(
                f"Spot '{spot}' has no x and y, so it cannot be a landmark. Choose another.",
                code="spots.no_positions",
            )
        try:
            marks[spot] = np.array(pair, dtype=float).reshape(2)
        except (TypeError, ValueError):
            marks[spot] = np.full(2, np.nan)
        if not np.isfinite(marks[spot]).all():
            raise DigeError(
                f"The landmark '{spot}' needs two numbers, {what}, not {pair!r}.", code="landmark.invalid"
            )
    return marks


def _earlier_landmarks(exp: Spots, placement: Placement) -> dict[str, tuple[float, float]]:
    """The landmarks that the picture brings, if their spots are still where they were. Clicks are work."""
    positions = dict(zip(exp.spots, exp.coordinates(placement.gel if placement.gel in exp.gels else None)))
    marks = placement.landmarks
    if all(spot in positions and np.allclose(positions[spot], (x, y), 0.01) for spot, x, y, _, _ in marks):
        return {spot: (across, down) for spot, _, _, across, down in marks}
    return {}


_found_peaks = memoize(find_peaks)


def _peaks(image: GelImage) -> Peaks:
    return Peaks(_found_peaks(image.pixels, image.dark_spots), image.width, image.height)


def _positions(exp: Spots, gel: str | None) -> np.ndarray:
    """The known positions, those of the most abundant spots first, as the picture is likeliest to show them."""
    # Tables often run from the top of the gel down, so spots of equal or unknown abundance are shuffled.
    order = np.random.default_rng(0).permutation(len(exp.spots))
    if exp.intensity is not None:
        order = order[np.argsort(-exp.intensity[order], kind="stable")]
    positions = exp.coordinates(gel)[order]
    return positions[np.isfinite(positions).all(axis=1)]


def _by_search(exp: Spots, image: GelImage, gel: str | None) -> tuple[Placement | None, str]:
    choices = {gel: _positions(exp, gel)}
    if gel is None:
        # The master gel, on which most spots were found, is the likeliest to be pictured.
        seen = {
            name: np.isfinite(exp.matrix[:, columns]).any(axis=1).sum() for name, columns in exp.gels.items()
        }
        own = {name: _positions(exp, name) for name in sorted(seen, key=lambda name: -seen[name])}
        choices |= {name: at for name, at in own.items() if not np.array_equal(at, choices[None])}
    earlier = np.array(image.placement.matrix) if image.placement else None
    found = align(list(choices.values()), _peaks(image), earlier)
    if found is None:
        return None, (
            f"The spots could not be placed on the picture '{image.name}': no scale and offset fits it better "
            f"than chance. {_WAY_OUT}"
        )
    choice, match = found
    placement = _placement(match, list(choices)[choice])
    return placement, (
        f"The picture '{image.name}' was fitted to the spots{_of_gel(placement)}: {_map_words(match.matrix)}. "
        f"{placement.quality()}"
    )


def _by_landmarks(
    exp: Spots, image: GelImage, marks: dict[str, np.ndarray], gel: str | None
) -> tuple[Placement, str]:
    earlier = image.placement
    if gel is None and earlier and earlier.gel in exp.gels:
        gel = earlier.gel
    positions = exp.coordinates(gel)
    source = positions[exp.spots.get_indexer(list(marks))]
    target = np.array(list(marks.values()))
    ranges = np.nanmax(positions, axis=0) - np.nanmin(positions, axis=0)
    matrix = _landmark_map(source, target, ranges, image)
    match = _peaks(image).judge(matrix, _positions(exp, gel))
    rows = tuple((spot, *map(float, (*at, *to))) for spot, at, to in zip(marks, source, target))
    placement = replace(_placement(match, gel), landmarks=rows)  # type: ignore[arg-type]
    missed = np.linalg.norm(mapped(matrix, source) - target, axis=1)
    sentences = [
        f"The picture '{image.name}' was placed by {plural(len(marks), 'landmark')}{_of_gel(placement)}: "
        f"{_map_words(matrix)}."
    ]
    if missed.max() >= 0.05:
        sentences.append(
            f"The landmarks are off by up to {missed.max():.1f} pixels (spot '{list(marks)[missed.argmax()]}')."
        )
    sentences.append(placement.quality())
    if not match.confirms:
        sentences.append("So the picture does not confirm the landmarks: check them, or add more.")
    return placement, " ".join(sentences)


def _landmark_map(source: np.ndarray, target: np.ndarray, ranges: np.ndarray, image: GelImage) -> np.ndarray:
    """The simplest map that the landmarks fix. What they leave open stays as it was."""
    matrix = fit_axes(source, target)
    missed = np.linalg.norm(mapped(matrix, source) - target, axis=1).max()
    if spread_out(source) and spread_out(target) and missed > _MISSED * max(image.width, image.height):
        return fit_affine(source, target)
    apart = np.ptp(source, axis=0) > _APART * ranges
    if (np.ptp(target, axis=0)[apart] < 1).any():
        raise DigeError(
            "The landmarks are apart in the data but level on the picture. Check that each is on its own spot.",
            code="landmark.too_few",
        )
    if apart.all():
        return matrix
    if image.placement:
        linear = np.array(image.placement.matrix)[:, :2]
        linear[apart] = matrix[apart, :2]
    elif apart.any():
        # Most pictures have one scale for both axes.
        scales = np.diag(matrix)
        linear = np.diag(np.where(apart, scales, abs(scales[apart][0])))
    else:
        raise DigeError(
            "The landmarks do not fix the picture's scale. Mark two spots near opposite corners.",
            code="landmark.too_few",
        )
    return np.column_stack([linear, target.mean(axis=0) - linear @ source.mean(axis=0)])


def _placement(match: Match, gel: str | None) -> Placement:
    matrix = tuple(map(tuple, match.matrix.tolist()))
    return Placement(matrix, gel, match.spots, match.hits, match.expected, match.error)


def _of_gel(placement: Placement) -> str:
    return "" if placement.gel is None else f" of gel '{placement.gel}'"


def _map_words(matrix: np.ndarray) -> str:
    if np.array_equal(matrix, np.eye(2, 3)):
        return "x and y are its pixels"
    across, down = (f"{scale:.4g}" for scale in np.linalg.norm(matrix[:, :2], axis=0))
    words = [f"scale {across}" if across == down else f"scale {across} across and {down} down"]
    words.append(f"offset ({round(matrix[0, 2])}, {round(matrix[1, 2])}) pixels")
    words += [f"{axis} reversed" for axis, scale in zip("xy", np.diag(matrix)) if scale < 0]
    if turn := round(np.degrees(np.arctan2(abs(matrix[1, 0]), abs(matrix[0, 0]))), 1):
        words.append(f"turned by {turn:g}°")
    return ", ".join(words)
