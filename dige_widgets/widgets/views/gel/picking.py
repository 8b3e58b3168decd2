"""A pick list, for one of the study's gels or for a preparative gel."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from dige_widgets import export
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, plural
from dige_widgets.gel.preparative import FEWEST_LANDMARKS, preparative_positions
from dige_widgets.imaging.picture import GelImage
from dige_widgets.io import Upload
from dige_widgets.io.images import read_image

from ....imaging.placement import require_inside
from ...core import ui
from ...core.tasks import Task
from .parts import PIXEL, Marker, ResultPart, gel, picture_drop

#: No gel's name starts with a space.
_PREPARATIVE = " preparative"


class PickingView(ResultPart):
    """The controls of `dige.export.pick_list`, as a part of the export's view."""

    def _prepare(self) -> None:
        self._marker = Marker("picking.landmark", self._marked)
        self._reading = Task(self.state.changes)

    def _result_parts(self, result: Result) -> Iterable[Any]:
        exp = result.experiment
        if exp.x is None:
            raise DigeError(
                "A pick list needs the spots' coordinates. Add x and y columns to the volumes.",
                code="spots.no_positions",
            )
        self._marker.marks = marks = self._marks("picking.marks", exp)
        selected = tuple(spot for spot in self.state.selection if spot in exp.spots)
        changed = self._cache.last(_changed, result, self.state.contrast)
        options = {"selected": f"The {plural(len(selected), 'selected spot')}"} if selected else {}
        options["changed"] = f"The {plural(len(changed), 'spot')} that changed in {self.state.contrast}"
        which, spot_list = self._choice("export.spots", "Spots", options)
        spots = selected if which == "selected" else changed
        gels = {"": "Choose…", _PREPARATIVE: "A preparative gel"} | {name: name for name in exp.gels}
        chosen, gel_list = self._choice("export.gel", "Gel in the picker", gels)
        fields = [
            self._setting(f"export.{axis}{i}", f"Marker {i}, {axis}", PIXEL)[1]
            for i in (1, 2)
            for axis in "xy"
        ]

        def make(_: Progress) -> bytes:
            if chosen == _PREPARATIVE:
                return export.pick_list(result, spots=spots, markers=self._markers(), landmarks=marks)
            return export.pick_list(result, spots=spots, markers=self._markers(), gel=chosen or None)

        yield ui.hint(
            "For a GE spot picker. The markers are the two reference stickers, in pixels of that gel's image."
        )
        yield ui.row(spot_list, gel_list, fields)
        if chosen == _PREPARATIVE:
            yield self._preparative(result, spots)
        running = self.state.analysis.running
        yield ui.row(
            ui.download("export.pick_list", "Download the pick list", "picklist.txt", make, disabled=running)
        )

    def _marked(self, marks: dict[str, list[float]]) -> None:
        assert self.state.experiment
        job = self._jobs.get("picking.read")
        if job and job.task.value and self.state.changes.history.document.preparative:
            require_inside(job.task.value, marks)
        self._keep_marks("picking.marks", self.state.experiment, marks)

    def _take_picture(self, upload: Upload) -> None:
        history = self.state.changes.history
        identity = history.document.identity

        def take(_: GelImage) -> None:
            if history.document.identity == identity:
                with history.action():
                    if history.document.preparative:
                        self._values["picking.marks"] = {}  # they were pixels of the earlier picture
                    history.note(preparative=upload)

        self._reading.start(lambda _: read_image(upload), take)

    def _markers(self) -> Any:
        at = [self._values.get(f"export.{axis}{i}") for i in (1, 2) for axis in "xy"]
        if 0 < at.count(None) < 4:
            raise DigeError(
                "Give x and y of both reference markers, or leave all four empty.", code="picking.markers"
            )
        return None if None in at else [at[:2], at[2:]]

    def _preparative(self, result: Result, spots: tuple[str, ...]) -> Iterator[Any]:
        marker = self._marker
        yield ui.hint(
            f"Mark {FEWEST_LANDMARKS} or more spots all around those to be picked, on the preparative gel's picture "
            "or by their pixels. Use the scan that the picker will use, at its full size."
        )
        yield picture_drop("picking.picture", "The preparative gel's picture", self._take_picture)
        yield ui.status("picking.reading", self._reading)
        if upload := self.state.changes.history.document.preparative:
            image, info = self._job("picking.read", partial(_fitted, self._upstream(result), upload))
            yield info
            if image:
                shown = self._cache.last(_on_picture, result, image, marker.marks)
                yield marker.prompt()
                yield gel("picking.gel", shown, self.state.contrast, large=True, marker=marker)
        yield marker.controls(result.experiment)
        if len(marker.marks) >= FEWEST_LANDMARKS:
            notes, warnings = self._cache.last(_errors, result, marker.marks, spots)
            yield ui.notes(notes), map(ui.caution, warnings)


def _changed(result: Result, contrast: str | None) -> tuple[str, ...]:
    return tuple(result.rows(contrast).query("call != ''")["spot"]) if result.contrasts else ()


def _fitted(result: Result, upload: Upload, progress: Progress) -> GelImage | None:
    """A fit, where there is one, only helps to find the spots. The list rests on the landmarks alone."""
    progress("Reading the picture", 0, 1)
    return result.experiment.with_image(read_image(upload)).image


def _on_picture(result: Result, image: GelImage, marks: dict[str, list[float]]) -> Result:
    exp = result.experiment.with_spot_info(replace(result.experiment.spot_info, image=image))
    if marks:
        with suppress(DigeError):  # too few as yet
            exp = exp.with_image(image, marks)
    return result.with_experiment(exp)


def _errors(
    result: Result, marks: dict[str, list[float]], spots: tuple[str, ...]
) -> tuple[list[str], list[str]]:
    try:
        return preparative_positions(result.experiment, marks, spots)[1:]
    except DigeError as error:
        return [], [str(error)]
