"""The way from dropped files and the grid's edits to the state's experiment. It draws nothing."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dige_widgets.data.experiment import Experiment
from dige_widgets.datasets.truth import Simulated
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.export.saved.archive import load

from ..core.tasks import Task
from .design_edits import DesignEdits
from .loading import MEASURED, SAVED, File, Files, LoadResult
from .state import State


class Study:
    """The open study, and the files that may take its place.

    The state keeps the open study until other files have been read to the end, so there is always a way back.

    Attributes
    ----------
    files : Files
        What is being read, or was last read.
    loaded : LoadResult
        What came of it.
    reader : Task
        The reading in the background.
    edits : DesignEdits or None
        The user's edits to the open study's design.
    draft : DesignEdits or None
        A guessed design that waits to be confirmed. It outlasts a design file that fails.
    fault : str or None
        Why `edits` cannot be used.
    held : dict or None
        By kind, files that wait for the user's word on what is to become of the open study.
    """

    def __init__(self, state: State, reader: Task) -> None:
        self._state, self.reader = state, reader
        self._forget()

    def _forget(self) -> None:
        self.reader.stop()
        self.files, self.loaded = Files(), LoadResult()
        self.edits: DesignEdits | None = None
        self.draft: DesignEdits | None = None
        self.fault: str | None = None
        self.held: dict[str, list[File]] | None = None
        #: The data before the edits, and after them as the state last got it.
        self._base: Experiment | None = None
        self._given: Experiment | None = None
        #: The kinds of file that have changed since `_base` was made.
        self._fresh: set[str] = set()
        #: The open study's own files while others are tried, and whether those are of another study.
        self._before: tuple[Files, LoadResult] | None = None
        self._anew = False
        #: Edits from before a crash, until the files that they belong to have been read.
        self._resumed: dict[str, Any] = {}
        #: The saved analysis that was last opened, with the files that came with it.
        self._opening: dict[str, list[File]] = {}

    @property
    def waiting(self) -> bool:
        """Whether the files on show have not given an experiment yet."""
        return not MEASURED.isdisjoint(self._fresh & self.files.files.keys())

    @property
    def can_go_back(self) -> bool:
        """Whether an open study stands behind the files that are waiting."""
        return self._before is not None

    @property
    def newcomers(self) -> dict[str, list[File]]:
        """The files that were tried as a part of the open study, and might be another study's."""
        if self._before is None or self._anew:
            return {}
        own = self._before[0].files
        return {kind: files for kind, files in self.files.files.items() if files is not own.get(kind)}

    @property
    def is_users(self) -> bool:
        """Whether the open study is more than an example as it came."""
        exp = self._state.experiment
        if exp is None:
            return False
        touched = self.files.files or exp.picked_sets or (self.edits and self.edits.edited)
        return bool(touched) or not isinstance(exp, Simulated)

    def follow(self) -> None:
        """Take over what other views or Python did to the state's experiment."""
        exp, given, base, edits = self._state.experiment, self._given, self._base, self.edits
        if exp is given:
            return
        if exp and given and base and edits and _is_part(exp, base):
            self._base = base.with_spot_info(exp.spot_info)
            if not exp.design.equals(given.design) or exp.pool_label != given.pool_label:
                edits.adopt(exp)
                self.fault = None
            edits.take_notes(exp, self._base)
        else:
            self._forget()
            self._base = exp
            self.edits = DesignEdits(exp.design, exp.pool_label) if exp else None
        self._given = exp

    def receive(self, given: dict[str, list[File]]) -> None:
        """Take files by kind. Those that could cost the user's work are held until the user decides."""
        self.follow()
        if self.held is not None:
            self.held |= given
        elif self._opening and self.reader.running and MEASURED.isdisjoint(given):
            self.begin(self._opening | given)  # they are meant for the analysis that is being opened
        elif given.keys().isdisjoint({"volumes", SAVED}) and ("design" not in given or self._lacks_design):
            self.add(given)
        elif self._would_lose(given):
            self.held = given
        elif self.waiting and SAVED not in given:
            self.files = replace(self.files, design=None)  # it was confirmed for other channels
            self.add(given)
        else:
            self.begin(given)

    @property
    def _lacks_design(self) -> bool:
        """Whether there are volumes, and the user has not yet said anything of their design."""
        said = (
            "design" in self.files.files
            or self.files.design is not None
            or (self.edits and self.edits.edited)
        )
        return "volumes" in self.files.files and not said

    def _would_lose(self, given: dict[str, list[File]]) -> bool:
        if self.waiting and SAVED not in given:
            return "volumes" in given and bool(self.draft and self.draft.edited)
        return self.is_users

    def add(self, given: dict[str, list[File]]) -> None:
        """Read these files as a part of the study, in place of any of their kind."""
        self._read(self._with(given), given)

    def _with(self, given: dict[str, list[File]]) -> Files:
        files = self.files.with_files(given)
        if "sets" in self.files.files:
            return files
        own = self._base.sets if self._base and given.get("sets") and not self._anew else ()
        return replace(files, own_sets=list(own))

    def begin(self, given: dict[str, list[File]]) -> None:
        """Start another study with these files; with none, from nothing."""
        self.held = None
        if SAVED in given:
            self._opening = given
            self.reader.start(lambda _: load(given[SAVED][0]), partial(self._open, given))
        elif not given:
            self.show(None)
        else:
            # With no study open, the files that are there already were meant for this one.
            kept = replace(self.files, design=None) if self._state.experiment is None else Files()
            self._anew, self.draft = True, None
            self._read(kept.with_files(given), given)

    def show(self, exp: Experiment | None) -> None:
        """Put `exp` in place of the open study, with none of that one's files or choices."""
        self._forget()
        self._clear_state()
        self._state.experiment = exp

    def go_back(self) -> None:
        """Drop the waiting files, and go on with the open study."""
        assert self._before
        self.reader.stop()
        self.files, self.loaded = self._before
        self._fresh, self._before, self._anew, self.draft = set(), None, False, None
        self._state.data_error = self._fault_error()

    def correct(self, given: dict[str, list[File]]) -> None:
        """Read corrected files in place of the open study's. What was said of the values still holds."""
        self.held = None
        self._read(replace(self._with(given), values=self.files.values), given)

    def retry(self) -> None:
        """Read what a cancelled reading left unread."""
        if self._opening:
            self.begin(self._opening)
        else:
            self._read(self.files, ())

    def remove(self, kind: str) -> None:
        """Do without one kind of file."""
        if self.held is not None:
            self.held = {other: files for other, files in self.held.items() if other != kind} or None
        elif MEASURED.isdisjoint(self.files.files.keys() - {kind}) and kind in MEASURED:
            self._withdraw(kind)
        else:
            self.add({kind: []})

    def refile(self, wrong: str, kind: str) -> None:
        """The files that were given as one kind are of another."""
        files = self.files.files[wrong]
        self._withdraw(wrong)
        self.add({kind: files})

    def _withdraw(self, kind: str) -> None:
        if self.can_go_back:
            self.go_back()
        else:
            self.add({kind: []})

    def set_option(self, kind: str, name: str, value: Any) -> None:
        """Read one kind of file with another sheet, columns, decimal mark or encoding."""
        self._read(self.files.with_option(kind, name, value), [kind])

    def set_values(self, values: dict[str, Any]) -> None:
        """Read the volumes with other arguments about their values."""
        self._read(replace(self.files, values=values), ["volumes"])

    def confirm(self) -> None:
        """Read the volumes with the draft design."""
        assert self.draft
        self._read(replace(self.files, design=self.draft.complete_design()), ["design"])

    def publish(self) -> None:
        """Give the state the data with the edits, or the reason why they cannot be used."""
        if exp := self._edited():
            self._state.experiment = exp

    def unsaved(self) -> dict[str, Any] | None:
        """The files and edits as plain values, for `resume`; None if there are none."""
        grids = {"edits": self.edits, "draft": self.draft}
        edits = {name: grid.stored() for name, grid in grids.items() if grid and grid.edited}
        if not (self.files.files or self.fault):
            return None
        return {"files": vars(self.files), "anew": self._anew, **edits}

    def resume(self, work: dict[str, Any]) -> None:
        """Go on where `unsaved` was called. The state has the open study back already."""
        self._forget()
        self.follow()
        files = Files(**work["files"])
        if "volumes" not in files.files and self.edits and self.edits.restore(work.get("edits")):
            self.publish()
        if files.files:
            self._resumed, self._anew = work, work["anew"]
            self._read(files, files.files.keys() - ({"image"} if self._base and self._base.image else set()))

    def _edited(self) -> Experiment | None:
        assert self.edits and self._base
        try:
            self._given, self.fault = self.edits.applied(self._base), None
        except DigeError as error:
            self.fault = str(error)
        self._state.data_error = self._fault_error()
        return None if self.fault else self._given

    def _fault_error(self) -> DigeError | None:
        return DigeError("The design has a fault: see Data.", code="design.faulty") if self.fault else None

    def _clear_state(self) -> None:
        # A pipeline that was given before there was any data is meant for the first study.
        if self._state.experiment:
            self._state.experiment = None
            self._state.pipeline = None
        self._state.data_error = None

    def _open(self, given: dict[str, list[File]], result: Result) -> None:
        self._forget()
        self._state.open(result)
        self._state.data_error = None
        self.follow()
        if others := {kind: files for kind, files in given.items() if kind not in (*MEASURED, SAVED)}:
            self.add(others)

    def _read(self, files: Files, changed: Iterable[str]) -> None:
        self._opening = {}
        self._fresh.update(changed)
        if not MEASURED.isdisjoint(self._fresh):
            self._fresh |= MEASURED  # the one is not read without the other
            if self._base and not self._before:
                self._before = (self.files, self.loaded)
                self._state.data_error = DigeError(
                    "The new files are not read yet: see Data.", code="study.not_read"
                )
        self.files = files
        known = None if self._anew else self._base
        self.reader.start(partial(files.read, frozenset(self._fresh), known), self._finished)

    def _finished(self, loaded: LoadResult) -> None:
        self.follow()
        if not self._fresh:  # Python has put another study in this one's place meanwhile
            return
        kept = {kind: shown for kind, shown in self.loaded.previews.items() if kind in self.files.files}
        self.loaded = replace(loaded, previews=kept | loaded.previews)
        exp, proposal = loaded.experiment, loaded.proposal
        resumed, self._resumed = self._resumed, {}
        if proposal is not None and not (self.draft and self.draft.original.equals(proposal)):
            self.draft = DesignEdits(proposal, "Pool")
            self.draft.restore(resumed.get("draft"))
        if exp is None:
            return
        self.draft = None
        measured, anew = self.waiting, self._anew
        # A file that failed is tried again with the next, which may be what it lacked.
        self._base, self._fresh, self._before, self._anew = exp, set(loaded.problems), None, False
        if anew:
            self._clear_state()
        if anew or not (self.edits and self.edits.original.equals(exp.design)):
            self.edits = DesignEdits(exp.design, exp.pool_label)
        if resumed and measured and not anew and self.edits:
            self.edits.restore(resumed.get("edits"))
        if measured:
            self.publish()
        elif described := self._edited():
            self._state.annotate(described)


def _is_part(exp: Experiment, whole: Experiment) -> bool:
    """Whether `exp` has the values of `whole`, or of some of its channels."""
    columns = whole.channels.get_indexer(exp.channels)
    if exp.name != whole.name or not exp.spots.equals(whole.spots) or (columns < 0).any():
        return False
    return exp.matrix is whole.matrix or np.array_equal(exp.matrix, whole.matrix[:, columns], equal_nan=True)
