"""Excel workbooks: xlsx and xls."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from dige_widgets.errors import DigeError, plural

from ..limits import check_limit
from .grid import Grid, clean_cells
from .numbers import NO_VALUE

_FILLED = rb'<(?:\w+:)?c [^>]*?\br="%s"[^>]*(?<!/)>'
_ERROR = re.compile(rb'<(?:\w+:)?c ([^>]*\bt="e"[^>]*)(?<!/)>.*?<(?:\w+:)?v>([^<]*)', re.S)
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


class Workbook:
    """`sheets` are the worksheets' names, and `visible` those that are not hidden."""

    def __init__(self, label: str, content: bytes) -> None:
        self.label = label
        self._archive: zipfile.ZipFile | None = None
        with self._readable():
            if content.startswith(b"PK"):
                self._archive = zipfile.ZipFile(io.BytesIO(content))
                check_limit(
                    label, sum(part.file_size for part in self._archive.filelist), "bytes when unpacked"
                )
                if any("\\" in part.orig_filename for part in self._archive.filelist):
                    content = _with_slashes(self._archive)
                    self._archive = zipfile.ZipFile(io.BytesIO(content))
                self._index = self._archive.read("xl/workbook.xml")
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        found = [sheet for sheet in self._book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = tuple(sheet.name for sheet in found)
        self.visible = tuple(sheet.name for sheet in found if sheet.visible == SheetVisibleEnum.Visible)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except (DigeError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException:  # calamine reports some damage as a panic, which is no Exception
            raise DigeError(
                f"{self.label} cannot be read as an Excel workbook: it is damaged, has a password, or is "
                "another kind of file. Open it and save it again as xlsx or CSV.",
                code="file.damaged",
            ) from None

    def grid(self, name: str) -> Grid:
        """A sheet's cells as Excel shows them, with merged cells filled in."""
        label = self.label if len(self.sheets) == 1 else f"{self.label} (sheet '{name}')"
        with self._readable():
            xml = self._xml(name)
            _check_extent(label, xml)
            sheet = self._book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False)
            cells = clean_cells(np.array(rows, dtype=object).reshape(len(rows), -1 if rows else 0))
            cells = _with_cells(cells, dict(self._unread_cells(xml)))
            merged = np.zeros(cells.shape, bool)
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
                if top < cells.shape[0] and left < cells.shape[1]:
                    value = cells[top, left]
                    cells[top : bottom + 1, left : (right if isinstance(value, str) else left) + 1] = value
                    merged[top : bottom + 1, left : right + 1] = value != ""
                    merged[top, left] = False
        hidden = len(re.findall(rb'<row [^>]*hidden="(?:1|true)"', xml)) if b"hidden=" in xml else 0
        note = f"{label} has {plural(hidden, 'hidden row')}. Hidden rows are read like the others."
        return Grid(label, cells, notes=[note] if hidden else [], merged=merged if merged.any() else None)

    def _xml(self, name: str) -> bytes:
        """The sheet as an xlsx file stores it; nothing for xls."""
        if self._archive is None:
            return b""
        entries = ElementTree.fromstring(self._index).iterfind(".//{*}sheet")
        entry = next(entry for entry in entries if entry.get("name") == name)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        target = next(item.attrib["Target"].replace("\\", "/") for item in links if item.get("Id") == link)
        return self._archive.read(target[1:] if target.startswith("/") else f"xl/{target}")

    def _unread_cells(self, xml: bytes) -> Iterator[tuple[tuple[int, int], str]]:
        """Errors, and formulas that were never calculated: calamine gives both as empty cells."""
        found = _ERROR.findall(xml) if b't="e"' in xml else []
        if re.search(rb"[<:]f[ >/]", xml):
            formulas = _FORMULA.findall(xml)
            # A program that cannot calculate stores 0 for every formula, and asks Excel to do it on loading.
            zeros = b"fullCalcOnLoad" in self._index and all(value == b"0" for _, value in formulas)
            found += [
                (attributes, NO_VALUE.encode())
                for attributes, value in formulas
                if zeros or not (value or b't="str"' in attributes)
            ]
        for attributes, text in found:
            if place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes):
                yield (int(place[2]) - 1, _column_number(place[1]) - 1), text.decode()


def _with_slashes(archive: zipfile.ZipFile) -> bytes:
    """Some Windows programs name a workbook's parts with backslashes, which Excel accepts."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as renamed:
        for part in archive.filelist:
            renamed.writestr(part.filename.replace("\\", "/"), archive.read(part))
    return content.getvalue()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _check_extent(label: str, xml: bytes) -> None:
    """One stray cell far from the table would make calamine allocate the whole rectangle."""
    columns = set(re.findall(_FILLED % rb"([A-Z]+)\d+", xml))
    rows = set(re.findall(_FILLED % rb"[A-Z]+(\d+)", xml))
    check_limit(label, max(map(_column_number, columns), default=0) * max(map(int, rows), default=0), "cells")


def _with_cells(cells: np.ndarray, added: dict[tuple[int, int], str]) -> np.ndarray:
    if not added:
        return cells
    larger = np.full(np.maximum(cells.shape, np.max(list(added), axis=0) + 1), "", dtype=object)
    larger[: cells.shape[0], : cells.shape[1]] = cells
    larger[tuple(np.transpose(list(added)))] = list(added.values())
    return larger
