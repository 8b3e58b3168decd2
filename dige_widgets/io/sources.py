"""Turns whatever the user passed into named bytes or a DataFrame."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.paths import matches, remember_input, user_path
from .._utils.text import as_text
from ..errors import DigeError
from ..notes import Note
from ..plugin.method_record import Method
from ..plugin.problems import attempt
from ..plugin.registry import registry
from .limits import LIMITS, check_limit


@dataclass(frozen=True)
class Upload:
    """A file that is held in memory.

    Attributes
    ----------
    name : str
        The file's name. It appears in messages, and names the gel or the spot if the file holds only one.
    content : bytes
        The file itself.

    Examples
    --------
    >>> dige.read(dige.io.Upload("volumes.csv", content), "design.csv")  # doctest: +SKIP
    """

    name: str
    content: bytes = field(repr=False)


@dataclass(frozen=True)
class Source:
    """A file's bytes or a DataFrame.

    `label` stands for it in sentences. `stem` is its name without the ending, or the name that the user gave it:
    that of the gel or the spot, if it holds one.
    """

    label: str
    stem: str
    content: bytes | pd.DataFrame = field(repr=False)
    stem_is_given: bool = False
    #: Which plugin read it, and which failed on it.
    notes: tuple[Note, ...] = ()

    @property
    def is_workbook(self) -> bool:
        """Whether it starts as an xlsx or an xls file does."""
        return isinstance(self.content, bytes) and self.content.startswith(
            (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        )


def load(given: Any, kind: str) -> list[Source]:
    """One source, a list of them, or a dict that gives each the name of its gel or spot.

    The plugins' readers are asked about each file that may hold volumes.
    """
    one = partial(_load_one, ask_readers=kind in ("volumes", "table"))
    if isinstance(given, Mapping):
        loaded = {as_text(str(gel)): one(item, f"{kind} of '{gel}'") for gel, item in given.items()}
        sources = [replace(source, stem=gel, stem_is_given=True) for gel, source in loaded.items()]
    elif isinstance(given, list | tuple | str | os.PathLike):
        listed = given if isinstance(given, list | tuple) else [given]
        given = [
            file
            for item in listed
            for file in (matches(item) if isinstance(item, str | os.PathLike) else [item])
        ]
        sources = [one(item, f"{kind} no. {i}") for i, item in enumerate(given, 1)]
    else:
        sources = [one(given, kind)]
    if not sources:
        raise DigeError(
            f"The list of files for the {kind} is empty. Check the folder and the file names.",
            code="file.not_found",
        )
    return sources


def _load_one(given: Any, what: str, ask_readers: bool) -> Source:
    if isinstance(given, pd.DataFrame):
        return Source(f"The table of {what}".replace("table of design", "design table"), "", given)
    if isinstance(given, Upload):
        name, content = given.name, bytes(given.content)
    elif isinstance(given, bytes | bytearray | memoryview):
        name, content = "", bytes(given)
    elif isinstance(given, str | os.PathLike):
        name, content = Path(given).name, read_path(Path(given))
    elif hasattr(given, "read"):
        name = getattr(given, "name", "")
        if isinstance(name, str) and os.path.lexists(name):
            remember_input(Path(name))
        name, content = Path(name).name if isinstance(name, str) else "", _read_open(given, what)
    else:
        raise DigeError(
            f"The {what} cannot be read from a value of type {type(given).__name__}. "
            "Give a path, a DataFrame, bytes or an open file.",
            code="argument.type",
        )
    name = as_text(name)
    label = f"'{name}'" if name else f"The {what} file"
    check_limit(label, len(content), "bytes")
    stem = re.sub(r"(?i)(\.[a-z]{3,4})?(\.gz)?$", "", name)
    table, notes = _from_readers(Upload(name, content), label) if ask_readers else (None, [])
    if table is None and content.startswith(b"\x1f\x8b"):
        content = _unzipped(label, content)
    return Source(label, stem, content if table is None else table, notes=tuple(notes))


def run_reader(method: Method, upload: Upload) -> pd.DataFrame | None:
    table = method(upload)
    if not isinstance(table, pd.DataFrame | None):
        raise TypeError(f"it returned {type(table).__name__}, not a DataFrame or None")
    return table


def _from_readers(upload: Upload, label: str) -> tuple[pd.DataFrame | None, list[Note]]:
    """The table of the first reader that knows the file."""
    notes = []
    for method in registry().methods("reader"):
        table, failure = attempt(method, partial(run_reader, method, upload))
        if failure:
            notes.append(failure)
        elif table is not None:
            text = f"{label} was read by '{method.label}' of the plugin '{method.plugin}'."
            return table, [*notes, Note(text, code="plugin.read", method=method.name)]
    return None, notes


def read_path(path: Path) -> bytes:
    if "\n" in str(path):
        raise DigeError(
            "That is a table's text, not a file name. Pass it as io.StringIO(text).", code="argument.type"
        )
    try:
        path = user_path(path)
        if path.is_dir():
            raise DigeError(
                f"'{path}' is a folder. Name a file, or give a list with one file per gel.",
                code="file.is_folder",
            )
        check_limit(f"'{path.name}'", path.stat().st_size, "bytes")
        with path.open("rb") as file:
            remember_input(path)
            return file.read(LIMITS["bytes"] + 1)
    except FileNotFoundError:
        near = get_close_matches(path.name, [other.name for other in path.parent.glob("*")], n=1)
        hint = f"Did you mean '{near[0]}'?" if near else "Check the name and the folder."
        raise DigeError(
            f"There is no file '{path}' (looked in {path.parent.resolve()}). {hint}", code="file.not_found"
        ) from None
    except (OSError, ValueError, RuntimeError) as error:
        raise DigeError(
            f"'{path}' cannot be opened: {getattr(error, 'strerror', error)}. "
            "Close it in other programs, and check that you may read it.",
            code="file.cannot_open",
        ) from None


def _read_open(file: Any, what: str) -> bytes:
    """The file's content. Its position is put back, so that it can be read again."""
    try:
        start = file.tell() if getattr(file, "seekable", bool)() else None
        content = file.read(LIMITS["bytes"] + 1)
        if start is not None:
            file.seek(start)
    except (OSError, ValueError) as error:
        raise DigeError(
            f"The open file of the {what} cannot be read: {error}. Give its path, or open it with mode 'rb'.",
            code="file.cannot_open",
        ) from None
    return content.removeprefix("\ufeff").encode("utf-8-sig") if isinstance(content, str) else content


def _unzipped(label: str, content: bytes) -> bytes:
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LIMITS["bytes"] + 1)
    except (OSError, EOFError, zlib.error):
        raise DigeError(
            f"{label} is a damaged gzip file. Copy or export it again.", code="file.damaged"
        ) from None
    check_limit(label, len(content), "bytes")
    return content
