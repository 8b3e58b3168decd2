"""Tells what a file holds before it is read, and names a file that was given as the wrong kind."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..errors import DigeError
from ..notes import Action, Note, as_note
from .decoding import is_image
from .kinds import holds_proteins, kind_of_table
from .sets.layouts import gmt_pairs
from .sets.terms import read_annotations
from .sources import Source, load
from .tables.opening import open_tables
from .tables.options import Options, options_for
from .tables.table import Table
from .tables.workbook import Workbook

#: So much of a text file is enough to tell.
_START = 64_000
_GIVEN_AS = {"volumes": "spot volumes", "design": "a design", "sets": "protein sets"}


def guess_kind(source: Any) -> str | None:
    """What a file seems to hold, from its start alone. It never raises on a file that can be opened.

    Parameters
    ----------
    source : path, bytes, open file, DataFrame or Upload

    Returns
    -------
    str or None
        'volumes', 'design', 'sets', 'proteins' or 'image'. None if it looks like none of them, or if it is a
        workbook whose sheets differ in kind.
    """
    return _kind_of_file(load(source, "table")[0])


def _kind_of_file(source: Source) -> str | None:
    if any(note.code == "plugin.read" for note in source.notes):
        return "volumes"
    file = start_of(source)
    if isinstance(file.content, bytes) and is_image(file.content):
        return "image"
    try:
        if _annotates(file) or gmt_pairs(file, options_for("sets"), []):
            return "sets"
        sheets = Workbook(file.label, file.content).visible if file.is_workbook else [None]
    except DigeError:
        return None
    kinds = {_kind_of_sheet(file, sheet) for sheet in sheets} - {None}
    return kinds.pop() if len(kinds) == 1 else None


def _annotates(file: Source) -> bool:
    """A table with spots in it is volumes or identifications, whatever terms it has beside them."""
    if read_annotations(file, options_for("sets")) is None:
        return False
    return not any(table.has("spot") for table in _tables(file, options_for("sets")))


def _kind_of_sheet(file: Source, sheet: str | None) -> str | None:
    if _identifies(file, options_for("proteins", sheet)):
        return "proteins"
    for kind in _GIVEN_AS:  # each kind looks for its own header
        if any(kind_of_table(table) == kind for table in _tables(file, options_for(kind, sheet))):
            return kind
    return None


def start_of(source: Source) -> Source:
    """The first whole lines of a text file; any other source as it is."""
    content = source.content
    if not isinstance(content, bytes) or source.is_workbook or len(content) <= _START:
        return source
    end = max(content.rfind(b"\n", 0, _START), content.rfind(b"\r", 0, _START)) + 1 or _START
    if b"\x00" in content[:_START]:
        end += end % 2  # a letter of UTF-16 has two bytes
    return replace(source, content=content[:end])


def _tables(file: Source, options: Options) -> list[Table]:
    try:
        return open_tables([file], options)
    except DigeError:
        return []


def _identifies(file: Source, options: Options) -> bool:
    tables = _tables(file, options)
    return bool(tables) and all(map(holds_proteins, tables))


@contextmanager
def naming_identifications(sources: Iterable[Source], given_as: Options) -> Iterator[None]:
    """If the reading inside fails and one of these files identifies spots, say that in place of the symptom."""
    try:
        yield
    except DigeError as error:
        refuse_identifications(sources, given_as)
        # A plugin's reader that failed may have been the one for this file.
        if failures := [f" {note}" for source in sources for note in source.notes if note.is_caution]:
            raise DigeError(Note(as_note(error), *dict.fromkeys(failures)), code=error.code) from None
        raise


def refuse_identifications(sources: Iterable[Source], given_as: Options) -> None:
    """Raise if one of these files is a table of identifications."""
    options = options_for("proteins", given_as.sheet, encoding=given_as.encoding)
    for source in sources:
        if source.is_workbook and given_as.sheet is None:
            found = _kind_of_file(source) == "proteins"
        else:
            found = _identifies(start_of(source), options)
        if found:
            raise DigeError(
                Note(
                    f"{source.label} looks like a table of protein identifications, and not like "
                    f"{_GIVEN_AS[given_as.kind]}. To use it, ",
                    Action("proteins", python="pass it as proteins="),
                    ".",
                ),
                code="file.wrong_kind",
            ) from None
