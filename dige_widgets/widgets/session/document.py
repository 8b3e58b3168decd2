"""Everything that the user gave or chose, as one immutable value."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from dige_widgets._utils.cache import same
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.io import Upload

from .design_edits import DesignEdits
from .loading import Files

#: The controls whose values are work worth keeping, by the start of their ids, with a name for changing them.
KEPT = {
    "figure.": "figure settings",
    "export.": "pick list",
    "picking.": "pick list",
    "calibration.": "calibration landmarks",
    "planning.": "plan",
    "patterns.": "clusters",
    "enrichment.": "enrichment",
    "markers.replication": "replication",
    "markers.batch": "replication",
    "markers.": "marker panel",
    "about.": "description",
}
_FILES = {
    "volumes": "volumes",
    "design": "design file",
    "proteins": "identifications",
    "sets": "sets",
    "image": "picture",
    "scans": "scans",
}
_STAGES = {"set_test": "set test", "adjuster": "multiple testing correction"}


@dataclass(frozen=True, eq=False)
class Document:
    """A study with all the work on it. Each action makes a new one.

    Attributes
    ----------
    identity : str
        The same in all versions of one study.
    files : Files
        The files that were read, with their reading options.
    base : Experiment or None
        What they gave, with any identifications, sets, picture, landmarks and calibration; before `edits`.
    edits : DesignEdits or None
        The user's edits to its design.
    experiment : Experiment or None
        `base` with the last edits that could be used.
    fault : str or None
        Why `edits` cannot be used.
    draft : DesignEdits or None
        A guessed design for volumes that came without one. It waits to be confirmed.
    pipeline, chosen_stages, contrast, highlight
        As in `State`.
    settings : dict
        The JSON values of the controls in `KEPT`, by id.
    preparative : Upload or None
        The preparative gel's picture.
    """

    identity: str = field(default_factory=lambda: secrets.token_hex(6))
    files: Files = field(default_factory=Files)
    base: Experiment | None = None
    edits: DesignEdits | None = None
    experiment: Experiment | None = None
    fault: str | None = None
    draft: DesignEdits | None = None
    pipeline: Pipeline | None = None
    chosen_stages: frozenset[str] = frozenset()
    contrast: str | None = None
    highlight: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    preparative: Upload | None = None


def holding(exp: Experiment | None) -> dict[str, Any]:
    """The fields of a document whose study is `exp`, with no edits."""
    return {"base": exp, "experiment": exp, "edits": exp and DesignEdits.of(exp.design, exp.pool_label)}


def differing(old: Document, new: Document) -> set[str]:
    """The fields that are not the same."""
    pairs = {one.name: (getattr(old, one.name), getattr(new, one.name)) for one in fields(Document)}
    by_value = ("pipeline", "chosen_stages", "settings")
    return {name for name, (a, b) in pairs.items() if not (a == b if name in by_value else same(a, b))}


def action_name(old: Document, new: Document) -> str:
    """What was done to `old` to give `new`, to follow the word 'Undo'."""
    changed = differing(old, new)
    if "identity" in changed:
        return "new study"
    if (
        old.base
        and new.base
        and not new.files.has_measurements
        and len(new.base.gels) > len((old.experiment or old.base).gels)
        and "base" in changed
    ):
        return "later batch"
    if "files" in changed:
        kinds = [
            name
            for kind, name in _FILES.items()
            if old.files.files.get(kind) is not new.files.files.get(kind)
        ]
        return (
            kinds[0]
            if kinds
            else "design"
            if old.draft and not new.draft
            else "spot edit"
            if old.files.scanning != new.files.scanning
            else "reading options"
        )
    if changed & {"edits", "draft"}:
        return "design edit"
    if old.base and new.base and "base" in changed:
        parts = {
            "image": "picture",
            "proteins": "identifications",
            "calibration": "calibration",
            "sets": "sets",
        }
        before, after = vars(old.base.spot_info), vars(new.base.spot_info)
        return next((name for part, name in parts.items() if before[part] is not after[part]), "annotations")
    if old.pipeline and new.pipeline and "pipeline" in changed:
        names = [name for name, value in vars(new.pipeline).items() if value != getattr(old.pipeline, name)]
        if names[0] in ("contrasts", "min_fold", "min_present"):
            return "question" if names[0] == "contrasts" else "filter"
        return _STAGES.get(names[0], names[0]) if len(names) == 1 else "methods"
    for start, name in KEPT.items():
        if any(
            id.startswith(start) and old.settings.get(id) != new.settings.get(id)
            for id in {*old.settings, *new.settings}
        ):
            return name
    names_of = {
        "preparative": "preparative picture",
        "contrast": "choice of contrast",
        "highlight": "choice of set",
    }
    return next((name for part, name in names_of.items() if part in changed), "choice")
