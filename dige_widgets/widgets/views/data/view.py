"""From files to an experiment whose design has been looked at."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from dige_widgets.checks.design.check import check_design
from dige_widgets.checks.samples import checked
from dige_widgets.data.experiment import Experiment
from dige_widgets.datasets.examples import example
from dige_widgets.errors import Cancelled, listing, plural
from dige_widgets.export.wording import plain
from dige_widgets.io import ROLES
from dige_widgets.notes import as_note

from ...core import ui
from ...session import descriptions
from ...session.design_edits import DesignEdits
from ...session.loading import MEASURED, File
from ...session.study import Study
from .. import notices
from ..quality import QualityView
from ..view import View
from .design_grid import DesignGrid
from .file_parts import KINDS, by_kind, drop_zone, folder_list, names
from .other_gels import LaterBatchView
from .question import question
from .reading_options import file_options, value_options

_EXAMPLES = {
    "gel": "With a picture and identified proteins",
    "paired": "Patients before and after",
    "repeats": "Technical replicates",
    "batch": "Two batches",
    "factorial": "Two factors",
    "age": "Groups and age",
    "course": "A time course with a lost sample",
    "small": "Three small groups",
    "rough": "One noisy sample",
    "lopsided": "Many spots go up, and none down",
    "dye_swap": "A dye swap, as in Fernández 2008",
    "two_groups": "No dye swap, as in Jung 2009",
    "four_groups": "Four groups and sets, as in Kultima 2006",
    "time_course": "A time course, as in Jung 2005",
}
_POOLS = {"present": "with a pool", "subtracted": "as ratios to the pool", "absent": "with no pool"}
#: More notes or faults than this are not shown at once.
_FEW = 4


class DataView(View):
    """Load files, correct how they are read, and say what the design's columns mean.

    Identifications, sets and the gel's picture can be added at any time. The arguments are those of every view.
    """

    def _prepare(self) -> None:
        self._study: Study = self.state.changes.study
        self._root = self._folder = Path.cwd()

    def _parts(self) -> Iterable[Any]:
        study = self._study
        doc = study.document
        yield ui.node(".files", map(self._zone, KINDS))
        if kind := self._values.get("browsing"):
            enter, give = partial(setattr, self, "_folder"), partial(self._receive, kind)
            yield ui.node(".panel", folder_list(kind, self._root, self._folder, enter, give))
        yield ui.status("reading", study.reader)
        if isinstance(study.reader.error, Cancelled):
            yield ui.row(ui.button("reading.again", "Read again", study.retry, "small"))
        if study.held is not None:
            yield ui.node(
                ".panel.question",
                question(self.state, study.held),
                role="group",
                aria_label="What to do with the files",
            )
            return
        yield self._problems()
        if doc.draft:
            yield self._draft(doc.draft)
        elif doc.experiment and doc.edits:
            yield self._study_parts(doc.experiment, doc.edits)
        else:
            yield (
                doc.files.files
                and not study.files.has_measurements
                and ui.headline("Now add the spot volumes, or the scans.")
            )
            yield self._reading_options()
        yield ui.node(".row.toolbar", self._other_studies())

    def _zone(self, kind: str) -> ui.Node:
        study, exp = self._study, self.state.experiment
        files = study.files.files.get(kind, [])
        if study.held and kind in study.held:
            files = study.held[kind]
        pending = study.attempt and (
            study.attempt.anew or not study.files.is_same(kind, study.document.files)
        )
        is_open = exp is not None and not (pending or study.document.draft) and study.held is None
        content = names(files)
        if kind in study.problems and pending:
            content += " (not used)"
        elif exp and is_open:
            if kind == "image":  # it can be changed under Gel too
                content = exp.image.name if exp.image else ""
            content = ": ".join(filter(None, [content, descriptions.summary(kind, exp)]))
        # The open study's own two files are replaced, not removed.
        removable = not (is_open and kind in MEASURED) and (study.held is None or kind in study.held)
        remove = partial(study.remove, kind) if removable else None
        return drop_zone(kind, content, partial(self._receive, kind), partial(self._browse, kind), remove)

    def _browse(self, kind: str) -> None:
        self._values["browsing"] = None if self._values.get("browsing") == kind else kind

    def _receive(self, zone: str, files: list[File]) -> None:
        self._values["browsing"] = None
        given = by_kind(zone, files)
        self._values["dropped"] = list(given)
        self._study.receive(given)

    def _problems(self) -> Iterator[Any]:
        study = self._study
        actions = {name: partial(self._set_value, name) for name in ("scale", "missing", "min_quality")}
        for kind, problem in study.problems.items():
            buttons = notices.offers(f"{kind}.problem", problem, actions if kind == "volumes" else {})
            if kind in MEASURED and "proteins" in (setting.option for setting in as_note(problem).actions):
                refile = partial(study.refile, kind, "proteins")
                buttons.append(ui.button("study.refile", "Use it as the identifications", refile, "small"))
            unchanged = study.document.base and " The open study is unchanged."
            yield ui.error(plain(problem), unchanged, notices.ways(buttons))
        if study.problems and (study.document.base or study.document.draft):
            yield ui.row(
                ui.button("study.back", "Go on without the new files", study.drop_attempt, "small"),
                (others := study.newcomers)
                and ui.button(
                    "study.new", "Start a new study with them", partial(study.begin, others), "small"
                ),
            )

    def _set_value(self, name: str, value: Any) -> None:
        self._study.set_values(self._study.files.values | {name: value})

    def _draft(self, draft: DesignEdits) -> Iterator[Any]:
        study = self._study
        yield ui.headline("Which group does each channel hold?")
        yield ui.hint(
            "Drop a design file above, or correct this guess from the names in the file. Call the internal "
            "standard 'Pool'."
        )
        yield DesignGrid(draft, study.edit_draft).draft()
        yield ui.row(ui.button("design.confirm", "Use this design", study.confirm, "primary"))
        yield self._reading_options()

    def _reading_options(self) -> ui.Node | None:
        study = self._study
        files, previews = study.files, study.previews

        def change(apply: Callable[..., None], *args: Any) -> None:
            self._values["data.reading"] = True  # it stays open once the fault is corrected
            apply(*args)

        def options() -> Iterator[Any]:
            if not study.attempt and tables - previews.keys():
                yield self._job("data.previews", partial(study.look_again, files))[1]
            for kind in (kind for kind in KINDS if kind in previews and kind in files.files):
                more = kind == "volumes" and value_options(files.values, partial(change, study.set_values))
                yield file_options(
                    kind, previews[kind], files.options[kind], partial(change, study.set_option, kind), more
                )

        tables = files.files.keys() & ROLES.keys()
        if not tables:
            return None
        faulty = bool(study.problems.keys() & previews.keys())
        return self._fold("data.reading", "Reading options", options, open=faulty)

    def _study_parts(self, exp: Experiment, edits: DesignEdits) -> Iterator[Any]:
        study, grid, fault = self._study, DesignGrid(edits, self._study.edit), self._study.document.fault
        size = f"{plural(len(exp.spots), 'spot')} on {plural(len(exp.gels), 'gel')}, {_POOLS[exp.pool]}."
        onward = [
            self._link("Scans", "Next: check the spots", "primary")
            if exp.spot_info.scans
            else self._link("Quality", "Next: check the samples", "primary"),
            self._link("Results", "Results", ""),
        ]
        yield ui.node(".row.top", ui.headline(size), not fault and onward)
        yield ui.error(plain(fault)) if fault else self._findings(exp)
        yield self._poor_spots(exp), self._floor(exp)
        # What was said of the identifications, sets or picture that have just arrived is not folded away.
        folded = len(exp.notes) > _FEW
        for kind in self._values.get("dropped", ()) if folded else ():
            if kind in study.files.files and kind not in study.problems:
                yield notices.note_list(exp.spot_info.notes.get(kind, ()))
        yield grid.meanings(exp), grid.undo()
        yield self._fold("data.design", "Edit the design, or leave out a gel", grid.editor, open=bool(fault))
        yield self._reading_options()
        yield not fault and self._fold(
            "data.later", "Add a later batch of gels", partial(self._embedded, LaterBatchView)
        )
        if exp.notes:
            title, notes = f"What was assumed ({len(exp.notes)})", partial(notices.note_list, exp.notes)
            yield self._fold("data.notes", title, notes, open=not folded)
        if self._parent is None:
            yield self._fold("data.quality", "Quality", lambda: self._embedded(QualityView))

    def _findings(self, exp: Experiment) -> Iterator[Any]:
        findings = self._cache.last(check_design, exp)
        for i, finding in enumerate(findings):
            if finding.level == "problem":
                yield notices.caution(f"data.finding.{i}", finding, self.state, self._values)
            else:
                yield ui.hint(plain(finding))
        yield (ui.caution(plain(note)) for note in checked(exp).cautions)
        if faults := checked(exp).faults:
            named = "; ".join(
                f"{listing(fault.channels, 3)} ({fault.values['problem']})" for fault in faults[:_FEW]
            )
            yield ui.caution(
                f"The sample check found {plural(len(faults), 'probable fault')}: {named}",
                " and more" if len(faults) > _FEW else "",
                ". The evidence and the fix are under Quality.",
            )
        elif not findings and not checked(exp).cautions:
            yield ui.hint("The design check found nothing wrong.")

    def _poor_spots(self, exp: Experiment) -> Iterator[ui.Node]:
        """The offer to leave out what the image software itself marks as bad, and the way back."""
        files = self._study.files
        set_least = partial(self._set_value, "min_quality")
        if files.values.get("min_quality"):
            back = ui.button("data.keep_poor", "Use them again", partial(set_least, None), "small")
            yield ui.hint("The rows with Quality 0 are left out.", back)
            return
        for note in exp.notes if "volumes" in files.files else ():
            if buttons := notices.offers("data.poor", note, {"min_quality": set_least}):
                yield ui.caution(plain(note), notices.ways(buttons))

    def _floor(self, exp: Experiment) -> Iterator[ui.Node]:
        """The offer to treat a constant as missing, and the way back."""
        files, set_missing = self._study.files, partial(self._set_value, "missing")
        if files.values.get("missing"):
            back = ui.button("data.keep_floor", "Use them again", partial(set_missing, None), "small")
            yield ui.hint(f"Values of {files.values['missing']} count as missing.", back)
        for note in exp.notes if "volumes" in files.files else ():
            if buttons := notices.offers("data.floor", note, {"missing": set_missing}):
                yield ui.caution(plain(note), notices.ways(buttons))

    def _other_studies(self) -> Iterator[ui.Node]:
        study = self._study
        if study.is_users:
            yield ui.button("study.close", "Start a new study…", partial(setattr, study, "held", {}), "link")
        elif not study.files.files:
            examples = ui.select("example", {"": "Choose…"} | _EXAMPLES, "", self._example)
            examples.attributes["aria-label"] = "A simulated study to try"
            yield ui.node("span.hint", "Or try a simulated study:")
            yield examples

    def _example(self, name: str) -> None:
        if name:
            self._study.reader.start(lambda _: example(name), self._study.show)
