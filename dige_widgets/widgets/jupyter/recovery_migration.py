"""Work that was kept in format version 1, where each view stored its own part under the name of its class."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dige_widgets._utils.progress import silent
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.errors import DigeError
from dige_widgets.export.saved.archive import load
from dige_widgets.export.saved.packing import Unpacker
from dige_widgets.io import Upload

from ..session.design_edits import DesignEdits
from ..session.document import Document, holding
from ..session.loading import Files, in_memory
from ..session.study import with_edits


def from_version_1(
    stored: Any, unpacker: Unpacker, given: Experiment | None
) -> tuple[Document, dict[str, Any], str]:
    """The document, the tab and selection, and a sentence on anything that could not be given back."""
    work = _decoded(stored, unpacker)
    exp = load(work["experiment"]).experiment if work["experiment"] else given
    doc = Document(
        **holding(exp),
        pipeline=work["pipeline"] and Pipeline.from_json(work["pipeline"]),
        chosen_stages=frozenset(work["chosen_stages"]),
        contrast=work["contrast"],
        highlight=work["highlight"],
    )
    try:
        return _with_files(doc, work["views"].get("DataView")), work, ""
    except DigeError as error:
        return (
            doc,
            work,
            f"The analysis was restored without its files, so their reading options cannot be changed. {error}",
        )


def _with_files(doc: Document, work: dict[str, Any] | None) -> Document:
    if not work:
        return doc
    files = Files(**work["files"])
    files = replace(files, files={kind: list(map(in_memory, own)) for kind, own in files.files.items()})
    if "volumes" not in files.files:
        doc = replace(doc, files=files)
        return with_edits(doc, _edited(doc.edits, work.get("edits"))) if doc.edits else doc
    loaded = files.read(files.files.keys() - {"image"} | {"design"}, None, silent)
    if loaded.proposal is not None:
        draft = _edited(DesignEdits.of(loaded.proposal, "Pool"), work.get("draft"))
        return replace(Document() if work["anew"] else doc, files=files, draft=draft)
    exp, kept = loaded.experiment, doc.experiment
    if exp is None:
        raise DigeError(" ".join(loaded.problems.values()), code="recovery.files")
    if kept and not exp.values.reindex(index=kept.spots, columns=kept.channels).equals(kept.values):
        raise DigeError("They have changed since.", code="recovery.files")
    base = exp.with_spot_info(kept.spot_info) if kept else exp
    doc = replace(doc, files=files, **holding(base))
    return with_edits(doc, _edited(DesignEdits.of(base.design, base.pool_label), work.get("edits")))


def _edited(edits: DesignEdits, stored: dict[str, Any] | None) -> DesignEdits:
    if not stored or stored["channels"] != list(edits.original.index):
        return edits
    return replace(
        edits,
        cells=stored["cells"],
        roles=stored["roles"],
        pool=stored["pool"],
        left_out=frozenset(stored["left_out"]),
    )


def _decoded(stored: Any, unpacker: Unpacker) -> Any:
    match stored:
        case {"bytes": name}:
            return unpacker.blob(name)
        case {"upload": parts}:
            return Upload(*_decoded(parts, unpacker))
        case {"path": path}:
            return Path(path)
        case {"table": parts}:
            frame, blobs = _decoded(parts, unpacker)
            return Unpacker(blobs.__getitem__).frame(frame)
        case {"dict": items}:
            return {name: _decoded(item, unpacker) for name, item in items.items()}
        case list():
            return [_decoded(item, unpacker) for item in stored]
    return stored
