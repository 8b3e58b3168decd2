"""The gel's picture with its spots: fitting it, calibrating it, and its figure."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from dige_widgets._utils.progress import Progress, interruptible
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, plural
from dige_widgets.export.drawing.figures import FORMATS
from dige_widgets.export.drawing.gel_figure import LABELS, gel_figure
from dige_widgets.gel.frame import is_placed
from dige_widgets.imaging.picture import GelImage
from dige_widgets.imaging.shading import CONTRAST_RANGE
from dige_widgets.io import Upload
from dige_widgets.io.images import read_image
from dige_widgets.plugin.params import Param

from ....imaging.placement import require_inside
from ...core import forms, ui
from ...core.tasks import Task
from ..view import ResultView
from .calibration import CalibrationView
from .parts import Marker, ResultPart, gel, look_of, picture_drop

_CONTRAST = Param(name="contrast", kind="float", low=-CONTRAST_RANGE, high=CONTRAST_RANGE)


class GelView(ResultView):
    """The spots on the gel's picture, with zoom, contrast and a close-up; its fit, its calibration and its figure.

    Parameters
    ----------
    data : State, Experiment or Result, optional
        A `State` to share with other views, or an experiment or a result to start a state of its own.
    pipeline : Pipeline, optional
        By default the recommended one.
    **traits
        First values of traits, such as `layout` or `selection`.
    """

    def _prepare(self) -> None:
        self._marker: Marker | None = None
        self._fitting = Task(self.state.changes)
        #: The picture as it was before any landmark of this round, and the picture that they last gave.
        self._unmarked: GelImage | None = None
        self._marked: GelImage | None = None

    def _result_parts(self, result: Result) -> Iterable[Any]:
        exp, state = result.experiment, self.state
        if exp.x is None:
            raise DigeError(
                "The gel needs the spots' positions. Add x and y columns to the volumes.",
                code="spots.no_positions",
            )
        if state.experiment and state.experiment.image is not self._marked:
            self._marker = None  # the picture was replaced from elsewhere
        marker = self._marker
        contrasts = self._contrast_list("gel.contrast", result)
        yield ui.node(".row.top", ui.headline(_headline(exp)), contrasts, self._fit_buttons(exp))
        if exp.image is None:
            yield picture_drop("gel.picture", "The gel's picture", self._fit)
        yield ui.status("gel.fitting", self._fitting)
        if exp.image:
            yield (ui.hint if is_placed(exp) else ui.caution)(" ".join(exp.spot_info.notes.get("image", ())))
        if marker and not is_placed(exp):
            yield ui.hint(
                "The marks are only spread over the picture for now. Two landmarks near opposite corners place "
                "them, and a third allows for a turned picture."
            )
        yield marker and marker.prompt()
        yield gel(
            "gel.gel",
            result,
            state.contrast,
            action=self._select,
            highlight=state.highlight,
            large=True,
            marker=marker,
            look=self._values,
        )
        yield marker and marker.controls(exp)
        yield self._fold(
            "gel.calibration", "pI and molecular weight", partial(self._embedded, CalibrationView)
        )
        yield self._fold(
            "gel.figure", "Figure for a paper", partial(self._embedded, GelFigureView), open=True
        )
        if exp.image:
            yield self._fold("gel.another", "Another picture", self._another)

    def _fit_buttons(self, exp: Experiment) -> Iterator[ui.Node]:
        if exp.image is None:
            return
        placement = exp.image.placement
        if placement and placement.landmarks:
            refit = partial(self._fit, replace(exp.image, placement=None))
            yield ui.button("gel.refit", "Forget the landmarks", refit)
        if self._marker:
            yield ui.button("gel.mark", "Done", partial(setattr, self, "_marker", None), "primary")
        elif placement:
            yield ui.button("gel.mark", "Correct the fit with landmarks", self._start_marking)
        else:
            yield ui.button("gel.mark", "Place the spots with landmarks", self._start_marking, "primary")

    def _another(self) -> Iterator[ui.Node]:
        yield picture_drop("gel.picture", "A picture in place of this one", self._fit)
        remove = partial(self._place, None, None)
        yield ui.row(ui.button("gel.remove", "Remove the picture", remove))

    def _fit(self, source: Upload | GelImage) -> None:
        """Read and fit in the background. If the data changes meanwhile, fit again."""
        exp, identity = self.state.experiment, self.state.changes.history.document.identity
        assert exp

        def work(progress: Progress) -> Experiment:
            with interruptible(progress) as report:
                report("Fitting the picture to the spots", 0, 1)
                return exp.with_image(read_image(source))

        def done(fitted: Experiment) -> None:
            if self.state.experiment is exp:
                self.state.annotate(fitted)
            elif self.state.changes.history.document.identity == identity and fitted.image:
                self._fit(fitted.image)

        self._fitting.start(work, done)

    def _start_marking(self) -> None:
        assert self.state.experiment and self.state.experiment.image
        self._unmarked = self._marked = image = self.state.experiment.image
        self._marker = Marker("gel.landmark", self._marks_changed)
        if image.placement:
            self._marker.marks = {spot: [x, y] for spot, _, _, x, y in image.placement.landmarks}

    def _marks_changed(self, marks: dict[str, list[float]]) -> None:
        image = self._unmarked
        assert image
        require_inside(image, marks)
        if not marks:
            self._fit(replace(image, placement=None))
        elif image.placement or len(marks) > 1:
            self._place(image, marks)
        else:
            # One landmark cannot place a picture, unless an earlier two have given it a scale.
            with suppress(DigeError):
                self._place(self._marked, marks)

    def _place(self, image: GelImage | None, marks: dict[str, list[float]] | None) -> None:
        assert self.state.experiment
        exp = self.state.experiment.with_image(image, marks)
        self._marked = exp.image
        self._marker = self._marker if image else None
        self.state.annotate(exp)


def _headline(exp: Experiment) -> str:
    if is_placed(exp):
        return "The spots on the gel"
    return (
        "The spots are not yet placed on the picture"
        if exp.image
        else "The spots' positions, with no picture yet"
    )


class GelFigureView(ResultPart):
    """The options and the downloads of `dige.export.gel_figure`."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        exp, look, contrast = result.experiment, look_of(self._values), self.state.contrast
        if exp.x is None:
            raise DigeError(
                "The gel's figure needs the spots' positions. Add x and y columns to the volumes.",
                code="spots.no_positions",
            )
        selected = [spot for spot in self.state.selection if spot in exp.spots]
        options = {"changed": f"Changed in {contrast}" if contrast else "None"}
        options |= {"selected": f"The {plural(len(selected), 'selected spot')}"} if selected else {}
        which, spots = self._choice("figure.spots", "Ringed spots", options)
        labels, label_list = self._choice("figure.labels", "Labels", LABELS)

        def make(format: str, _: Progress) -> bytes:
            return gel_figure(
                result,
                contrast=contrast,
                spots=selected if which == "selected" else None,
                labels=labels,
                format=format,
                picture_contrast=look["contrast"],
                invert=look["invert"],
            )

        shading = is_placed(exp) and [
            forms.field(
                "figure.contrast",
                "Picture's contrast",
                _CONTRAST,
                look["contrast"],
                self._setter("figure.contrast"),
            ),
            ui.checkbox("figure.invert", "Invert", look["invert"], self._setter("figure.invert")),
        ]
        buttons = (
            ui.download(
                f"figure.{format}",
                format.upper(),
                f"gel.{format}",
                partial(make, format),
                aria_label=f"Download the gel's figure as {format.upper()}",
                disabled=self.state.analysis.running,
            )
            for format in FORMATS
        )
        axes = "axes of pI and molecular weight" if exp.calibration else "no axes until the gel is calibrated"
        yield ui.hint(f"The whole gel, 180 mm wide, with rings, labels that do not overlap, and {axes}.")
        yield ui.row(spots, label_list, shading, buttons)
