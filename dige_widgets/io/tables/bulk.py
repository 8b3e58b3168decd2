"""The fast way through a large text file of volumes.

The plain reader reads the file's start, and so finds its header, separator and decimal mark. pandas' C parser
then splits the rows. Wherever the two could differ, this gives up, and the plain reader reads the whole file. So
every check and message is the plain reader's.
"""

import io
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from dige_widgets.errors import DigeError

from ..limits import LIMITS
from ..names import DYES
from ..volumes.joining import layout_of
from ..volumes.long import Long
from .code_pages import find_encoding
from .delimited import clean_field, text_grid
from .extra_rows import may_be_extra
from .grid import Grid
from .header import HEADER_ROWS, find_table
from .numbers import Cells, Kind
from .options import Options
from .table import OTHER_MARK, SURE, UNSURE, Table

#: So many bytes are read the plain way. A smaller file is read that way altogether.
HEAD = 100_000
#: The cells that pandas holds at a time.
_CHUNK = 1_000_000
#: Numbers as Python's float() reads them, to the last bit. From 3.1 on, pandas does that unasked.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
#: Gaps that pandas is told of, beside those in the file's start. Any other makes it read the column as text.
_USUAL_GAPS = ("", "NA", "NaN", "nan", "N/A", "n/a", "NULL", "null", "-", "n.d.", "ND")


class NumberCells(Cells):
    """A column that pandas read as numbers. They all count as of one `kind`, which the file's start showed."""

    def __init__(self, numbers: np.ndarray, kind: Kind) -> None:
        self._numbers, self._kind = numbers, kind

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, np.ndarray]:
        codes, numbers = pd.factorize(self._numbers, use_na_sentinel=False)
        return codes, np.where(np.isnan(numbers), "", numbers.astype(object))

    codes = property(lambda self: self._factorized[0])
    distinct = property(lambda self: self._factorized[1])
    is_percent = property(lambda self: False)

    @property
    def kinds(self) -> np.ndarray:
        return np.where(np.isnan(self._numbers), np.int8(Kind.MISSING), np.int8(self._kind))

    @cached_property
    def counts(self) -> np.ndarray:
        counts = np.zeros(len(Kind), int)
        counts[Kind.MISSING] = np.isnan(self._numbers).sum()
        counts[self._kind] = len(self._numbers) - counts[Kind.MISSING]
        return counts

    def values(self, decimal: str) -> np.ndarray:
        return self._numbers.copy()


@dataclass
class BulkTable(Table):
    """A table whose columns were all read at once. Its `cells` are only its first rows."""

    def set_cells(self, at: int, rows: int | slice, cells: object) -> None:
        column = self.column(at).distinct[self.column(at).codes]
        column[rows] = cells
        codes, distinct = pd.factorize(column)
        self._parsed[at] = Cells(codes, distinct, self.options.missing)


def head_of(content: bytes) -> bytes:
    """A file's first lines: `HEAD` bytes of them, and more than the search for the header looks at."""
    file = io.BytesIO(content)
    return b"".join([*file.readlines(HEAD), *islice(file, HEADER_ROWS)])


def bulk_table(label: str, content: bytes, options: Options) -> Table | None:
    """The table that the plain reader would give; None unless the file is regular enough to be sure of that."""
    encoding, notes = find_encoding(label, content, options.encoding)
    if encoding != "utf-8":
        content = content.decode(encoding).encode()
    start = head_of(content)
    if b"\x00" in content or len(start) == len(content):
        return None
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        return None  # lines are counted by their line feeds
    try:
        grid = text_grid(label, start, replace(options, encoding="utf-8"))
        head = find_table(replace(grid, notes=notes), options)
        numeric = _number_columns(replace(head, stem="any", notes=[], roles={}, names=[*head.names]))
    except DigeError:
        return None
    if len(grid.cells) != start.count(b"\n") or not _is_regular(grid, head):
        return None
    decimal = options.decimal or head.marks(numeric)[:1] or "."
    if decimal == grid.delimiter:
        return None
    kinds = {at: kind for at in numeric if (kind := _sure_kind(head, at, decimal)) is not None}
    # If a column of numbers holds anything else further down, it is read again as text, to be judged in full.
    for chosen in (kinds, {}) if kinds else ({},):
        if columns := _split(content, grid, head, chosen, decimal):
            break
    else:
        return None
    table = BulkTable(**{field.name: getattr(head, field.name) for field in fields(head)})
    table.rows, table._parsed = head.rows[0] + np.arange(len(columns[0].kinds)), dict(enumerate(columns))
    return None if _has_extra_rows(table) else table


def _number_columns(head: Table) -> list[int]:
    """The columns of volumes and coordinates. All others are read as text, which is exact."""
    layout = layout_of(head, one_of_several=head.has("volume"))
    if layout.table is not head:
        return []
    columns = [] if isinstance(layout, Long) else layout.volume_columns()
    return columns + [at for role, at in head.roles.items() if role in ("volume", "x", "y", *DYES)]


def _is_regular(grid: Grid, head: Table) -> bool:
    """Whether the start's rows are all data, all of one length, and have no empty column before a full one."""
    first, lengths = head.rows[0] - 1, grid.lengths
    assert lengths is not None
    return (
        grid.delimiter != " "
        and grid.delimiter.isascii()
        and np.array_equal(head.rows, np.arange(first, len(grid.cells)) + 1)
        and (lengths[first:] == grid.cells.shape[1]).all()
        and lengths[first - 1] == grid.cells.shape[1]
        and np.array_equal(head.cells, grid.cells[first:, : len(head.names)])
    )


def _sure_kind(head: Table, at: int, decimal: str) -> Kind | None:
    """The kind of a column's numbers, if no number further down can change how the column is read."""
    column = head.column(at)
    counts = column.counts
    if not column.only_numbers or column.is_percent or counts[Kind.ERROR]:
        return None
    if counts[SURE[OTHER_MARK[decimal]]] or counts[UNSURE[OTHER_MARK[decimal]]]:
        return None
    if counts[SURE[decimal]]:
        return SURE[decimal]
    # Between commas, 1.234 is a decimal number, and nothing is said of it.
    if decimal == "." and head.point_is_usual:
        return Kind.UNSURE_POINT
    return None if counts[UNSURE[decimal]] else Kind.PLAIN


def _split(content: bytes, grid: Grid, head: Table, kinds: dict[int, Kind], decimal: str) -> list[Cells]:
    """The table's columns: those in `kinds` as numbers, the others as text. Nothing if a row is not regular."""
    file, width = io.BytesIO(content), grid.cells.shape[1]
    for _ in range(head.rows[0] - 1):
        file.readline()
    offset, end = file.tell(), len(content)
    while content[end - 1] in b"\r\n":
        end -= 1
    n_rows = content.count(b"\n", offset, end) + 1
    if n_rows * width > LIMITS["cells"]:
        return []
    gaps = {at: [*_USUAL_GAPS, *_gaps_in(head.column(at))] for at in kinds}
    try:
        arrays, texts = _parse(file, (n_rows, width), grid.delimiter, decimal, gaps)
    except ValueError:
        return []

    columns: list[Cells] = []
    separators = n_rows * (width - 1)
    for at, array in enumerate(arrays):
        if at in kinds:
            columns.append(NumberCells(array, kinds[at]))
            continue
        separators += np.bincount(array) @ [text.count(grid.delimiter) for text in texts[at]]
        codes, distinct = pd.factorize(np.array(list(map(clean_field, texts[at])), dtype=object))
        columns.append(Cells(codes.astype(np.int32)[array], distinct, head.options.missing))
    # pandas fills a short row up in silence. The count of separators shows whether there is one.
    whole = separators == content.count(grid.delimiter.encode(), offset)
    if not whole or any(column.filled.any() for column in columns[len(head.names) :]):
        return []
    columns = columns[: len(head.names)]
    return columns if not kinds or _read_alike(columns, kinds, decimal) else []


def _parse(
    file: io.BytesIO, shape: tuple[int, int], separator: str, decimal: str, gaps: dict[int, list[str]]
) -> tuple[list[np.ndarray], dict[int, dict[str, int]]]:
    """An array for each column: numbers for those in `gaps`; for the others, codes, with each text's code.

    Raises ValueError if the rows do not have this shape, or if a column of numbers holds anything else.
    """
    n_rows, width = shape
    arrays = [np.empty(n_rows, float if at in gaps else np.int32) for at in range(width)]
    texts: dict[int, dict[str, int]] = {at: {} for at in range(width) if at not in gaps}
    chunks = pd.read_csv(
        file,
        sep=separator,
        header=None,
        nrows=n_rows,
        low_memory=False,
        chunksize=_CHUNK // width,
        dtype={at: float if at in gaps else object for at in range(width)},
        decimal=decimal,
        na_values=gaps,
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        **_EXACT,
    )
    done = 0
    for chunk in chunks:
        if chunk.shape[1] != width:
            raise ValueError("a row is too long")
        rows = slice(done, done + len(chunk))
        for at, array in enumerate(arrays):
            if at in gaps:
                array[rows] = chunk[at].to_numpy()
                continue
            codes, distinct = pd.factorize(chunk[at].to_numpy())
            if codes.min() < 0:
                raise ValueError("a row is empty")
            known = texts[at]
            array[rows] = np.array([known.setdefault(text, len(known)) for text in distinct])[codes]
        done += len(chunk)
    if done != n_rows:
        raise ValueError("a cell spans lines")
    return arrays, texts


def _gaps_in(column: Cells) -> list[str]:
    return column.distinct[np.unique(column.codes[column.kinds == Kind.MISSING])].tolist()


def _read_alike(columns: list[Cells], kinds: dict[int, Kind], decimal: str) -> bool:
    """Whether the plain reader, seeing the numbers' texts, would have had nothing to say about them."""
    for at, column in enumerate(columns):
        if at not in kinds:
            other = OTHER_MARK[decimal]
            if column.mostly_numbers and (column.counts[SURE[other]] or column.counts[UNSURE[other]]):
                return False
            continue
        numbers = column.values(decimal)
        if np.isinf(numbers).any() or (kinds[at] == Kind.PLAIN and (numbers % 1 > 0).any()):
            return False
    return True


def _has_extra_rows(table: Table) -> bool:
    """Whether the plain reader might skip a row: an empty one, the header again, a total or a remark."""
    first = table.column(0)
    if isinstance(first, NumberCells):
        return bool((first.kinds == Kind.MISSING).any())
    if any(text in ("", table.names[0]) or may_be_extra(text) for text in first.distinct):
        return True
    return all(table.column(at).kinds[-1] == Kind.MISSING for at in range(1, len(table.names)))
