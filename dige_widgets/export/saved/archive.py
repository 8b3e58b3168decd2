"""A whole analysis in one file: a ZIP of `analysis.json`, the raw bytes of its arrays, and any picture."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Iterable
from functools import cache
from typing import IO, Any

from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, noun_listing

from ...data.spots.info import spot_ids
from ..files import Exported, FilePath, checked_path, deliver, require_result
from ..provenance import SavedResult
from .contents import pack, unpack
from .experiments import IMAGES
from .migration import VERSION, upgraded
from .packing import Packer, Unpacker

FORMAT = "dige-analysis"
MANIFEST = "analysis.json"
#: The most that a file, and the JSON in it, may unpack to. 10,000 spots on 60 gels take about 100 MB.
MAX_BYTES, MAX_MANIFEST_BYTES = 2_000_000_000, 250_000_000


def save(
    result: Result, path: FilePath | None = None, *, selection: Iterable[object] | None = None
) -> Exported:
    """Save a whole analysis as one file, which `dige.load` opens in this and every later release.

    Parameters
    ----------
    result : Result
        What to save: the data, the pipeline, the tables and notes, and any proteins, calibration and picture.
    path : str or path, optional
        Where to write the file, usually named ``*.dige``.
    selection : iterable, optional
        Spots to remember as selected; by default those that a loaded result came with.

    Returns
    -------
    Exported
        The file's bytes.

    Examples
    --------
    >>> dige.save(result, "analysis.dige")
    """
    return save_with(result, path, selection, lambda _: None)


def save_with(
    result: Result,
    path: FilePath | None,
    selection: Iterable[object] | None,
    document: Callable[[Packer], Any],
) -> Exported:
    """As `save`, with what `document` packs of the Explorer's work."""
    require_result(result)
    packer = Packer()
    stored = {"format": FORMAT, "version": VERSION} | pack(result, selected(result, selection), packer)
    stored["document"] = document(packer)
    members = {MANIFEST: json.dumps(stored, allow_nan=False).encode(), **packer.blobs}
    if _oversized({name: len(content) for name, content in members.items()}):
        raise DigeError(
            "This analysis is too large to save. Choose fewer contrasts, or export its tables.",
            code="file.too_large",
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            compression = zipfile.ZIP_STORED if name.startswith(IMAGES) else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), content, compression, compresslevel=3)
    notes = [f"Cells of the {noun_listing('type', sorted(packer.as_text))} were saved as text."]
    return deliver(buffer.getvalue(), path, notes if packer.as_text else ())


def selected(result: Result, spots: Iterable[object] | None) -> tuple[str, ...]:
    """The ids of these spots, each once and all known."""
    if spots is None:
        return result.selection if isinstance(result, SavedResult) else ()
    return spot_ids(spots, result.experiment.spots)


def load(source: Any) -> SavedResult:
    """Open a saved analysis. Nothing is recomputed, so no plugin is needed.

    Parameters
    ----------
    source : str, path, bytes, open file or Upload
        What `dige.save` or the Explorer wrote.

    Returns
    -------
    SavedResult
        A `Result` that also has the saved `selection` and its `provenance`.

    Raises
    ------
    DigeError
        If the file is damaged, is something else, or comes from a newer format.

    Examples
    --------
    >>> saved = dige.load("analysis.dige")
    >>> again = dige.analyze(saved.experiment, saved.pipeline)
    """
    return load_with(source, lambda *_: None)[0]


def load_with(source: Any, document: Callable[[Any, Unpacker], Any]) -> tuple[SavedResult, Any]:
    """As `load`, with what `document` unpacks of the Explorer's work; None if the file has none."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    where = f"The file '{name}'" if name else "The file"
    try:
        with _opened(source) as file:
            return _read(file, where, document)
    except OSError as error:
        raise DigeError(
            f"{where} cannot be opened: {error.strerror}. Check the path.", code="file.cannot_open"
        ) from None


def _opened(source: Any) -> IO[bytes]:
    if isinstance(source, str | os.PathLike):
        return checked_path(source).open("rb")
    if isinstance(source, io.TextIOBase):
        raise DigeError(
            "A saved analysis is not text. Open the file with mode 'rb', or give its path.",
            code="argument.type",
        )
    content = source.read(MAX_BYTES) if hasattr(source, "read") else getattr(source, "content", source)
    if not isinstance(content, bytes | bytearray | memoryview):
        raise DigeError(
            f"load needs a saved analysis's path or bytes, not {type(source).__name__}.", code="argument.type"
        )
    return io.BytesIO(content)


def _oversized(sizes: dict[str, int]) -> bool:
    return sum(sizes.values()) > MAX_BYTES or sizes[MANIFEST] > MAX_MANIFEST_BYTES


def _read(file: IO[bytes], where: str, document: Callable[[Any, Unpacker], Any]) -> tuple[SavedResult, Any]:
    foreign = DigeError(
        f"{where} is not a saved analysis. Open one that dige.save or the Explorer wrote; "
        "tables of volumes are read with dige.read.",
        code="file.wrong_kind",
    )
    if file.read(2) != b"PK":
        raise foreign
    try:
        with zipfile.ZipFile(file) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
            if MANIFEST not in sizes:
                raise foreign
            if _oversized(sizes):
                raise DigeError(
                    f"{where} would unpack to {sum(sizes.values()) / 1e6:,.0f} MB, which is too large for a "
                    "saved analysis. Use another copy, or save it again.",
                    code="file.too_large",
                )

            @cache
            def member(name: str) -> bytes:
                if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("its compression is unknown")
                with archive.open(name) as content:
                    return content.read(sizes[name] + 1)  # a bound on memory, should the size be false

            stored = json.loads(member(MANIFEST))
            if stored["format"] != FORMAT:
                raise foreign
            if stored["version"] > VERSION:
                raise DigeError(
                    f"{where} was saved by a newer release, in format version {stored['version']}; this one "
                    f"reads up to version {VERSION}. Upgrade dige_widgets to open it.",
                    code="file.newer_version",
                )
            stored, unpacker = upgraded(stored), Unpacker(member)
            return unpack(stored, unpacker), stored["document"] and document(stored["document"], unpacker)
    except DigeError:
        raise
    except Exception as error:  # damage can surface as nearly any error of zipfile, json, NumPy or pandas
        raise DigeError(
            f"{where} is damaged or incomplete ({type(error).__name__}: {error}). "
            "Copy or download it again, or use a backup.",
            code="file.damaged",
        ) from None
