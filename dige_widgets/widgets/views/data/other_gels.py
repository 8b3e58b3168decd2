"""The files of gels that are not in the open study: a later batch, or samples to score."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dige_widgets import io
from dige_widgets._utils.progress import Progress
from dige_widgets.data.experiment import Experiment
from dige_widgets.export.saved.archive import load
from dige_widgets.io.batches import add_batch
from dige_widgets.io.scans.files import PICTURES

from ....errors import plural
from ...core import ui
from ...session.document import holding
from ...session.loading import MEASURED, File, in_memory
from ..view import View
from .file_parts import drop_zone, folder_list, names

_ZONES = {
    "volumes": ("New spot volumes", "A table, the scans, or a saved analysis."),
    "design": ("Their design", "Which group each gel and dye holds."),
    "matches": ("Matching table", "If the spots are numbered anew: the old and the new number of each."),
}
Given = dict[str, list[File]]


class OtherGelsView(View):
    """Three places to drop files. They are no part of the document until they are used."""

    def _zones(self, id: str) -> Iterator[Any]:
        given = self._values.get(id, {})

        def give(kind: str, files: list[File]) -> None:
            self._values.update({id: given | {kind: list(map(in_memory, files))}, f"{id}.browsing": None})

        zones = []
        for kind, words in _ZONES.items():
            browse = partial(self._setter(f"{id}.browsing"), kind)
            zone = drop_zone(
                kind,
                names(given.get(kind, [])),
                partial(give, kind),
                browse,
                partial(give, kind, []),
                words,
                f"{id}.{kind}",
            )
            zones.append(zone)
        yield ui.node(".files", zones)
        if kind := self._values.get(f"{id}.browsing", ""):
            folder = self._values.get(f"{id}.folder", Path.cwd())
            listed = folder_list(
                "volumes" if kind == "volumes" else "design",
                Path.cwd(),
                folder,
                self._setter(f"{id}.folder"),
                partial(give, kind),
            )
            yield ui.node(".panel", listed)


def read_other(given: Given, progress: Progress) -> tuple[Experiment, Any]:
    """The experiment, and the matching table. Without a design, only the pool is told from the samples."""
    progress("Reading", 0, 1)
    files, design, matches = (
        given["volumes"],
        *(next(iter(given.get(kind, ())), None) for kind in ("design", "matches")),
    )
    if files[0].name.casefold().endswith(".dige"):
        return load(files[0]).experiment, matches
    if files[0].name.casefold().endswith(PICTURES):
        from dige_widgets.io.scans.reader import read_scans  # late, since scikit-image is slow to import

        return read_scans(files, design, progress=progress), matches
    source = files[0] if len(files) == 1 else files
    if design is None:
        draft = io.propose_design(source)
        return io.read(
            source, draft.assign(group=draft["group"].where(draft["group"] == "Pool", "unknown"))
        ), matches
    return io.read(source, design), matches


class LaterBatchView(OtherGelsView):
    """Adds a later batch to the open study, as one step that can be undone."""

    def _parts(self) -> Iterator[Any]:
        exp, given, same = (
            self.state.experiment,
            self._values.get("later", {}),
            self._values.get("later.same", False),
        )
        assert exp
        yield self._zones("later")
        yield exp.pool != "absent" and ui.checkbox(
            "later.same",
            "The new gels carry the same pool as the earlier ones",
            same,
            self._setter("later.same"),
        )
        files = given.get("volumes")
        if not files or not (given.get("design") or files[0].name.casefold().endswith(".dige")):
            yield ui.hint("Add the volumes and their design.")
            return
        both, job = self._job("later.read", partial(_combined, exp, given, same))
        yield job
        if both:
            yield (
                (ui.caution if note.is_caution else ui.hint)(note.text)
                for note in both.notes
                if note not in exp.notes
            )
            count = plural(len(both.gels) - len(exp.gels), "gel")
            yield ui.row(
                ui.button("later.add", f"Add the {count} to the study", partial(self._add, both), "primary")
            )

    def _add(self, both: Experiment) -> None:
        history, self._values["later"] = self.state.changes.history, {}
        files = replace(history.document.files.with_files({kind: [] for kind in MEASURED}), scanning={})
        self.state.changes.study.drop_attempt()
        history.commit(replace(history.document, files=files, fault=None, **holding(both)))


def _combined(exp: Experiment, given: Given, same_pool: bool, progress: Progress) -> Experiment:
    return add_batch(exp, *read_other(given, progress), same_pool=same_pool)
