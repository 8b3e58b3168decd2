"""From files to an experiment that has been looked at."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import charts
from ..checks.design import check_design
from ..data.experiment import Experiment
from ..datasets.simulation import EXAMPLES, example
from ..engine.result import Result
from ..errors import DigeError, listing, plural
from ..export.archive import load
from . import ui
from .design_grid import DesignGrid
from .file_parts import KINDS, drop_zone, folder_list, preview_parts
from .loading import File, Files, Reading
from .tasks import Task
from .view import View

_SCALES = {
    "": "Automatic",
    "volume": "Volumes",
    "ratio": "Ratios to the pool",
    "log2": "log2",
    "log10": "log10",
    "ln": "Natural log",
}


class DataView(View):
    """Load files, correct how they are read, edit the design, and see its check and the gaps."""

    def _prepare(self) -> None:
        self._files, self._reading = Files(), Reading()
        self._reader = Task(self.state.changes)
        #: The data before the grid's edits, and after them as it was last given to the state.
        self._base: Experiment | None = None
        self._given: Experiment | None = None
        #: The data that a sets file is added to while there is no volumes file.
        self._other: Experiment | None = None
        self._grid: DesignGrid | None = None
        self._draft: DesignGrid | None = None
        self._root = self._folder = Path.cwd()

    def _parts(self) -> Iterable[Any]:
        self._follow_state()
        exp = self.state.experiment
        zones = (
            drop_zone(
                kind,
                self._files.files.get(kind, []),
                partial(self._receive, kind),
                partial(self._browse, kind),
            )
            for kind in KINDS
        )
        yield ui.node(".files", zones)
        if kind := self._values.get("browsing"):
            yield ui.node(
                ".panel",
                folder_list(
                    self._root, self._folder, partial(setattr, self, "_folder"), partial(self._receive, kind)
                ),
            )
        if not self._files.files:
            examples = (
                ui.button(f"example.{name}", name.replace("_", " "), partial(self._example, name), "link")
                for name in EXAMPLES
            )
            yield ui.node(".row.toolbar", ui.node("span.hint", "Or try a simulated study:"), examples)
        yield ui.status("reading", self._reader)
        yield self._file_parts()
        if self._draft:
            yield ui.heading("Which group does each channel hold?")
            yield ui.hint(
                "This design is a guess from the names in the file. Correct it, call the internal standard 'Pool', and confirm."
            )
            yield self._draft.draw(proposed=True)
            yield ui.row(
                ui.button("design.confirm", "Use this design", partial(self._confirm, self._draft), "primary")
            )
            yield self._reading.problem and ui.hint(
                "The files could not be read with it. The reason is above."
            )
        elif exp and self._grid:
            yield self._data_parts(exp, self._grid)

    def _file_parts(self) -> Iterator[Any]:
        reading, files = self._reading, self._files
        if reading.problem:
            yield ui.error(reading.problem)
            if "=" in reading.problem:
                yield ui.hint("No code is needed: the lists below set the scale, the columns and the rest.")
        if "design" in files.files and "volumes" not in files.files:
            yield ui.hint("Now add the spot volumes.")
        for kind, shown in reading.previews.items():
            if kind in files.files:
                more = self._value_parts() if kind == "volumes" else None
                parts = partial(
                    preview_parts, kind, shown, files.options[kind], partial(self._set_option, kind), more
                )
                yield self._fold(
                    f"{kind}.preview",
                    f"How {shown.name} is read",
                    parts,
                    open=reading.experiment is None or bool(reading.problem),
                )

    def _value_parts(self) -> Iterator[ui.Node]:
        values = self._files.values

        def change(name: str, value: Any) -> None:
            self._read(replace(self._files, values=self._files.values | {name: value or None}))

        yield ui.labelled(
            "Scale", ui.select("volumes.scale", _SCALES, values.get("scale") or "", partial(change, "scale"))
        )
        if values.get("scale") in ("log2", "log10", "ln"):
            yield ui.checkbox(
                "volumes.standardized",
                "Already divided by the pool",
                bool(values.get("standardized")),
                partial(change, "standardized"),
            )
        missing = ui.text("volumes.missing", values.get("missing") or "", partial(change, "missing"), 8)
        yield ui.labelled("Also missing", missing)

    def _data_parts(self, exp: Experiment, grid: DesignGrid) -> Iterator[Any]:
        pool = {"present": "with a pool", "subtracted": "as ratios to the pool", "absent": "with no pool"}[
            exp.pool
        ]
        sets = f"; {plural(len(exp.sets), 'protein set')}" if exp.sets else ""
        yield ui.headline(
            f"{plural(len(exp.spots), 'spot')} on {plural(len(exp.gels), 'gel')}, {pool}; "
            f"groups {listing(exp.groups)}{sets}."
        )
        findings = self._memory(check_design, exp)
        yield ((ui.caution if finding.level == "problem" else ui.hint)(finding.text) for finding in findings)
        yield not findings and ui.hint("The design check found nothing wrong.")
        yield ui.notes(exp.notes)
        fault = self._values.get("design.fault")
        yield self._fold(
            "data.design", "Design", lambda: [fault and ui.error(fault), grid.draw(proposed=False)], open=True
        )
        yield self._fold("data.gaps", "Gaps", partial(self._gaps, exp), open=True)
        yield self._fold(
            "data.likeness", "How alike the channels are", partial(self._likeness, exp), open=True
        )

    def _gaps(self, exp: Experiment) -> Iterator[ui.Node]:
        if np.isfinite(exp.matrix).all():
            yield ui.hint("No value is missing.")
            return
        yield ui.chart("data.gaps_by_channel", charts.gaps, exp)
        yield ui.chart("data.spots_by_gels", charts.spots_by_gels, exp)

    def _likeness(self, exp: Experiment) -> Iterator[ui.Node]:
        result = self.state.result
        if result and result.experiment is exp:
            which, choice = self._choice("data.values", "Values", ["As read", "Normalized"])
            exp = result.normalized if which == "Normalized" else exp
            yield choice
        yield ui.columns(
            ui.chart("data.pca", charts.pca, exp), ui.chart("data.correlations", charts.correlations, exp)
        )

    def _follow_state(self) -> None:
        """Take over data that was changed elsewhere. New sets alone leave the grid's edits in place."""
        exp, given = self.state.experiment, self._given
        if exp is given:
            return
        if exp and given and self._base and exp.matrix is given.matrix and exp.design.equals(given.design):
            self._base = self._base._replace(_sets=exp.sets, picked_sets=exp.picked_sets)
        else:
            if given is not None:
                self._forget_files()
            self._other = exp
            self._base = exp
            self._grid = DesignGrid(exp.design, exp.pool_label, self._publish) if exp else None
        self._given = exp

    def _forget_files(self) -> None:
        self._reader.stop()
        self._files, self._reading, self._draft = Files(), Reading(), None

    def _browse(self, kind: str) -> None:
        self._values["browsing"] = None if self._values.get("browsing") == kind else kind

    def _receive(self, kind: str, files: list[File]) -> None:
        self._values["browsing"] = None
        if len(files) == 1 and files[0].name.lower().endswith(".dige"):
            self._reader.start(lambda _: load(files[0]), self._open)
        else:
            self._read(self._files.with_files(kind, files), new_study=kind == "volumes")

    def _open(self, result: Result) -> None:
        self._forget_files()
        self.state.open(result)

    def _example(self, name: str) -> None:
        self._forget_files()
        self.state.chosen_stages = frozenset()
        self.state.experiment = example(name)

    def _set_option(self, kind: str, name: str, value: Any) -> None:
        self._read(self._files.with_option(kind, name, value))

    def _confirm(self, draft: DesignGrid) -> None:
        design = draft.design()
        if (empty := design["group"] == "").any():
            raise DigeError(
                f"There is no group for {listing(design.index[empty])}. Fill it in, or untick the channel."
            )
        self._read(replace(self._files, design=design))

    def _read(self, files: Files, new_study: bool = False) -> None:
        self._follow_state()
        if "volumes" in self._files.files:
            self._other = self._base
        self._files = files
        if new_study:
            self.state.chosen_stages = frozenset()
        waiting = "volumes" in files.files
        self.state.data_error = DigeError("The new files are not read yet: see Data.") if waiting else None
        self._reader.start(partial(files.read, self._other), self._finished)

    def _finished(self, reading: Reading) -> None:
        self._reading, exp, proposal = reading, reading.experiment, reading.proposal
        if proposal is not None:
            if not (self._draft and self._draft.original.equals(proposal)):
                self._draft = DesignGrid(proposal, "Pool", lambda: None)
        elif exp or self._files.design is None:
            self._draft = None
        if exp is None:
            return
        old, self._base = self._base, exp
        if old and old.picked_sets and old.spots.equals(exp.spots):
            self._base = exp.with_sets({name: old.sets[name] for name in old.picked_sets}, picked=True)
        if not (self._grid and self._grid.original.equals(exp.design)):
            self._grid = DesignGrid(exp.design, exp.pool_label, self._publish)
        self._publish()

    def _publish(self) -> None:
        assert self._grid and self._base
        try:
            self._given = self._grid.applied(self._base)
        except DigeError as error:
            self._values["design.fault"] = str(error)
            self.state.data_error = DigeError("The design has a fault: see Data.")
        else:
            self._values["design.fault"] = self.state.data_error = None
            self.state.experiment = self._given
