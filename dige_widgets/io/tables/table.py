"""A table with a header: finds columns by role, and reads them as labels or numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, choices_hint, listing, plural
from dige_widgets.notes import Note, column_for, column_is, setting

from ..names import DYES, as_dye, key, role_rank
from .numbers import NO_VALUE, Cells, Kind, is_number, kind_of
from .options import Options

OTHER_MARK = {".": ",", ",": "."}
SURE = {".": Kind.POINT, ",": Kind.COMMA}
UNSURE = {".": Kind.UNSURE_POINT, ",": Kind.UNSURE_COMMA}
_UNCALCULATED = "a formula that was saved without its result. Open the workbook in Excel and save it again."


@dataclass
class Table:
    """The cells under a header. Columns are known by position, since names may repeat.

    Attributes
    ----------
    label : str
        Stands for the table in sentences.
    names : list of str
        The header. An unnamed first column is named ''.
    cells : numpy.ndarray
        Rows x columns. Of a large file's `BulkTable` these are only the first rows, so read all of a column
        through `column`, and any one cell through `cell`.
    rows : numpy.ndarray
        Each row's number in the file.
    above : numpy.ndarray
        The rows just above the header, the nearest last.
    point_is_usual : bool
        Whether 1.234 is a decimal number unless the table shows otherwise.
    stem : str
        The name of the file or sheet, which may be that of a gel or a spot; `stem_is_given` if the user said so.
    search_title : str or None
        For a Mascot export, the title of its search.
    merged : numpy.ndarray or None
        The cells that only repeat a merged cell. They count as labels, and never as measurements.
    roles : dict
        The column of each role, as found so far.
    described : dict
        By role, each column's label, from header rows such as 'Group, Control, Control, Treated'.
    """

    label: str
    names: list[str]
    cells: np.ndarray
    rows: np.ndarray
    above: np.ndarray
    options: Options
    point_is_usual: bool
    notes: list[str]
    stem: str = ""
    stem_is_given: bool = False
    sheet: str | None = None
    search_title: str | None = None
    roles: dict[str, int] = field(default_factory=dict)
    described: dict[str, list[str]] = field(default_factory=dict)
    merged: np.ndarray | None = None
    _parsed: dict[int, Cells] = field(default_factory=dict)

    def column(self, at: int) -> Cells:
        """A column's cells, judged once."""
        if at not in self._parsed:
            codes, distinct = pd.factorize(self.cells[:, at])
            self._parsed[at] = Cells(codes, distinct, self.options.missing)
        return self._parsed[at]

    def cell(self, row: int, at: int) -> str:
        """One cell as text."""
        column = self.column(at)
        return as_text(column.distinct[column.codes[row]])

    def where(self, row: int, at: int) -> str:
        """A cell's place, to start a sentence with."""
        spot = self.roles.get("spot", at)
        which = f" (spot '{self.cell(row, spot)}')" if spot != at else ""
        return f"{self.label}, row {self.rows[row]}{which}, column '{self.names[at]}'"

    def named(self, name: str) -> list[int]:
        """The columns with this name; failing that, with this name in another case or spacing."""
        exact = [at for at, other in enumerate(self.names) if other == name]
        return exact or [at for at, other in enumerate(self.names) if key(other) == key(name)]

    def has(self, *roles: str) -> bool:
        """Whether `find` would find a column for one of these roles."""
        mapped = self.options.columns
        if any(self.named(name) for role in roles if (name := mapped.get(role)) is not None):
            return True
        wanted = [role for role in roles if mapped.get(role, "") is not None]
        return any(role_rank(name, role) is not None for name in self.names for role in wanted)

    def others(self) -> list[int]:
        """The columns that have no role."""
        return [at for at in range(len(self.names)) if at not in self.roles.values()]

    def find(self, role: str, but: Sequence[int] = ()) -> int | None:
        """The column that `columns=` maps to this role, or else the one with its most usual name, `but` for some."""
        if role in self.roles:
            return self.roles[role]
        mapped = self.options.columns
        if role in mapped and mapped[role] is None:
            return None
        found = self.named(name) if (name := mapped.get(role)) is not None else []
        if not found:
            taken = {at for name in mapped.values() if name is not None for at in self.named(name)}
            ranks = {at: role_rank(self.names[at], role) for at in self.others() if at not in {*taken, *but}}
            ranked = sorted(
                (rank, self.names[at] != role, at) for at, rank in ranks.items() if rank is not None
            )
            found = [at for *order, at in ranked if tuple(order) == ranked[0][:2]]
            if len(ranked) > len(found) == 1 and self.names[found[0]] != role:
                self.notes.append(
                    Note(
                        f"{self.label}: '{self.names[found[0]]}' was taken as the {role} column, and not "
                        f"{listing(self.names[at] for *_, at in ranked[1:])}. To change that, ",
                        column_for(role),
                        ".",
                    )
                )
            elif len(found) == 1 and role in ("time", "subject") and role not in key(self.names[found[0]]):
                self.notes.append(
                    Note(
                        f"{self.label}: '{self.names[found[0]]}' was taken as the {role} column. If it is not, ",
                        column_is(role, None),
                        ".",
                    )
                )
        if len(found) > 1:
            raise DigeError(
                Note(
                    f"{self.label} has more than one {role} column: {listing(self.names[at] for at in found)}. "
                    "Keep one, or give them different names and ",
                    column_for(role),
                    ".",
                ),
                code="column.ambiguous",
            )
        if found:
            self.roles[role] = found[0]
        return self.roles.get(role)

    def find_dye(self) -> int | None:
        """As `find`, but a column such as 'Channel' or 'Label' that holds nothing but dyes counts too."""
        if self.find("dye") is None and "dye" not in self.options.columns:
            for at in self.others():
                if all(as_dye(str(cell)) in DYES for cell in self.cells[:50, at]):
                    self.roles["dye"] = at
                    break
        return self.roles.get("dye")

    def set_cells(self, at: int, rows: int | slice, cells: object) -> None:
        """Overwrite some cells of a column."""
        self.cells[rows, at] = cells
        self._parsed.pop(at, None)

    def fill_down(self, at: int) -> None:
        """Where each label is written once, over the empty cells of the rows that share it, repeat it."""
        written = self.cells[:, at] != ""
        if written.all() or not written[0] or len(set(self.cells[written, at])) < written.sum():
            return
        self.set_cells(at, slice(None), self.cells[written, at][np.cumsum(written) - 1])
        self.notes.append(f"{self.label}: an empty cell of '{self.names[at]}' was read as the one above it.")

    def lacks(self, role: str) -> DigeError:
        """The error for a column that is needed and was not found."""
        return DigeError(
            Note(
                f"{self.label} has no {role} column, only {listing(self.names, 20)}. Add one, or ",
                column_for(role),
                ".",
            ),
            code="column.missing",
        )

    def labels(self, at: int, *, required: str = "", ids: bool = False) -> np.ndarray:
        """A column as text. The arguments are those of `coded`."""
        codes, texts = self.coded(at, required=required, ids=ids)
        return np.array(texts, dtype=object)[codes]

    def coded(self, at: int, *, required: str = "", ids: bool = False) -> tuple[np.ndarray, list[str]]:
        """A column as each row's code and each code's text.

        `required` names what no row may lack. With `ids`, '1.0' is '1' and '1,200' is '1200'.
        """
        codes = self.column(at).codes
        texts = [as_text(cell) for cell in self.column(at).distinct]
        if ids:
            texts = _plain_ids(texts)
        for code, text in enumerate(texts):
            if text == NO_VALUE and (required or at in self.roles.values()):
                raise DigeError(
                    f"{self.where(int(np.argmax(codes == code)), at)} holds {_UNCALCULATED}",
                    code="cell.invalid",
                )
            if required and (not text or (text[0] == "#" and kind_of(text) == Kind.ERROR)):
                found = f"holds the spreadsheet error {text}" if text else "is empty"
                raise DigeError(
                    f"{self.where(int(np.argmax(codes == code)), at)} {found}. Fill in the {required}, or remove the row.",
                    code="cell.empty",
                )
        return codes, texts

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """Rows x columns, NaN where missing. Text, and a decimal mark in doubt, are refused."""
        self._refuse_text(columns)
        self._refuse_some_percent(columns)
        decimal = self.options.decimal or self._decimal(columns)
        other = OTHER_MARK[decimal]
        if wrong := self._first(columns, SURE[other]):
            raise DigeError(
                Note(
                    f"{self.where(*wrong)} holds '{self.cell(*wrong)}', but the decimal mark "
                    f"{'was given as' if self.options.decimal else 'of the other numbers is'} '{decimal}'. "
                    "Write all numbers in one way",
                    Note(", or ", setting("decimal", other)) if self.options.decimal else "",
                    ".",
                ),
                code="cell.decimal_mark",
            )
        values = np.column_stack([self.column(at).values(decimal) for at in columns])
        if not self.options.decimal:
            self._check_thousands(columns, values, decimal)
        codes = [
            float(gap.replace(",", "."))
            for gap in self.options.missing
            if re.fullmatch(r"-?\d+([.,]\d+)?", gap)
        ]
        values[np.isin(values, codes)] = np.nan
        self._without_merged(columns, values)
        for row, column in np.argwhere(np.isinf(values))[:1]:
            raise DigeError(
                f"{self.where(row, columns[column])} is infinite. Empty the cell if it is missing.",
                code="values.infinite",
            )
        if error := self._first(columns, Kind.ERROR):
            self.notes.append(
                f"{plural(self._count(columns, Kind.ERROR), 'spreadsheet error')} counted as missing. "
                f"The first is {self.cell(*error)}: {self.where(*error)}."
            )
        return values

    def _without_merged(self, columns: Sequence[int], values: np.ndarray) -> None:
        """A spot's position may stand once for all its rows. A volume is measured once, and belongs to one."""
        if (
            self.merged is None
            or self.roles.get("x") in columns
            or not (copied := self.merged[:, columns]).any()
        ):
            return
        values[copied] = np.nan
        row, column = np.argwhere(copied)[0]
        self.notes.append(
            Note(
                f"{self.where(row, columns[column])} is part of a merged cell. A merged value was used for its first "
                f"cell only, and {plural(int(copied.sum()), 'cell')} counted as missing. Unmerge the cells, and check them.",
                code="cell.merged",
                level="caution",
            )
        )

    def typed(self, at: int) -> np.ndarray:
        """A column that is only carried along: numbers if it plainly holds numbers, otherwise text."""
        column = self.column(at)
        is_id = (re.fullmatch(r"0\d+|\d{16,}", cell) for cell in column.distinct if isinstance(cell, str))
        if column.only_numbers and not column.is_percent and not any(is_id):
            marks = self.options.decimal or self.marks([at]) or self._marks_elsewhere([at])
            if len(marks) == 1 and not column.counts[SURE[OTHER_MARK[marks]]]:
                values = column.values(marks)
                whole = (np.abs(values) < 2**53).all() and (values == values.round()).all()
                return values.astype(np.int64) if whole else values
        return self.labels(at)

    def _count(self, columns: Iterable[int], kind: Kind) -> int:
        return sum(int(self.column(at).counts[kind]) for at in columns)

    def _first(self, columns: Iterable[int], kind: Kind) -> tuple[int, int] | None:
        found = [
            (int(np.argmax(self.column(at).kinds == kind)), at) for at in columns if self._count([at], kind)
        ]
        return min(found, default=None)

    def _refuse_text(self, columns: Sequence[int]) -> None:
        if not (place := self._first(columns, Kind.TEXT)):
            return
        text, count = self.cell(*place), self._count(columns, Kind.TEXT)
        if text == NO_VALUE:
            raise DigeError(f"{self.where(*place)} holds {_UNCALCULATED}", code="cell.invalid")
        if is_number(text):
            raise DigeError(
                f"{self.where(*place)} holds '{text}', where the column's other numbers have a percent sign. "
                "It could be a hundred times off: write all in one way.",
                code="cell.percent",
            )
        way_out: str = Note(
            "Correct or empty it, or ", setting("missing", text[:40]), " if that marks a missing value."
        )
        if re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d\d?[-. /]+[^\W\d]{3,4}|[^\W\d]{3}[- ]\d\d", text):
            way_out = (
                "It looks like a date: spreadsheets turn numbers such as 1.5 into dates. Export it again."
            )
        elif text.endswith("%") and not self.column(place[1]).is_percent:
            way_out = "The column's other numbers have no percent sign. Write all in one way."
        elif set(text) == {"#"}:
            way_out = "The spreadsheet's column was too narrow to show it. Widen it and save again."
        more = f" ({count:,} cells hold text)" if count > 1 else ""
        raise DigeError(
            Note(f"{self.where(*place)} holds '{text[:60]}', which is not a number{more}. ", way_out),
            code="cell.not_a_number",
        )

    def _refuse_some_percent(self, columns: Sequence[int]) -> None:
        signed = {self.column(at).is_percent: at for at in columns if self.column(at).mostly_numbers}
        if len(signed) > 1:
            raise DigeError(
                f"{self.label}: the numbers of '{self.names[signed[True]]}' have a percent sign, and those of "
                f"'{self.names[signed[False]]}' have none. They could be a hundred times apart: write all in one way.",
                code="cell.percent",
            )

    def usual_decimal(self) -> str:
        """The decimal mark that was given, or else that most numbers prove, or else the point."""
        numeric = [at for at in range(len(self.names)) if self.column(at).mostly_numbers]
        return self.options.decimal or self.marks(numeric)[:1] or "."

    def marks(self, columns: Sequence[int]) -> str:
        """The decimal marks that these columns prove, the commoner first."""
        counts = {mark: self._count(columns, kind) for mark, kind in SURE.items()}
        return "".join(sorted(filter(counts.get, counts), key=lambda mark: -counts[mark]))

    def _marks_elsewhere(self, columns: Sequence[int]) -> str:
        """For columns that prove no mark: the marks of the table's other numbers."""
        if not any(self._count(columns, kind) for kind in UNSURE.values()):
            return "."
        labels = {at for role, at in self.roles.items() if role not in ("x", "y", "volume", "time", *DYES)}
        numeric = [at for at in range(len(self.names)) if at not in labels and self.column(at).only_numbers]
        usual = self.point_is_usual and not self._count(columns, Kind.UNSURE_COMMA)
        return self.marks(numeric) or ("." if usual else "")

    def _decimal(self, columns: Sequence[int]) -> str:
        if marks := self.marks(columns):
            return marks[0]
        unsure = [mark for mark, kind in UNSURE.items() if self._count(columns, kind)]
        if self.options.logged and len(unsure) == 1 and self.roles.get("x") not in columns:
            return unsure[0]
        marks = self._marks_elsewhere(columns)
        place = self._first(columns, Kind.UNSURE_COMMA) or self._first(columns, Kind.UNSURE_POINT)
        if place and len(marks) != 1:
            raise self._doubt(place)
        if place and self._count(columns, UNSURE[marks]) and not (self.point_is_usual and marks == "."):
            self.notes.append(
                Note(
                    f"{self.label}: '{marks}' was taken as the decimal mark, as in its other columns. "
                    "If it separates thousands, ",
                    setting("decimal", OTHER_MARK[marks]),
                    ".",
                )
            )
        return marks

    def _check_thousands(self, columns: Sequence[int], values: np.ndarray, decimal: str) -> None:
        """A stray 1,234 among small numbers with points is more likely a slip than a thousand."""
        kind = UNSURE[OTHER_MARK[decimal]]
        if not (place := self._first(columns, kind)):
            return
        grouped = np.column_stack([self.column(at).kinds == kind for at in columns])
        rest = np.abs(values[~grouped & np.isfinite(values)])
        if len(rest) > grouped.sum() and rest.max() < 100:
            raise self._doubt(place)
        self.notes.append(
            f"{self.label}: '{self.cell(*place)}' was read as {values[place[0], columns.index(place[1])]:.0f}, "
            f"since its other numbers have the decimal mark '{decimal}'."
        )

    def _doubt(self, place: tuple[int, int]) -> DigeError:
        text = self.cell(*place)
        mark, other = ",." if "," in text else ".,"
        return DigeError(
            Note(
                f"{self.where(*place)} holds '{text}', and the table does not show whether '{mark}' marks decimals "
                "or thousands. ",
                setting("decimal", mark),
                f" to read it as {text.replace(',', '.')}, or ",
                setting("decimal", other),
                f" to read it as {text.replace(mark, '')}.",
            ),
            code="cell.decimal_mark",
        )


def _plain_ids(texts: list[str]) -> list[str]:
    """Whole numbers without the format that a spreadsheet gave their column."""

    def all_like(pattern: str) -> bool:
        return all(re.fullmatch(pattern, text) for text in texts if text)

    if all_like(r"\d+([.,]00?)?"):
        return [re.sub(r"[.,]0+$", "", text) for text in texts]
    if all_like(r"\d{1,3}|[1-9]\d?[, '’]\d{3}") or (
        all_like(r"\d{1,3}|[1-9]\d?\.\d{3}") and any(map(str.isdigit, texts))
    ):
        return [re.sub(r"\D", "", text) for text in texts]
    if all_like(r"\d+|\d([.,]\d+)?[eE]\+0\d"):
        return [as_text(float(text.replace(",", "."))) if "+" in text else text for text in texts]
    return texts


def check_mapped(tables: Sequence[Table]) -> None:
    """Each name in `columns=` must be a column of one of the tables that it can apply to."""
    for role, name in dict.fromkeys(item for table in tables for item in table.options.columns.items()):
        mine = [table for table in tables if table.options.columns.get(role, 0) == name]
        blocks = [str(cell) for table in mine for cell in table.above.flat if role == "volume"]
        if name is None or role == "key" or key(name) in map(key, blocks):
            continue
        if not any(table.named(name) for table in mine):
            known = dict.fromkeys(other for table in mine for other in table.names)
            raise DigeError(
                f"'{name}' was named as the {role}, but there is no such column. {choices_hint(name, known)}",
                code="column.missing",
            )
