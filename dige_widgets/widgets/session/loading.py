"""The files that a user has given so far, and what can be read from them."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from dige_widgets import io
from dige_widgets._utils.progress import Progress
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError

from . import descriptions

File = io.Upload | Path
#: The kinds of file that make a study.
MEASURED = frozenset({"volumes", "design"})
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
    """

    files: dict[str, list[File]] = field(default_factory=dict)
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    design: pd.DataFrame | None = None
    own_sets: list[str] = field(default_factory=list)

    def with_files(self, given: dict[str, list[File]]) -> "Files":
        """New files start from no assumptions. An empty list removes its kind."""
        return replace(
            self,
            files={kind: files for kind, files in (self.files | given).items() if files},
            options=self.options | {kind: {} for kind in given},
            values={} if "volumes" in given else self.values,
            design=None if "design" in given else self.design,
        )

    def with_option(self, kind: str, name: str, value: Any) -> "Files":
        options = self.options.get(kind, {}) | {name: value}
        if name == "sheet":
            options.pop("columns", None)
        other_channels = kind == "volumes" and name in ("sheet", "columns")
        return replace(
            self, options=self.options | {kind: options}, design=None if other_channels else self.design
        )

    def read(self, fresh: Collection[str], known: Experiment | None, progress: Progress) -> LoadResult:
        """Read the kinds that are `fresh`. What the other kinds gave is taken from `known`, the study so far."""
        progress("Reading", 0, 1)
        previews = {
            kind: io.preview(self._source(kind), kind=kind, rows=5, **self.options[kind])
            for kind in self.files
            if kind in fresh and kind in io.ROLES
        }
        progress("Reading", 0, 1)
        if MEASURED.isdisjoint(fresh):
            return self._described(known, fresh, previews, progress) if known else LoadResult(previews)
        if "volumes" not in self.files:
            return LoadResult(previews)
        try:
            exp = self._measurements()
        except DigeError as error:
            return self._failure(error, previews)
        if known:
            exp = descriptions.transferred(known, exp)
        # Tables are matched to the spots anew. The picture was carried over with the user's landmarks.
        tables = self.files.keys() & {"proteins", "sets"}
        return self._described(exp, {*fresh, *tables}, previews, progress)

    def _source(self, kind: str) -> Any:
        files = self.files[kind]
        return files[0] if len(files) == 1 else files

    def _measurements(self) -> Experiment:
        kinds = MEASURED & self.files.keys()
        options: dict[str, Any] = {
            name: {kind: value for kind in kinds if (value := self.options[kind].get(name))} or None
            for name in _PER_FILE
        }
        design = self._source("design") if "design" in self.files else self.design
        return io.read(self._source("volumes"), design, **self.values, **options)

    def _failure(self, error: DigeError, previews: dict[str, io.Preview]) -> LoadResult:
        for kind in ("volumes", "design"):
            if kind in previews and (problem := previews[kind].problem):
                return LoadResult(previews, problems={kind: problem})
        if "design" in self.files or self.design is not None:
            return LoadResult(previews, problems={"volumes": str(error)})
        proposal = io.propose_design(self._source("volumes"), **self.options["volumes"])
        return LoadResult(previews, proposal=proposal)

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
        return io.read_sets(source, exp, **self.options[kind]) if source else exp
