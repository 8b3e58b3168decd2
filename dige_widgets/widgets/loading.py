"""The files that a user has given so far, and what can be read from them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import io
from .._utils.progress import Progress
from ..data.experiment import Experiment
from ..errors import DigeError

File = io.Upload | Path
_PER_FILE = ("sheet", "columns", "decimal", "encoding")


@dataclass(frozen=True)
class Reading:
    """Either the `experiment`, or the `problem`; a `proposal` where a design would be the way on."""

    previews: dict[str, io.Preview] = field(default_factory=dict)
    experiment: Experiment | None = None
    proposal: pd.DataFrame | None = None
    problem: str | None = None


@dataclass(frozen=True)
class Files:
    #: By kind: 'volumes', 'design' or 'sets'.
    files: dict[str, list[File]] = field(default_factory=dict)
    #: By kind, the arguments that say how to read it.
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: Arguments of `read` that are about the values.
    values: dict[str, Any] = field(default_factory=dict)
    #: A design that the user confirmed in the grid, in place of a file.
    design: pd.DataFrame | None = None

    def with_files(self, kind: str, files: list[File]) -> "Files":
        """New files start from no assumptions."""
        kept = {name: given for name, given in (self.files | {kind: files}).items() if given}
        changed = replace(self, files=kept, options=self.options | {kind: {}})
        changed = changed if kind == "sets" else replace(changed, design=None)
        return replace(changed, values={}) if kind == "volumes" else changed

    def with_option(self, kind: str, name: str, value: Any) -> "Files":
        options = self.options.get(kind, {}) | {name: value}
        if name == "sheet":
            options.pop("columns", None)
        changed = replace(self, options=self.options | {kind: options})
        return (
            replace(changed, design=None) if kind == "volumes" and name in ("sheet", "columns") else changed
        )

    def _source(self, kind: str) -> Any:
        files = self.files.get(kind, [None])
        return files[0] if len(files) == 1 else files

    def read(self, fallback: Experiment | None, progress: Progress) -> Reading:
        """Sets alone are added to `fallback`, the data that did not come from these files."""
        progress("Reading", 0, 1)
        previews = {
            kind: io.preview(self._source(kind), kind=kind, rows=5, **self.options[kind])
            for kind in self.files
        }
        progress("Reading", 0, 1)
        try:
            if "volumes" in self.files:
                exp = self._experiment()
            elif fallback is None or "design" in self.files:
                return Reading(previews)
            else:
                exp = fallback
        except DigeError as error:
            problem = next((shown.problem for shown in previews.values() if shown.problem), None)
            if problem or "design" in self.files or self.design is not None:
                return Reading(previews, problem=problem or str(error))
            proposal = io.propose_design(self._source("volumes"), **self.options["volumes"])
            return Reading(previews, proposal=proposal)
        if "sets" not in self.files:
            return Reading(previews, exp)
        options = {name: value for name, value in self.options["sets"].items() if name != "decimal"}
        try:
            return Reading(previews, io.read_sets(self._source("sets"), exp, **options))
        except DigeError as error:
            return Reading(previews, exp, problem=str(error))

    def _experiment(self) -> Experiment:
        kinds = self.files.keys() - {"sets"}
        options: dict[str, Any] = {
            name: {kind: value for kind in kinds if (value := self.options[kind].get(name))} or None
            for name in _PER_FILE
        }
        design = self._source("design") if "design" in self.files else self.design
        return io.read(self._source("volumes"), design, **self.values, **options)
