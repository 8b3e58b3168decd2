"""The way from dropped files and the grid's edits to a new document. It draws nothing."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import partial
from typing import Any

from dige_widgets import export
from dige_widgets.data.experiment import Experiment
from dige_widgets.datasets.truth import Simulated
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.io import Preview, Upload

from ..core.changes import Changes
from ..core.tasks import Task
from .design_edits import DesignEdits
from .document import Document, holding
from .history import History
from .loading import MEASURED, SAVED, File, Files, LoadResult, in_memory
from .storing import load_document

Given = dict[str, list[File]]


@dataclass(frozen=True)
class Attempt:
    """Files that are being read, or were refused. They are no part of the document, but can be tried in another way.

    `fresh` are the kinds that differ from the document's, and `anew` says that they are of another study.
    """

    files: Files
    fresh: frozenset[str]
    anew: bool
    problems: dict[str, str] = field(default_factory=dict)
    previews: dict[str, Preview] = field(default_factory=dict)

    @property
    def sound(self) -> Files:
        """Without the files that are no tables of their kind at all."""
        broken = [kind for kind, shown in self.previews.items() if shown.problem and kind in self.problems]
        return self.files.with_files({kind: [] for kind in broken})


class Study:
    """Reads files into the document. Nothing changes until they have been read to the end.

    Attributes
    ----------
    reader : Task
        The reading in the background.
    attempt : Attempt or None
        What is being read, or was last refused.
    held : dict or None
        By kind, files that wait for the user's word on what they are to replace.
    """

    def __init__(
        self, history: History, changes: Changes, opened: Callable[[Document, Result], None]
    ) -> None:
        self._history, self._opened = history, opened
        self.reader = Task(changes)
        self.attempt: Attempt | None = None
        self.held: Given | None = None
        self._seen: tuple[Files, dict[str, Preview]] = (Files(), {})
        #: The saved analysis that is being opened, with the files that came with it.
        self._opening: Given = {}

    @property
    def document(self) -> Document:
        return self._history.document

    @property
    def files(self) -> Files:
        """The files on show."""
        return self.attempt.files if self.attempt else self.document.files

    @property
    def problems(self) -> dict[str, str]:
        """By kind, why a file was refused."""
        return self.attempt.problems if self.attempt else {}

    @property
    def previews(self) -> dict[str, Preview]:
        """By kind, how the tables on show were understood."""
        return self._previews_of(self.document.files) | (self.attempt.previews if self.attempt else {})

    def look_again(self, files: Files, progress: Any) -> bool:
        """Get the previews back after Undo or Restore, which read no file."""
        self._seen = (files, files.previews(files.files))
        return True

    @property
    def is_users(self) -> bool:
        """Whether the document is more than an example as it came."""
        doc = self.document
        if doc.base is None:
            return doc.draft is not None
        touched = doc.files.files or doc.base.picked_sets or doc.settings or (doc.edits and doc.edits.edited)
        return bool(touched) or not isinstance(doc.base, Simulated)

    @property
    def newcomers(self) -> Given:
        """Volumes that were refused as a part of the open study, and might be another's, with what came with them."""
        attempt, own = self.attempt, self.document.files
        if not attempt or attempt.anew or not attempt.problems:
            return {}
        new = {
            kind: files
            for kind, files in attempt.sound.files.items()
            if not attempt.files.is_same(kind, own, False)
        }
        return new if {"volumes", "scans"} & new.keys() else {}

    def drop_attempt(self) -> None:
        """Forget all that is not in the document."""
        self.reader.stop()
        self.attempt, self.held, self._opening = None, None, {}

    def _basis(self, given: Given) -> Attempt:
        """What more files are added to: sound volumes that only lack a fitting design, or else the document."""
        doc, attempt = self.document, self.attempt
        if attempt and attempt.fresh & MEASURED:
            has_volumes = attempt.sound.has_measurements
            if (has_volumes and (attempt.anew or "volumes" not in given)) or not (doc.base or doc.draft):
                return Attempt(attempt.sound, attempt.fresh, attempt.anew)
        elif attempt and self.reader.running and not attempt.problems:
            return attempt  # a file that is still being read must not be lost for the next one
        return Attempt(doc.files, frozenset(), False)

    def receive(self, given: Given) -> None:
        """Take files by kind. Those that could replace something are held until the user decides."""
        given = {
            kind: files if kind == "scans" else list(map(in_memory, files)) for kind, files in given.items()
        }
        if self._opening and self.reader.running and MEASURED.isdisjoint(given) and SAVED not in given:
            return self.begin(self._opening | given)  # they are meant for the analysis that is being opened
        if self.held is not None:
            held = self.held
            self.held = held | {
                kind: _added(held.get(kind, []), files) if kind in ("volumes", "scans") else files
                for kind, files in given.items()
            }
        elif (
            self.document.base
            and not self.is_users
            and MEASURED & given.keys()
            and not self._basis(given).anew
        ):
            self.begin(given)  # an example is no loss
        elif self.clashes(given):
            self.held = given
        elif SAVED in given:
            self.begin(given)
        else:
            self.replace(given)

    def clashes(self, given: Given) -> list[str]:
        """The kinds of these files that the study has already."""
        doc, basis = self.document, self._basis(given)
        exp, files = None if basis.anew else doc.base, basis.files
        said = (
            "design" in files.files
            or files.design is not None
            or bool(exp and doc.edits and doc.edits.edited)
        )
        has = {
            SAVED: self.is_users,
            "volumes": files.has_measurements or (self.is_users and not basis.anew),
            "design": not basis.fresh and (said or bool(exp and not files.has_measurements)),
            "proteins": bool(exp and len(exp.proteins)) or "proteins" in files.files,
            "sets": bool(exp and exp.sets.keys() - exp.picked_sets) or "sets" in files.files,
            "image": bool(exp and exp.image) or "image" in files.files,
        }
        has["scans"] = has["volumes"] and not self._mends_refused_scans(given.get("scans", []))
        return [kind for kind in has if has[kind] and kind in given]

    def _mends_refused_scans(self, new: list[File]) -> bool:
        """Whether no study is open, and these are all of the refused scans again or some of them by name."""
        own = [file.name for file in self.files.files.get("scans", ())]
        refused = "scans" in self.problems and not self.is_users
        return refused and (len(new) >= len(own) or all(file.name in own for file in new))

    def corrected(self, given: Given) -> list[File]:
        """The open study's files of volumes that these would take the place of."""
        kind = "scans" if "scans" in given else "volumes"
        own, new = self._basis(given).files.files.get(kind, []), given.get(kind, [])
        if len(new) >= len(own):
            return own
        taken: list[File] = []
        for file in new:
            likeness = {
                other: SequenceMatcher(None, file.name, other.name).ratio()
                for other in own
                if other not in taken
            }
            taken.append(max(likeness, key=likeness.__getitem__))
        return taken

    def replace(self, given: Given) -> None:
        """Read files in place of those of their kinds. Of several files of volumes, only the corrected ones go."""
        basis, gone = self._basis(given), self.corrected(given)
        for kind in {"volumes", "scans"} & given.keys():
            own, new = basis.files.files.get(kind, []), dict(zip(gone, given[kind]))
            given = given | {
                kind: [new.get(file, file) for file in own] if len(new) < len(own) else given[kind]
            }
        # What was said of the values still holds for a correction.
        files = replace(basis.files.with_files(given), values=basis.files.values)
        self._read(
            replace(files, own_sets=[]) if "sets" in given else files, basis.fresh | given.keys(), basis.anew
        )

    def add(self, given: Given) -> None:
        """Read files beside those of their kinds."""
        basis, exp = self._basis(given), self.document.base
        files, own = basis.files, dict(basis.files.files)
        if exp and "sets" in given and "sets" not in own:
            files = replace(files, own_sets=list(exp.sets))
        if exp and "proteins" in given and "proteins" not in own and len(exp.proteins):
            own["proteins"] = [Upload("earlier identifications.csv", export.csv(exp.proteins))]
        more = {
            kind: new if kind in ("design", "image") else _added(own.get(kind, []), new)
            for kind, new in given.items()
        }
        files = replace(files.with_files(more), values=files.values)
        if {"volumes", "scans"} & given.keys():
            files = replace(files, design=None)  # it was confirmed for fewer channels
        self._read(files, basis.fresh | given.keys(), basis.anew)

    def begin(self, given: Given) -> None:
        """Start another study with these files; with none, from nothing."""
        self.drop_attempt()
        if SAVED in given:
            self._opening = given
            self.reader.start(lambda _: load_document(given[SAVED][0]), partial(self._open, given))
        elif given:
            self._read(Files().with_files(given), given, anew=True)
        else:
            self.show(None)

    def show(self, exp: Experiment | None) -> None:
        """Put `exp` in place of the open study, with none of that one's files or choices."""
        self.drop_attempt()
        self._history.commit(replace(self._blank(), **holding(exp)))

    def _blank(self) -> Document:
        # A pipeline that was given before there was any data is meant for the first study.
        doc = self.document
        return Document() if doc.base else Document(pipeline=doc.pipeline, chosen_stages=doc.chosen_stages)

    def retry(self) -> None:
        """Read what a cancelled reading left unread."""
        if self._opening:
            self.begin(self._opening)
        elif attempt := self.attempt:
            self._read(attempt.files, attempt.fresh, attempt.anew)

    def remove(self, kind: str) -> None:
        """Do without one kind of file. One that was refused just goes, and leaves what the study had."""
        attempt, own = self.attempt, self.document.files
        if self.held is not None:
            self.held = {other: files for other, files in self.held.items() if other != kind} or None
        elif attempt and (attempt.anew or not attempt.files.is_same(kind, own)):
            files = attempt.files.without([kind], Files() if attempt.anew else own)
            fresh = {
                other for other in attempt.fresh if other in files.files and not files.is_same(other, own)
            }
            self.drop_attempt()
            if fresh and (files.has_measurements or not attempt.anew):
                self._read(files, fresh, attempt.anew)
        elif kind in ("volumes", "scans"):
            self.drop_attempt()
            self._history.commit(replace(self._blank(), files=own.with_files({kind: []})))
        else:
            self._read(own.with_files({kind: []}), [kind])

    def refile(self, wrong: str, kind: str) -> None:
        """The files that were given as one kind are of another."""
        files = self.files.files[wrong]
        self.remove(wrong)
        self.receive({kind: files})

    def _retried(self, files: Files, kind: str) -> None:
        attempt = self.attempt
        self._read(files, {kind, *(attempt.fresh if attempt else ())}, bool(attempt and attempt.anew))

    def set_option(self, kind: str, name: str, value: Any) -> None:
        """Read one kind of file with another sheet, columns, decimal mark or encoding."""
        self._retried(self.files.with_option(kind, name, value), kind)

    def set_values(self, values: dict[str, Any]) -> None:
        """Read the volumes with other arguments about their values."""
        self._retried(replace(self.files, values=values), "volumes")

    def set_scanning(self, **changes: Any) -> None:
        """Measure the scans with other crops, landmarks or edits of spots."""
        if self.problems:
            self.drop_attempt()
        self._retried(replace(self.files, scanning=self.files.scanning | changes), "scans")

    def confirm(self) -> None:
        """Read the volumes with the draft design."""
        doc = self.document
        assert doc.draft
        values = (
            self.files.values if self.files.is_same("volumes", doc.files, options=False) else doc.files.values
        )
        self._read(replace(doc.files, design=doc.draft.complete_design(), values=values), ["design"])

    def edit_draft(self, change: Callable[[DesignEdits], DesignEdits]) -> None:
        assert self.document.draft
        self._history.change(draft=change(self.document.draft))

    def edit(self, change: Callable[[DesignEdits], DesignEdits]) -> None:
        """Edit the design. It may be faulty between two edits, as when two channels trade dyes."""
        doc = self.document
        assert doc.edits
        self._history.commit(with_edits(doc, change(doc.edits)))

    def _open(self, given: Given, saved: tuple[Document, Result]) -> None:
        self.drop_attempt()
        self._opened(*saved)
        if others := {kind: files for kind, files in given.items() if kind not in (*MEASURED, SAVED)}:
            self.receive(others)

    def _read(self, files: Files, changed: Collection[str], anew: bool = False) -> None:
        doc, fresh = self.document, frozenset(changed)
        self.held, self._opening = None, {}
        if fresh & MEASURED and (files.has_measurements or not doc.base):
            fresh |= MEASURED  # the one is not read without the other
            fresh |= files.files.keys() if anew or not doc.base else set()
        self.attempt = attempt = Attempt(files, fresh, anew)
        self.reader.start(
            partial(files.read, fresh, None if anew else doc.base), partial(self._finished, attempt, doc.base)
        )

    def _finished(self, attempt: Attempt, known: Experiment | None, loaded: LoadResult) -> None:
        doc, problems = self.document, loaded.problems
        if doc.base is not known and not attempt.anew:  # a set or a landmark was added meanwhile
            return self._read(attempt.files, attempt.fresh)
        if problems.keys() & MEASURED:
            self.attempt = replace(attempt, problems=problems, previews=loaded.previews)
            return
        doc = self._blank() if attempt.anew else doc
        # A file that failed holds up no other, and leaves the one that the study had.
        files = attempt.files.without(problems.keys(), doc.files)
        previews = {kind: shown for kind, shown in loaded.previews.items() if kind not in problems}
        self._seen = (files, self._previews_of(files) | previews)
        if attempt.anew or problems.keys() != attempt.fresh:
            self._history.commit(_after(doc, files, loaded, attempt))
        refused = {kind: shown for kind, shown in loaded.previews.items() if kind in problems}
        self.attempt = (
            Attempt(attempt.files, frozenset(problems), False, problems, refused) if problems else None
        )

    def _previews_of(self, files: Files) -> dict[str, Preview]:
        """The known previews that hold for these files."""
        seen, known = self._seen
        return {kind: shown for kind, shown in known.items() if seen.is_same(kind, files)}


def _after(doc: Document, files: Files, loaded: LoadResult, attempt: Attempt) -> Document:
    """The document with what the files gave."""
    exp, earlier, doc = loaded.experiment, doc.files, replace(doc, files=files)
    if loaded.proposal is not None:
        typed = doc.draft or (doc.edits if earlier.design is not None else None)
        proposal = loaded.proposal
        return replace(
            doc,
            draft=typed.moved_to(proposal, "Pool", not doc.draft)
            if typed
            else DesignEdits.of(proposal, "Pool"),
        )
    if exp is None:
        return doc
    if doc.edits and doc.base and not attempt.fresh & MEASURED:
        return with_spot_info(doc, exp)
    # Edits to one design would be wrong in another.
    kept = (
        doc.edits
        and not doc.draft
        and (files.is_same("design", earlier) or doc.edits.original.equals(exp.design))
    )
    edits = (
        doc.edits.moved_to(exp.design, exp.pool_label)
        if doc.edits and kept
        else DesignEdits.of(exp.design, exp.pool_label)
    )
    return with_edits(replace(doc, base=exp, experiment=exp, draft=None), edits)


def with_edits(doc: Document, edits: DesignEdits) -> Document:
    assert doc.base
    try:
        return replace(doc, edits=edits, experiment=edits.applied(doc.base), fault=None)
    except DigeError as error:
        return replace(doc, edits=edits, fault=str(error))


def with_spot_info(doc: Document, exp: Experiment) -> Document:
    """With what `exp` knows of the spots."""
    assert doc.base and doc.experiment
    base = doc.base.with_spot_info(exp.spot_info)
    return replace(
        doc,
        base=base,
        experiment=base if doc.experiment is doc.base else doc.experiment.with_spot_info(exp.spot_info),
    )


def _added(own: list[File], new: list[File]) -> list[File]:
    """A file of the same name takes the place of the earlier one."""
    return list({file.name: file for file in (*own, *new)}.values())
