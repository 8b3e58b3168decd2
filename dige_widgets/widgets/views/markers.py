"""A marker panel with its cross-validation, scores for new samples, and the replication between batches."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts, export
from dige_widgets._utils.progress import Progress
from dige_widgets.data.model.questions import level_pairs
from dige_widgets.engine.result.result import Result
from dige_widgets.export.wording import plain
from dige_widgets.markers.readable import panel_rows, prediction_rows, replication_rows
from dige_widgets.markers.records import MarkerPanel, as_json
from dige_widgets.notes import as_note
from dige_widgets.plugin.params import Param

from ...markers.replicating import between_batches
from ..core import ui
from ..core.tasks import Job, Task
from ..session.storing import kept_record
from .data.other_gels import Given, OtherGelsView, read_other
from .view import ResultView

_MOST = Param(name="max_spots", kind="int", low=1, high=100, default=20)


class MarkersView(ResultView, OtherGelsView):
    """`dige.marker_panel` and `dige.replication`. The arguments are those of every view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        yield self._fold(
            "panel.fold", "Which few spots tell two groups apart?", partial(self._panel, result), open=True
        )
        yield self._fold(
            "replication.fold",
            "Does a second batch confirm the changes?",
            partial(self._replication, result),
            open=True,
        )

    def _kept(self, name: str, result: Result, label: str, work: Callable[..., Any]) -> tuple[Any, ui.Node]:
        """The record that the document keeps, and the button that makes a new one."""
        job = self._jobs.setdefault(f"markers.{name}", Job(Task(self.state.changes), by_button=True))
        job.drawn, history = True, self.state.changes.history
        identity = history.document.identity

        def keep(record: Any) -> None:
            if history.document.identity == identity:
                self._values[f"markers.{name}"] = as_json(record)

        start = partial(job.task.start, lambda progress: work(progress=progress), keep)
        stored = self._values.get(f"markers.{name}")
        record = self._cache.last(_panel_of if name == "panel" else _replication_of, stored, result)
        stale = stored and not record and ui.hint("The data have changed since this was worked out.")
        button = not job.task.running and ui.button(f"{name}.run", label, start, "" if record else "primary")
        return record, ui.node(".job", button, ui.status(f"{name}.run", job.task), stale)

    def _panel(self, result: Result) -> Iterator[Any]:
        pairs = {" against ".join(pair): pair for pair in level_pairs(result.experiment)}
        if not pairs:
            yield ui.hint("A marker panel needs two groups.")
            return
        name, names = self._choice("markers.groups", "Groups", list(pairs))
        most, field = self._setting("markers.most", "Maximum number of spots", _MOST)
        panel, job = self._kept(
            "panel", result, "Build the panel", partial(_built, result, pairs[name], most)
        )
        yield ui.row(names, field, job)
        if panel is None:
            yield ui.hint(
                "The panel is judged by cross-validation: each sample is predicted by a panel that was chosen without it."
            )
            return
        yield ui.headline(panel.headline()), _notes(panel.notes)
        yield ui.columns(
            ui.chart("panel.roc_plot", charts.roc_plot, panel),
            ui.chart("panel.panel_scores", charts.panel_scores, panel),
        )
        yield ui.chart("panel.panel_spots", charts.panel_spots, panel, on_select=self._select)
        select = ui.button(
            "panel.select",
            "Select the panel's spots",
            partial(setattr, self.state, "selection", panel.spots),
            "small",
        )
        yield self._listed("panel.spots", self._cache.last(panel_rows, result, panel), select)
        yield self._fold(
            "panel.held",
            "Each sample's held-out prediction",
            lambda: self._listed("panel.predictions", prediction_rows(panel.predictions)),
        )
        yield self._fold("panel.new", "Score new samples", partial(self._predictions, panel))

    def _listed(self, id: str, rows: pd.DataFrame, *tools: ui.Node) -> ui.Node:
        download = ui.download(
            f"{id}.csv", "Download", f"{id.replace('.', '-')}.csv", lambda _: export.csv(rows), "small"
        )
        linked: dict[str, Any] = (
            {"chosen": set(self.state.selection), "pick": self._select} if "Spot" in rows else {}
        )
        return self._table(id).draw(rows, tools=[*tools, download], **linked)

    def _predictions(self, panel: MarkerPanel) -> Iterator[Any]:
        yield (
            ui.hint("The groups of the new samples are not used, so their design can be left out."),
            self._zones("unknown"),
        )
        if (given := self._values.get("unknown", {})).get("volumes"):
            table, job = self._job("panel.scoring", partial(_scored, panel, given))
            yield job
            if table is not None:
                yield _notes(table.attrs["notes"]), self._listed("panel.scores", prediction_rows(table))

    def _replication(self, result: Result) -> Iterator[Any]:
        exp, contrast = result.experiment, self.state.contrast
        column = exp.design_info.column("batch")
        if not column or len(exp.levels(column)) < 2 or not contrast:
            yield (
                ui.hint("This needs a test, and a study with two batches."),
                self._link("Data", "Add a later batch under Data"),
            )
            return
        batch, batches = self._choice(
            "markers.batch", "Batch in which to find the changes", exp.levels(column)
        )
        found, job = self._kept(
            "replication",
            result,
            "Test them in the other samples",
            partial(between_batches, result, batch, contrast),
        )
        yield ui.row(self._contrast_list("replication.contrast", result), batches, job)
        if found:
            yield ui.headline(found.headline()), _notes(found.notes)
            yield ui.chart(
                "replication.replication_plot", charts.replication_plot, found, on_select=self._select
            )
            yield self._listed("replication.spots", self._cache.last(replication_rows, result, found))


def _panel_of(stored: Any, result: Result) -> Any:
    return kept_record("panel", stored, result)


def _replication_of(stored: Any, result: Result) -> Any:
    return kept_record("replication", stored, result)


def _built(result: Result, groups: tuple[str, str], most: int, progress: Progress) -> MarkerPanel:
    from dige_widgets.markers.panel import marker_panel  # late, since scikit-learn is slow to import

    return marker_panel(result, groups, max_spots=most, progress=progress)


def _scored(panel: MarkerPanel, given: Given, progress: Progress) -> pd.DataFrame:
    return panel.predict(*read_other(given, progress))


def _notes(notes: Iterable[str]) -> list[ui.Node]:
    return [(ui.caution if as_note(note).is_caution else ui.hint)(plain(note)) for note in notes]
