"""The scans: how each gel was aligned, the spots' outlines, and the tools that correct both."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets import charts
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import plural
from dige_widgets.export.wording import plain
from dige_widgets.imaging.scans import pictures
from dige_widgets.imaging.scans.record import Scans
from dige_widgets.io.scans.files import SENSITIVITY

from ..core import forms, ui
from .view import View

#: Each tool's label, and what it asks for at its first and at its second click.
_SPOT_TOOLS = {
    "select": ("Select", "Click a spot to see it on every scan."),
    "add": ("Add", "Click the centre of the spot that was missed."),
    "delete": ("Delete", "Click the spot that is dust or a streak."),
    "split": (
        "Split",
        "Click the centre of one part of the spot.",
        "Now click the centre of its other part.",
    ),
    "merge": ("Merge", "Click one of the spots.", "Now click the spot to merge it with."),
}
_GEL_TOOLS = {
    "after": (
        "After alignment",
        "Spots that coincide are dark. A blue and an orange spot side by side are misaligned.",
    ),
    "landmark": (
        "Before, to add landmarks",
        "Click a blue spot of the reference. Three landmarks replace the automatic search.",
        "Now click the same spot in orange.",
    ),
    "crop": (
        "Before, to crop",
        "Click one corner of the part of the orange gel to keep.",
        "Now click the opposite corner.",
    ),
}


class ScansView(View):
    """The outlines and the alignment of a study that was measured from scans. The arguments are those of every view."""

    def _parts(self) -> Iterable[Any]:
        exp, study = self.state.experiment, self.state.changes.study
        if exp is None or (scans := exp.spot_info.scans) is None:
            yield ui.hint("This study was not measured from scans. To start from scans, add them under Data.")
            return
        yield ui.node(
            ".row.top",
            ui.headline(
                f"{plural(len(exp.spots), 'spot')} were measured on {plural(len(exp.channels), 'scan')}."
            ),
            self._link("Quality", "Next: check the samples", "primary"),
        )
        yield (
            ui.caution(plain(note))
            for note in exp.notes
            if note.is_caution and note.code.startswith("scans.")
        )
        yield (
            ui.status("scans.work", study.reader),
            study.problems.get("scans") and ui.error(plain(study.problems["scans"])),
        )
        # Without the scans, the work can be looked at and not changed.
        editable = bool(scans.stack.layers) and "scans" in study.files.files
        if not editable:
            yield ui.hint("To correct the spots or the alignment, add the scans under Data.")
        yield self._fold("scans.spots", "Spots", partial(self._spots, exp, scans, editable), open=True)
        if len(scans.stack.gels) > 1 or editable:
            yield self._fold(
                "scans.gels", "Alignment and cropping", partial(self._gels, scans, editable), open=True
            )

    def _tool(
        self, id: str, tools: dict[str, tuple[str, ...]], editable: bool
    ) -> tuple[str, list[list[float]], ui.Node, ui.Node]:
        """The chosen tool, its clicks so far, its buttons, and its prompt."""
        tool = self._values.get(id) if editable else None
        tool, clicks = tool or next(iter(tools)), self._values.get(f"{id}.clicks", [])
        buttons = [
            ui.button(
                f"{id}.{name}",
                label,
                partial(self._values.update, {id: name, f"{id}.clicks": []}),
                "small.primary" if name == tool else "small",
                aria_pressed=str(name == tool).lower(),
            )
            for name, (label, *_) in tools.items()
            if editable
        ]
        return (
            tool,
            clicks,
            ui.row(buttons),
            ui.node("p.gel-prompt", tools[tool][1 + len(clicks)], role="status"),
        )

    def _clicked(
        self, id: str, tools: dict[str, tuple[str, ...]], use: Callable[..., None], message: dict[str, Any]
    ) -> None:
        tool = self._values.get(id) or next(iter(tools))
        clicks = [*self._values.get(f"{id}.clicks", []), [round(float(value), 1) for value in message["at"]]]
        complete = len(clicks) == len(tools[tool]) - 1
        self._values[f"{id}.clicks"] = [] if complete else clicks
        if complete:
            use(tool, clicks)

    def _spots(self, exp: Experiment, scans: Scans, editable: bool) -> Iterator[Any]:
        _, clicks, buttons, prompt = self._tool("scans.spot_tool", _SPOT_TOOLS, editable)
        change = partial(self._change, "sensitivity")
        yield ui.row(
            buttons,
            editable
            and forms.field(
                "scans.sensitivity", "Sensitivity", SENSITIVITY, scans.settings["sensitivity"], change
            ),
        )
        yield prompt
        selection = self.state.selection
        action = partial(self._clicked, "scans.spot_tool", _SPOT_TOOLS, partial(self._edit, scans))
        props = {"size": pictures.frame_size(scans), "marks": clicks}
        yield ui.custom(
            "scans.outlines", "viewer", props, {"picture": partial(_outlined, exp, selection)}, action
        )
        yield len(selection) == 1 and close_ups("scans", exp, selection[0])

    def _edit(self, scans: Scans, tool: str, clicks: list[list[float]]) -> None:
        if tool == "select":
            point = (np.array(clicks[0][::-1]) - (scans.stack.factor - 1) / 2) / scans.stack.factor
            self.state.selection = list(filter(None, [scans.spots.at(point, 3 * scans.stack.width)]))
            return
        edits = self._setting_now("edits", [])
        number = max([scans.spots.last, *(edit["number"] for edit in edits)]) + 1
        self._change("edits", [*edits, {tool: clicks, "number": number if tool in ("add", "split") else 0}])

    def _setting_now(self, name: str, default: Any) -> Any:
        """With the changes that are still being worked on, and without one that was refused."""
        study = self.state.changes.study
        return (study.document.files if study.problems else study.files).scanning.get(name, default)

    def _change(self, name: str, value: Any) -> None:
        self.state.changes.study.set_scanning(**{name: value})

    def _gels(self, scans: Scans, editable: bool) -> Iterator[Any]:
        stack, table = scans.stack, self._cache.last(_alignment_rows, scans)
        worst = min(stack.gels, key=lambda gel: stack.gels[gel].correlation)
        gel, gels = self._choice(
            "scans.gel",
            f"Gel (orange) over the reference {stack.reference} (blue)",
            list(stack.gels),
            worst,
        )
        tool, clicks, buttons, prompt = self._tool("scans.gel_tool", _GEL_TOOLS, editable)
        marks, crops = self._setting_now("landmarks", {}), self._setting_now("crop", {})
        scale = pictures.own_scale(scans, gel)
        resets = [
            marks.get(gel)
            and ui.button(
                "scans.unmark",
                f"Remove its {plural(len(marks[gel]), 'landmark')}",
                partial(self._change, "landmarks", marks | {gel: []}),
                "small",
            ),
            crops.get(gel, "auto") != "auto"
            and ui.button(
                "scans.auto",
                "Crop automatically",
                partial(self._change, "crop", crops | {gel: "auto"}),
                "small",
            ),
            crops.get(gel, "auto") is not None
            and ui.button(
                "scans.whole",
                "Use the whole scan",
                partial(self._change, "crop", crops | {gel: None}),
                "small",
            ),
        ]
        yield ui.row(gels, buttons, editable and resets), prompt
        shown = (
            [[*here, *(np.array(there) / scale)] for here, there in marks.get(gel, ())]
            if tool == "landmark"
            else []
        )
        action = partial(self._clicked, "scans.gel_tool", _GEL_TOOLS, partial(self._correct, gel, scale))
        props = {"size": pictures.frame_size(scans), "marks": [*shown, *clicks]}
        yield ui.custom(
            "scans.overlay",
            "viewer",
            props,
            {"picture": partial(_overlay, scans, gel, tool == "after")},
            action,
        )
        yield self._table("scans.table").draw(
            table, chosen=[gel], pick=lambda picked: self._setter("scans.gel")(picked["spots"][0])
        )

    def _correct(self, gel: str, scale: float, tool: str, clicks: list[list[float]]) -> None:
        own = np.array(clicks) * scale
        if tool == "landmark":
            marks = self._setting_now("landmarks", {})
            self._change("landmarks", marks | {gel: [*marks.get(gel, ()), [clicks[0], own[1].tolist()]]})
        elif tool == "crop":
            self._change("crop", self._setting_now("crop", {}) | {gel: np.sort(own, axis=0).ravel().tolist()})


def close_ups(id: str, exp: Experiment, spot: str) -> ui.Node | None:
    """A spot's montage and surface, if the study has its scans."""
    if not (exp.spot_info.scans and exp.spot_info.scans.stack.layers):
        return None
    return ui.columns(
        ui.chart(f"{id}.montage", charts.montage, exp, spot),
        ui.chart(f"{id}.spot_surface", charts.spot_surface, exp, spot),
    )


def _outlined(exp: Experiment, selection: tuple[str, ...], box: list[float], size: list[int]) -> bytes:
    scans = exp.spot_info.scans
    assert scans
    fused = scans.fused.picture if scans.fused else exp.image.pixels if exp.image else np.zeros((1, 1))
    return pictures.png(pictures.outlined(scans, fused, list(map(int, selection)), box, size))


def _overlay(scans: Scans, gel: str, aligned: bool, box: list[float], size: list[int]) -> bytes:
    return pictures.png(pictures.overlay(scans, gel, aligned, box, size))


def _alignment_rows(scans: Scans) -> pd.DataFrame:
    table = scans.alignment()
    words = {True: "yes", False: "no"}
    return pd.DataFrame(
        {
            "Gel": table["gel"],
            "Correlation with the reference": table["correlation"].round(2),
            "Mirrored": table["mirrored"].map(words),
            "Area used (%)": (100 * table["area_used"]).round(),
            "Measured": table["measured"].map(words),
        }
    )
