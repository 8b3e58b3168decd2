"""A document as stored values. A saved analysis and the files for recovery hold the same ones."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.result import Result
from dige_widgets.export.files import Exported
from dige_widgets.export.saved.archive import load_with, save_with
from dige_widgets.export.saved.experiments import IMAGES, pack_experiment, unpack_experiment
from dige_widgets.export.saved.packing import Packer, Unpacker, texts
from dige_widgets.hookspecs import STAGES
from dige_widgets.io import Upload

from ...engine.result.result import DESCRIPTION
from ...markers.records import MarkerPanel, Replication, as_json, from_json, is_of
from .design_edits import DesignEdits
from .document import Document, holding
from .loading import File, Files

_RECORDS: dict[str, Any] = {"panel": MarkerPanel, "replication": Replication}
_PLAIN = ("identity", "fault", "contrast", "highlight", "settings")
_PLAIN_OF_FILES = ("options", "values", "own_sets", "scanning")


def pack_document(doc: Document, packer: Packer) -> dict[str, Any]:
    files = doc.files
    # The experiment has the picture's pixels and the scans' volumes, so of those files the names are enough.
    bulky = ("image", "scans") if doc.base else ("scans",)
    return {
        **{name: getattr(doc, name) for name in _PLAIN},
        **{name: getattr(files, name) for name in _PLAIN_OF_FILES},
        "files": {
            kind: [_pack_file(file, packer, kind in bulky) for file in own]
            for kind, own in files.files.items()
        },
        "design": None if files.design is None else packer.frame(files.design),
        "base": doc.base and pack_experiment(doc.base, packer),
        "experiment": None
        if doc.experiment in (None, doc.base)
        else doc.experiment and pack_experiment(doc.experiment, packer),
        "edits": doc.edits and _pack_edits(doc.edits, packer),
        "draft": doc.draft and _pack_edits(doc.draft, packer),
        "pipeline": doc.pipeline and json.loads(doc.pipeline.to_json()),
        "chosen_stages": sorted(doc.chosen_stages),
        "preparative": doc.preparative
        and {"name": doc.preparative.name, "file": packer.blob(IMAGES, doc.preparative.content)},
    }


def unpack_document(stored: dict[str, Any], unpacker: Unpacker) -> Document:
    def experiment(name: str) -> Any:
        return stored[name] and unpack_experiment(stored[name], unpacker)

    files = Files(
        files={kind: [_unpack_file(file, unpacker) for file in own] for kind, own in stored["files"].items()},
        design=unpacker.frame(stored["design"]) if stored["design"] else None,
        **{name: stored[name] for name in _PLAIN_OF_FILES},
    )
    base = experiment("base")
    return Document(
        **{name: stored[name] for name in _PLAIN},
        files=files,
        base=base,
        experiment=experiment("experiment") or base,
        edits=stored["edits"] and _unpack_edits(stored["edits"], unpacker),
        draft=stored["draft"] and _unpack_edits(stored["draft"], unpacker),
        pipeline=stored["pipeline"] and Pipeline.from_json(json.dumps(stored["pipeline"])),
        chosen_stages=frozenset(texts(stored["chosen_stages"])),
        preparative=stored["preparative"] and _unpack_file(stored["preparative"], unpacker),
    )


def _pack_file(file: File, packer: Packer, name_only: bool) -> dict[str, Any]:
    """A path is never stored: a saved analysis from someone else must not make us open files."""
    content = None if name_only or isinstance(file, Path) else packer.blob("files", file.content)
    return {"name": file.name, "file": content}


def _unpack_file(stored: dict[str, Any], unpacker: Unpacker) -> Upload:
    return Upload(str(stored["name"]), unpacker.blob(stored["file"]) if stored["file"] else b"")


def _pack_edits(edits: DesignEdits, packer: Packer) -> dict[str, Any]:
    sets = {name: sorted(getattr(edits, name)) for name in ("left_out", "by_evidence")}
    plain = {name: getattr(edits, name) for name in ("original_pool", "cells", "pool", "roles")}
    return {"original": packer.frame(edits.original), **plain, **sets}


def _unpack_edits(stored: dict[str, Any], unpacker: Unpacker) -> DesignEdits:
    sets: dict[str, Any] = {name: frozenset(texts(stored[name])) for name in ("left_out", "by_evidence")}
    return DesignEdits(**stored | sets | {"original": unpacker.frame(stored["original"])})


def document_of(result: Result) -> Document:
    """For a result that came with no document: from Python, or from a file of an earlier release."""
    return Document(
        **holding(result.experiment),
        pipeline=result.pipeline,
        chosen_stages=frozenset(STAGES),
        settings={f"about.{name}": text for name, text in result.description.items()}
        | {f"markers.{name}": as_json(record) for name in _RECORDS if (record := getattr(result, name))},
    )


def kept_record(name: str, stored: Any, result: Result) -> Any:
    """The panel or the replication that a document keeps; None if the data have changed since."""
    record = stored and from_json(_RECORDS[name], stored)
    return record if record and is_of(record, result.experiment) else None


def described(doc: Document, result: Result) -> Result:
    """The result with what the user has typed of the study, and with any panel and replication of these very data."""
    records = {name: kept_record(name, doc.settings.get(f"markers.{name}"), result) for name in _RECORDS}
    return result.with_markers(**records).with_description(
        **{name: doc.settings.get(f"about.{name}", "") for name in DESCRIPTION}
    )


def save_document(doc: Document, result: Result, selection: Iterable[str]) -> Exported:
    """The saved analysis of a result, with the document if that is the one that gave it."""
    own = doc.experiment is result.experiment
    known = [spot for spot in selection if spot in result.experiment.spots]
    return save_with(
        described(doc, result),
        None,
        known,
        lambda packer: pack_document(replace(doc, pipeline=result.pipeline), packer) if own else None,
    )


def load_document(source: Any) -> tuple[Document, Result]:
    result, doc = load_with(source, unpack_document)
    if doc is None:
        return document_of(result), result
    base = result.experiment if doc.base is doc.experiment else doc.base
    return replace(doc, base=base, experiment=result.experiment), result
