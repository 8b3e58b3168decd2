"""The files that a user has given so far, and what can be read from them."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from dige_widgets import io
from dige_widgets._utils.progress import Progress
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import Cancelled, DigeError

from ...io.scans.files import ScanFiles
from ...io.sources import read_path
from ...notes import Note
from . import descriptions

File = io.Upload | Path
#: The kinds of file that make a study.
MEASURED = frozenset({"volumes", "scans", "design"})
#: The kinds that describe its spots, in the order of reading: sets are matched through the identifications.
DESCRIBING = ("proteins", "sets", "image")
#: The kind of a saved analysis among dropped files.
SAVED = "saved"
_PER_FILE = ("sheet", "columns", "decimal", "encoding")


@dataclass(frozen=True)
class LoadResult:
    """What the files gave.

    Attributes
    ----------
    previews : dict
        By kind, how each table was understood.
    experiment : Experiment or None
        None if the volumes and the design did not give one.
    proposal : pandas.DataFrame or None
        A draft design, where that would be the way on.
    problems : dict
        By kind, why a file was not used.
    """

    previews: dict[str, io.Preview] = field(default_factory=dict)
    experiment: Experiment | None = None
    proposal: pd.DataFrame | None = None
    problems: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Files:
    """Files with the user's word on how to read them.

    Attributes
    ----------
    files : dict
        By kind, the files.
    options : dict
        By kind, the arguments that say how to read it.
    values : dict
        The arguments of `read` that are about the values, such as `scale`.
    design : pandas.DataFrame or None
        A design that the user confirmed in the grid, in place of a file.
    own_sets : list of str
        The sets that the study had before a file of sets was given. That file's come and go beside them.
    scanning : dict
        The arguments of `read_scans` that the user gave by clicking: crops, landmarks and edits of spots.
    """

    files: dict[str, list[File]] = field(default_factory=dict)
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    design: pd.DataFrame | None = None
    own_sets: list[str] = field(default_factory=list)
    scanning: dict[str, Any] = field(default_factory=dict)

    def with_files(self, given: dict[str, list[File]]) -> "Files":
        """New files start from no assumptions. An empty list removes its kind."""
        return replace(
            self,
            files={kind: files for kind, files in (self.files | given).items() if files},
            options=self.options | {kind: {} for kind in given},
            values={} if "volumes" in given else self.values,
            design=None if "design" in given else self.design,
        )

    def without(self, kinds: Collection[str], earlier: "Files") -> "Files":
        """With the `earlier` files and options of these kinds."""
        files = {kind: own for kind, own in self.files.items() if kind not in kinds}
        files |= {kind: own for kind, own in earlier.files.items() if kind in kinds}
        options = self.options | {kind: earlier.options.get(kind, {}) for kind in kinds}
        return replace(
            self, files=files, options=options, own_sets=(earlier if "sets" in kinds else self).own_sets
        )

    def with_option(self, kind: str, name: str, value: Any) -> "Files":
        options = self.options.get(kind, {}) | {name: value}
        if name == "sheet":
            options.pop("columns", None)
        other_channels = kind == "volumes" and name in ("sheet", "columns")
        return replace(
            self, options=self.options | {kind: options}, design=None if other_channels else self.design
        )

    @property
    def has_measurements(self) -> bool:
        return "volumes" in self.files or "scans" in self.files

    def is_same(self, kind: str, other: "Files", options: bool = True) -> bool:
        """Whether both have the very same files of a kind, and read them alike."""
        alike = not options or self.options.get(kind, {}) == other.options.get(kind, {})
        return self.files.get(kind) is other.files.get(kind) and alike

    def previews(self, kinds: Collection[str]) -> dict[str, io.Preview]:
        """How the tables of these kinds are understood."""
        shown = {}
        for kind in (kind for kind in self.files if kind in kinds and kind in io.ROLES):
            shown[kind] = io.preview(self._source(kind), kind=kind, rows=5, **self.options[kind])
        return shown

    def read(self, fresh: Collection[str], known: Experiment | None, progress: Progress) -> LoadResult:
        """Read the kinds that are `fresh`. What the other kinds gave is taken from `known`, the study so far."""
        progress("Reading", 0, 1)
        previews = self.previews(fresh)
        progress("Reading", 0, 1)
        if MEASURED.isdisjoint(fresh):
            return (
                self._described(known, fresh, previews, progress) if known else self._alone(fresh, previews)
            )
        if not self.has_measurements:
            return self._alone(fresh, previews)
        try:
            if "scans" in self.files and "design" not in self.files and self.design is None:
                return LoadResult(
                    previews, proposal=io.propose_design(ScanFiles.of(self.files["scans"]).stand_in())
                )
            exp = self._measurements(known, progress)
        except Cancelled:
            raise
        except DigeError as error:
            return self._failure(error, previews)
        if known:
            try:
                exp = descriptions.transferred(known, exp)
            except DigeError as error:
                return LoadResult(previews, problems={"volumes": str(error)})
        # Tables are matched to the spots anew. The picture was carried over with the user's landmarks.
        tables = self.files.keys() & {"proteins", "sets"}
        return self._described(exp, {*fresh, *tables}, previews, progress)

    def _alone(self, fresh: Collection[str], previews: dict[str, io.Preview]) -> LoadResult:
        """Files that came before the volumes are checked as far as they can be without them."""
        problems = {kind: shown.problem for kind, shown in previews.items() if shown.problem}
        for kind, shown in previews.items():
            if kind in ("design", "sets") and not shown.problem and not _looks_like(kind, shown):
                problems[kind] = Note(
                    f"'{shown.name}' does not look like {'a design' if kind == 'design' else 'a table of sets'}. Check that it is the right file, or add the volumes first.",
                    code="file.wrong_kind",
                )
        if "image" in fresh and "image" in self.files:
            try:
                io.read_image(self._source("image"))
            except DigeError as error:
                problems["image"] = str(error)
        return LoadResult(previews, problems=problems)

    def _source(self, kind: str) -> Any:
        files = self.files[kind]
        return files[0] if len(files) == 1 else files

    def _measurements(self, known: Experiment | None, progress: Progress) -> Experiment:
        kinds = {"volumes", "design"} & self.files.keys()
        options: dict[str, Any] = {
            name: {kind: value for kind in kinds if (value := self.options[kind].get(name))} or None
            for name in _PER_FILE
        }
        design = self._source("design") if "design" in self.files else self.design
        if "scans" in self.files:
            from dige_widgets.io.scans.reader import (
                measured,
                with_design,
            )  # late, since scikit-image is slow to import

            files = ScanFiles.of(self.files["scans"])
            earlier = known.spot_info.scans if known else None
            return measured(
                files, with_design(files, design, **options), self.scanning, earlier, None, progress
            )
        return io.read(self._source("volumes"), design, **self.values, **options)

    def _failure(self, error: DigeError, previews: dict[str, io.Preview]) -> LoadResult:
        for kind in ("volumes", "design"):
            if kind in previews and (problem := previews[kind].problem):
                return LoadResult(previews, problems={kind: problem})
        if "design" in self.files or self.design is not None or "scans" in self.files:
            return LoadResult(
                previews, problems={"scans" if "scans" in self.files else "volumes": str(error)}
            )
        try:
            proposal = io.propose_design(self._source("volumes"), **self.options["volumes"])
        except DigeError as refusal:
            return LoadResult(previews, problems={"volumes": str(refusal)})
        return replace(self._alone(self.files.keys() - MEASURED, previews), proposal=proposal)

    def _described(
        self, exp: Experiment, kinds: Collection[str], previews: dict[str, io.Preview], progress: Progress
    ) -> LoadResult:
        """A file that fails leaves the study as it was, and holds up no other."""
        problems = {}
        for kind in (kind for kind in DESCRIBING if kind in kinds):
            progress("Reading", 0, 1)
            try:
                exp = self._with(kind, exp)
            except DigeError as error:
                problems[kind] = str(error)
        return LoadResult(previews, exp, problems=problems)

    def _with(self, kind: str, exp: Experiment) -> Experiment:
        """`exp` with what the file of this kind says, or with nothing of the kind if the file was removed."""
        source = self._source(kind) if kind in self.files else None
        if kind == "proteins":
            return exp.with_proteins(source and io.read_proteins(source, **self.options[kind]))
        if kind == "image":
            return exp.with_image(source and io.read_image(source))
        exp = descriptions.only_sets(exp, {*self.own_sets, *exp.picked_sets})
        for file in self.files.get(kind, ()):
            exp = io.read_sets(file, exp, **self.options[kind])
        return exp


def _looks_like(kind: str, shown: io.Preview) -> bool:
    return shown.rows.shape[1] > 1 and (
        kind == "sets" or any(role != "annotation" for role in shown.roles.values())
    )


def in_memory(file: File) -> io.Upload:
    """A file on the server is read once, so that a later change of it cannot change the study unseen."""
    return io.Upload(file.name, read_path(file)) if isinstance(file, Path) else file
