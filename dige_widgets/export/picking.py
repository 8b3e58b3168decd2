"""A list of spots to cut out, in the layout of a GE spot picker."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.text import as_text
from ..data.experiment import Experiment
from ..engine.result.result import Result
from ..errors import DigeError, listing, plural, require_known
from ..gel.preparative import preparative_positions
from .files import Exported, FilePath, deliver, require_result
from .saved.archive import selected

_HEADER = "Spot\tCoords (Pixels)\tComment"
#: Two carriage returns, as in the lists that the picker's own software writes.
_LINE_END = "\r\r\n"
#: A gel is scanned at a thousand pixels or more, and measures less than this in millimetres.
_FEW_PIXELS = 400


def pick_list(
    result: Result,
    path: FilePath | None = None,
    *,
    spots: Iterable[object] | None = None,
    gel: str | None = None,
    markers: Sequence[Sequence[float]] | None = None,
    landmarks: Mapping[Any, Sequence[float]] | None = None,
) -> Exported:
    """Spots and their positions on one gel, for a GE spot picker. Read the answer's `notes` before you cut.

    Parameters
    ----------
    result : Result
    path : str or Path, optional
        Where to write the file.
    spots : iterable, optional
        By default those that changed in any contrast.
    gel : str, optional
        The gel that goes into the picker; needed if the positions differ from gel to gel. A spot that was not
        found on it is left out, and never placed by a guess. With `landmarks`, it is the gel whose positions
        are carried over; by default the picture's, or else each spot's mean position.
    markers : sequence, optional
        The two reference markers on the image of the gel in the picker, `[(x1, y1), (x2, y2)]`, in pixels.
    landmarks : dict, optional
        To cut from a preparative gel: `{spot: (x, y)}` for four or more spots, in pixels of its image. The other
        spots are carried over, and the notes state the error to expect.

    Returns
    -------
    Exported
        The file's bytes, with `notes`.

    Examples
    --------
    >>> result = dige.analyze(dige.example("gel"))
    >>> picks = dige.export.pick_list(result, markers=[(20, 560), (1380, 560)])
    """
    require_result(result)
    table = result.table
    exp = result.experiment
    ids = selected(result, table.loc[table["call"] != "", "spot"] if spots is None else spots)
    if not ids:
        raise DigeError(
            "There is no spot to pick: none changed, or none is selected. Choose the spots.",
            code="picking.no_spots",
        )
    if exp.x is None:
        raise DigeError(
            "A pick list needs the spots' coordinates. Add x and y columns to the volumes.",
            code="spots.no_positions",
        )
    if gel is not None:
        gel = as_text(gel)
        require_known("gel", gel, exp.gels)
    gaps: list[str] = []
    if landmarks is None:
        places, notes = _places(exp, gel)
        on = "" if gel is None else f" on gel '{gel}'"
    else:
        places, notes, gaps = preparative_positions(exp, landmarks, ids, gel)
        on = " on the preparative gel"
    places = places.loc[list(ids)]
    usable = places.ge(0).all(axis=1)
    if not usable.any():
        raise DigeError(
            f"None of the chosen spots has a position{on}. Choose another gel or other spots.",
            code="spots.no_positions",
        )
    if not usable.all():
        lost = places.index[~usable]
        gaps.append(
            f"Left out, having no position{on}: {plural(len(lost), 'spot')} ({listing(lost, len(lost))})."
        )
    if markers is None:
        gaps.append(
            "The list has no reference markers, which the picker needs: give the two markers' positions."
        )
    rows = [(0, x, y, f"IR{i}") for i, (x, y) in enumerate(_markers(markers), 1)]
    places = places[usable]
    if all(re.fullmatch(r"[1-9][0-9]{0,8}", spot) for spot in places.index):
        rows += sorted((int(spot), x, y, "") for spot, x, y in places.itertuples())
    else:
        rows += [(i, x, y, _comment(spot)) for i, (spot, x, y) in enumerate(places.itertuples(), 1)]
        notes.append(
            "The picker needs spot numbers, so the spots are numbered from 1, with their ids as comments."
        )
    lines = [_HEADER, *(f"{number}\t{round(x)} , {round(y)}\t{comment}" for number, x, y, comment in rows)]
    content = "".join(line + _LINE_END for line in lines).encode("ascii")
    exported = deliver(content, path, [f"The list has {plural(len(places), 'spot')}{on}.", *gaps, *notes])
    if gaps and path is not None:
        warnings.warn(" ".join(gaps), stacklevel=2)
    return exported


def _places(exp: Experiment, gel: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Each spot's measured position on the gel, NaN where it has none, and what to know about them."""
    assert exp.x is not None and exp.y is not None
    both = np.stack([exp.x, exp.y], axis=1)
    shared = not (np.fmax.reduce(both, axis=2) > np.fmin.reduce(both, axis=2)).any()
    if gel is None and not shared and len(exp.gels) > 1:
        raise DigeError(
            "The spots' positions differ from gel to gel. Choose the gel that goes into the picker: "
            f"{listing(exp.gels, 20)}.",
            code="picking.which_gel",
        )
    columns = np.arange(len(exp.channels)) if gel is None else exp.gels[gel]
    low, high = (extreme.reduce(both[:, :, columns], axis=2) for extreme in (np.fmin, np.fmax))
    places = (low + high) / 2
    if gel is not None:
        places[np.isnan(exp.matrix[:, columns]).all(axis=1)] = np.nan
    notes = [
        "Positions are the data's x and y, rounded. They must be pixels of the image that has the markers."
    ]
    if (
        exp.image
        and exp.image.placement
        and not np.allclose(exp.image.placement.matrix, np.eye(2, 3), atol=(0.01, 0.01, 2))
    ):
        notes.append(
            f"They are not pixels of the picture '{exp.image.name}', which has another scale or origin. To pick from that picture, use it as the preparative gel."
        )
    if shared and len(exp.gels) > 1:
        notes.append(
            "The data has one position a spot for all gels. It holds only for the gel that it was measured on."
        )
    if (apart := np.fmax.reduce(high - low, axis=None)) >= 1:
        notes.append(f"The gel's images place a spot up to {apart:.0f} pixels apart; the middle was taken.")
    if (largest := np.nanmax(both)) < _FEW_PIXELS:
        notes.append(
            f"No coordinate is above {largest:g}, so they look like millimetres or a grid, not pixels. "
            "Convert them before you pick."
        )
    return pd.DataFrame(places, index=exp.spots), notes


def _markers(given: Sequence[Sequence[float]] | None) -> list[list[float]]:
    if given is None:
        return []
    try:
        points = np.array(given, dtype=float).round()
    except (TypeError, ValueError):
        points = np.empty(0)
    if (
        points.shape != (2, 2)
        or not (np.isfinite(points) & (points >= 0)).all()
        or (points[0] == points[1]).all()
    ):
        raise DigeError(
            f"The markers must be two different positions in pixels, as in [(120, 700), (2300, 740)], not {given!r}.",
            code="picking.markers",
        )
    return points.tolist()


def _comment(spot: str) -> str:
    """The id in plain ASCII, behind a word so that it is neither a marker's name nor a formula."""
    return f"id {spot.encode('unicode_escape').decode()}"
