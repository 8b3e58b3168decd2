"""The zoomable gel as a node for any view, and the controls that go with it. `static/gel.js` draws it."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets.charts.parts.base import CHANGED, DOWN, UP
from dige_widgets.charts.parts.spot_rows import ChangeScale
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.export.wording import plain
from dige_widgets.gel.frame import frame_of, is_placed, rulers, short_names, spot_calls
from dige_widgets.imaging.placement import spot_landmarks
from dige_widgets.imaging.shading import CONTRAST_RANGE, coded_levels, dark_on_light, window
from dige_widgets.io import Upload
from dige_widgets.plugin.params import Param

from ...core import forms, ui
from ..view import ResultView

PIXEL = Param(name="position", kind="float", low=0, optional=True)


class ResultPart(ResultView):
    """A part of another view of the result, which already says when that is missing or outdated."""

    def _parts(self) -> Iterable[Any]:
        try:
            yield from self._result_parts(self.state.result) if self.state.result else ()
        except DigeError as error:
            yield ui.hint(plain(error))

    def _marks(self, id: str, exp: Experiment) -> dict[str, Any]:
        """The landmarks that the document keeps under an id, if the spots still lie where they did."""
        kept = self._values.get(id, {})
        places = pd.DataFrame(exp.coordinates(), exp.spots).reindex(list(kept)).to_numpy()
        return {
            spot: own["mark"] for (spot, own), at in zip(kept.items(), places) if np.allclose(own["at"], at)
        }

    def _keep_marks(self, id: str, exp: Experiment, marks: Mapping[str, Any]) -> None:
        places = exp.coordinates()[exp.spots.get_indexer(list(marks))].tolist()
        self._values[id] = {spot: {"mark": mark, "at": at} for (spot, mark), at in zip(marks.items(), places)}


def look_of(values: Mapping[str, Any]) -> dict[str, Any]:
    """How the picture is shaded, on the screen and in the figure alike."""
    return {"contrast": values.get("figure.contrast", 0), "invert": values.get("figure.invert", False)}


def gel(
    id: str,
    result: Result,
    contrast: str | None,
    *,
    spots: Iterable[str] = (),
    action: ui.Handler | None = None,
    highlight: str | None = None,
    large: bool = False,
    marker: "Marker | None" = None,
    look: MutableMapping[str, Any] | None = None,
) -> ui.Node:
    """The gel's picture, or a blank sheet, with the changed spots ringed and the selection marked.

    Parameters
    ----------
    id, result, contrast
        The node's name, and whose spots and calls it shows.
    spots : iterable of str
        Spots to zoom to and label.
    action : callable, optional
        Gets `{"spots": [...], "add": bool}` when the user selects, as a chart's `on_select` does.
    highlight : str, optional
        The name of a set to mark.
    large : bool
        Fill a tab, with labels and the close-up beside the gel, rather than fit a chart's place.
    marker : Marker, optional
        Clicks mark its landmarks, and select nothing.
    look : dict, optional
        A view's values, which keep the picture's contrast and whether it is inverted.
    """
    exp = result.experiment
    provisional = marker is not None and not is_placed(exp)
    image = exp.image if provisional or is_placed(exp) else None
    props: dict[str, Any] = {
        "focus": list(spots),
        "members": list(exp.sets.get(highlight or "", ())),
        "large": large,
        "colours": {"up": UP, "down": DOWN, "changed": CHANGED},
        "marking": marker and {"spot": marker.spot, "marks": marker.marks},
    }
    sources = {"spots": partial(_spots_json, result, contrast, provisional)}
    if image:
        shading = {"gain": window(image).gain, "light": dark_on_light(image), "range": CONTRAST_RANGE}
        props["picture"] = shading | ({} if look is None else look_of(look))
        sources["levels"] = partial(coded_levels, image)

    def received(message: dict[str, Any]) -> None:
        if "look" in message:
            if look is not None:
                look.update({f"figure.{name}": value for name, value in message["look"].items()})
        elif marker:
            marker.received(message)
        elif action and "spots" in message:
            action(message)

    return ui.custom(id, "gel", props, sources, received)


def _spots_json(result: Result, contrast: str | None, provisional: bool) -> bytes:
    """The frame's size and rulers, and a column for each fact about the spots that have a position."""
    head, fixed, placed = _whatever_the_result(result.experiment, provisional)
    calls, scale = spot_calls(result, contrast)[placed], ChangeScale.of(result, contrast)
    own = pd.DataFrame(
        {"call": calls["call"], "change": scale.shown(calls["log2_fc"].to_numpy(float)), "p": calls["p_adj"]}
    )
    frame = json.dumps(head | {"change": scale.title})
    return f'{{"frame":{frame},"columns":{{{fixed},{_columns_json(own)}}}}}'.encode()


@memoize
def _whatever_the_result(exp: Experiment, provisional: bool) -> tuple[dict[str, Any], str, np.ndarray]:
    """The frame, the columns of the spots that have a position, and which spots those are."""
    frame, proteins = frame_of(exp, provisional), exp.proteins
    names = proteins["name"].mask(proteins["name"] == "", proteins["accession"])
    observed = exp.annotations.reindex(columns=["observed_pi", "observed_mw"] if exp.calibration else [])
    table = pd.DataFrame(
        {
            "id": exp.spots,
            "x": frame.pixels[:, 0].round(2),
            "y": frame.pixels[:, 1].round(2),
            "name": short_names(exp),
            "proteins": names.groupby(proteins["spot"]).agg("; ".join).reindex(exp.spots, fill_value=""),
            **observed,
        }
    )
    placed = np.isfinite(frame.pixels).all(axis=1)
    shown = [] if provisional else [asdict(ruler) for ruler in rulers(exp, frame)]
    return (
        {"width": frame.width, "height": frame.height, "rulers": shown},
        _columns_json(table[placed]),
        placed,
    )


def _columns_json(table: pd.DataFrame) -> str:
    # pandas writes NaN as null, which the json module does not.
    return ",".join(
        f'"{name}":{cells.to_json(orient="values", double_precision=15)}' for name, cells in table.items()
    )


class Marker:
    """Landmarks that the user marks in two steps: which spot, and then where it lies. Both can be typed too.

    `changed` is called with the landmarks that there would be, and may refuse them.
    """

    def __init__(self, id: str, changed: Callable[[dict[str, list[float]]], None]) -> None:
        self.id, self._changed = id, changed
        self.marks: dict[str, list[float]] = {}
        #: The spot whose place is asked for.
        self.spot = ""
        self._typed: dict[str, float | None] = {}
        self._exp: Experiment | None = None

    def received(self, message: Mapping[str, Any]) -> None:
        """From the gel: a spot was chosen, or the place `at` was clicked."""
        if "choose" in message:
            self._choose(message["choose"])
        elif "at" in message and self.spot:
            self._set(self.marks | {self.spot: [round(float(value), 1) for value in message["at"]]})

    def _choose(self, spot: str) -> None:
        if spot := spot.strip():
            assert self._exp
            spot_landmarks(self._exp, {spot: (0, 0)}, "")
        self.spot = spot

    def _set(self, marks: dict[str, list[float]]) -> None:
        self._changed(marks)
        self.marks, self.spot, self._typed = marks, "", {}

    def _add_typed(self) -> None:
        at = [self._typed.get(axis) for axis in "xy"]
        if not self.spot or None in at:
            raise DigeError("Give the spot, and its x and y in pixels.", code="landmark.invalid")
        self.received({"at": at})

    def _remove(self, spot: str) -> None:
        self._set({other: at for other, at in self.marks.items() if other != spot})

    def prompt(self) -> ui.Node:
        """What to do next, to stand above the gel."""
        text = "Click the mark of a spot that you recognize, or type its id below."
        if self.spot:
            text = f"Now click where spot {self.spot} lies on the picture. Escape takes the choice back."
        return ui.node("p.gel-prompt", text, role="status")

    def controls(self, exp: Experiment) -> Iterator[ui.Node]:
        """The fields for typing a landmark, and the landmarks so far."""
        self._exp = exp
        fields = (
            forms.field(
                f"{self.id}.{axis}",
                f"Pixel {axis}",
                PIXEL,
                self._typed.get(axis),
                partial(self._typed.__setitem__, axis),
            )
            for axis in "xy"
        )
        spot = ui.labelled("Spot", ui.text(f"{self.id}.spot", self.spot, self._choose, 8))
        yield ui.row(spot, fields, ui.button(f"{self.id}.add", "Add the landmark", self._add_typed))
        texts = {spot: f"{spot} at ({x:g}, {y:g})" for spot, (x, y) in self.marks.items()}
        yield removable(self.id, texts, self._remove)


def removable(id: str, texts: Mapping[str, str], remove: Callable[[str], None]) -> ui.Node:
    """A row of landmarks, each with a button that removes it."""
    items = (
        ui.node(
            "li",
            text,
            ui.button(
                f"{id}.remove.{key}", "Remove", partial(remove, key), "link", aria_label=f"Remove {text}"
            ),
        )
        for key, text in texts.items()
    )
    return ui.node("ul.gel-landmarks", items)


def picture_drop(id: str, title: str, give: Callable[[Upload], None]) -> ui.Node:
    """A place to drop or choose one picture."""

    def given(files: list[Upload]) -> None:
        if len(files) != 1:
            raise DigeError("Give one picture.", code="file.several")
        give(files[0])

    return ui.node(
        ".drop",
        ui.node("b", title),
        ui.node("span.hint", "A PNG, JPEG, TIFF or .gel file. Drop it here."),
        ui.node("input", type="file", hidden=True, aria_label=f"{title} file"),
        ui.node(".upload"),
        ui.row(
            ui.node("button.button.small.choose", "Upload…", type="button", aria_label=f"Upload: {title}")
        ),
        id=f"{id}.upload",
        action=given,
    )
