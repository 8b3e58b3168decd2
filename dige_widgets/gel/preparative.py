"""Carries spots' positions to a preparative gel by landmarks, and says what error to expect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..errors import DigeError, listing, plural
from ..imaging.landmarks import map_points, spread_out
from ..imaging.placement import spot_landmarks
from .frame import shown_positions

#: Three fix the map, and only a fourth shows its error.
FEWEST_LANDMARKS = 4


def preparative_positions(
    exp: Experiment, landmarks: Any, picked: Sequence[str], gel: str | None = None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Each spot's x and y on the preparative gel, notes on the map, and warnings about the `picked` spots."""
    from scipy.spatial import Delaunay, KDTree

    marks = spot_landmarks(exp, landmarks, "its x and y in pixels of the preparative gel's image")
    positions = shown_positions(exp) if gel is None else exp.coordinates(gel)
    rows = exp.spots.get_indexer(list(marks))
    source, target = positions[rows], np.array(list(marks.values()))
    if len(marks) < FEWEST_LANDMARKS or not spread_out(source) or not spread_out(target):
        raise DigeError(
            f"A preparative gel needs {FEWEST_LANDMARKS} or more landmarks that do not lie on one line, and has "
            f"{len(marks)}. Choose clear spots all around those to be picked.",
            code="landmark.too_few",
        )
    places, errors, warped = map_points(source, target, positions)
    places[rows] = target
    error = float(np.sqrt(np.nanmean(errors**2)))
    notes = [
        f"The positions were carried to the preparative gel by {plural(len(marks), 'landmark')}, with "
        f"{'a smooth warp' if warped else 'an affine map'}. The residual error is {error:.1f} pixels (root mean "
        f"square, each landmark left out in turn), and at most {np.nanmax(errors):.1f}, at spot "
        f"'{list(marks)[np.nanargmax(errors)]}'."
    ]
    known = np.isfinite(places).all(axis=1)
    guessed = known & exp.spots.isin(picked) & ~exp.spots.isin(list(marks))
    spots, warnings = exp.spots[guessed], []
    # Within two errors of the midpoint between two spots, the picker may cut the wrong one.
    neighbour = KDTree(places[known]).query(places[guessed], k=2)[0][:, 1]
    if len(crowded := spots[neighbour / 2 < 2 * error]):
        warnings.append(
            f"The error could put the picker on a neighbour of {plural(len(crowded), 'spot')} ({listing(crowded)}). "
            "Add landmarks near them, or check them on the image."
        )
    if len(outside := spots[Delaunay(source).find_simplex(positions[guessed]) < 0]):
        notes.append(
            f"Outside the landmarks, where the error may be larger: {plural(len(outside), 'spot')} ({listing(outside)})."
        )
    return pd.DataFrame(places, index=exp.spots), notes, warnings
