"""CSV, TSV and other text tables."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from dige_widgets.errors import DigeError

from ..limits import check_limit
from .code_pages import find_encoding
from .grid import Grid, clean_text
from .options import Options

#: Put after the last line: if it does not come back as a row, a quote was left open.
_END = "\x1e"
_PROTECTED = re.compile(r"""'('*[=+\-@].*)|="(.*)\"""")
_ORDINARY = bytes(range(32, 127))


def text_lines(label: str, content: bytes, options: Options) -> tuple[Iterator[str], list[str]]:
    """The file's lines, whatever ends them, and the notes on its encoding."""
    # Spots, accessions and numbers are the same in every code page, so a doubt need not stop identifications.
    encoding, notes = find_encoding(label, content, options.encoding, guess=options.kind == "proteins")
    return io.TextIOWrapper(io.BytesIO(content), encoding, newline=None), notes


def text_grid(label: str, content: bytes, options: Options) -> Grid:
    """Split a file into cells, at the separator that gives the best header."""
    lines, notes = text_lines(label, content, options)
    start = list(islice(lines, 300))
    if re.match(r"(?i)\s*(<(\?xml|!doctype|html|table)|%PDF|\{\\rtf)", "".join(start[:5])):
        raise DigeError(
            f"{label} is a web page or a document, not a table. Save the table as CSV or xlsx.",
            code="file.wrong_kind",
        )
    if start and (declared := re.fullmatch(r'(?i)"?sep=(.)\W*', start[0])):
        delimiter, start[0] = declared[1], "\n"
    else:
        delimiter = _delimiter([line[:100_000] for line in start if line.strip()], options.header_score)
    separators = 0 if delimiter == " " else content.count(delimiter.encode())
    check_limit(label, separators + content.count(b"\n"), "cells")
    lines = chain(start, lines)
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    blocks, width = [], 0
    lengths: list[int] = []
    for rows in _row_blocks(label, lines, delimiter):
        lengths += map(len, rows)
        width = max(width, *lengths[-len(rows) :])
        check_limit(label, width, "columns")
        check_limit(label, len(lengths) * max(width, 1), "cells")
        blocks.append(_block(rows, width))
    cells, at = np.full((len(lengths), width), "", dtype=np.object_, order="F"), 0
    for block in blocks:
        cells[at : at + len(block), : block.shape[1]] = block
        at += len(block)
    open_end = not content.rstrip(b"\x00\x1a").endswith((b"\n", b"\r"))
    return Grid(label, cells, np.array(lengths), open_end, delimiter == ",", notes, delimiter)


def clean_field(text: str) -> str:
    """A cell of a text file, without the apostrophe or ="..." that keeps a spreadsheet from changing it."""
    text = clean_text(text)
    if text[:1] in "'=" and (found := _PROTECTED.fullmatch(text)):
        return found[1] or found[2].strip()
    return text


def _delimiter(lines: list[str], header_score: Callable[[Sequence[str]], int]) -> str:
    """The one that gives a known header, then the one that gives most rows of one length."""
    scores = {}
    for delimiter in "\t;,|":
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]
        rows = [row for row in rows if len(row) > 1]
        known = max(map(header_score, rows[:30]), default=0)
        # Under a clear header, a short table may have more lines of title and footnotes than rows.
        if rows and (3 * len(rows) >= len(lines) or known > 2):
            alike = Counter(map(len, rows)).most_common(1)[0][1]
            scores[delimiter] = (known, len(rows) + alike)
    return max(scores, key=scores.__getitem__, default=" ")


def _row_blocks(label: str, lines: Iterable[str], delimiter: str) -> Iterator[list[list[str]]]:
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    done, size = 0, 100
    while True:
        rows: list[list[str]] = []
        first_line = reader.line_num
        try:
            rows.extend(islice(reader, size))
        except csv.Error:
            raise _open_quote(label, done + len(rows) + 1) from None
        if not rows:
            return
        if reader.line_num - first_line > len(rows):
            for number, row in enumerate(rows, done + 1):
                if any(_swallowed(cell, delimiter, len(row)) for cell in row):
                    raise _open_quote(label, number)
        if rows[-1] == [_END]:
            rows.pop()
        if rows:
            yield rows
            done, size = done + len(rows), max(1, 50_000 // max(1, *map(len, rows)))


def _swallowed(cell: str, delimiter: str, length: int) -> bool:
    """Whether a cell of several lines holds other rows, and not just a long text."""
    if cell.endswith(_END) and cell != _END:
        return True
    return "\n" in cell and delimiter != " " and cell.count(delimiter) >= max(1, length - 1)


def _open_quote(label: str, row: int) -> DigeError:
    return DigeError(
        f'{label}, row {row:,}: a quotation mark (") opens a cell and does not close it, so the rows after it '
        "would be lost. Remove or close it. If the file was cut short, export it again.",
        code="file.damaged",
    )


def _block(rows: list[list[str]], width: int) -> np.ndarray:
    """Cleaned cells. A repeated text is stored once, and a column's texts side by side, as they are read."""
    block = np.empty((len(rows), width), dtype=object, order="F")
    padded = (row if len(row) == width else row + [""] * (width - len(row)) for row in rows)
    for at, column in enumerate(zip(*padded)):
        distinct = dict.fromkeys(column)
        joined = "\n".join(["", *distinct, ""])
        cleaned = joined.split("\n")[1:-1] if _is_clean(joined, len(distinct)) else map(clean_field, distinct)
        if len(distinct) < len(column):
            cleaned = map(dict(zip(distinct, cleaned)).__getitem__, column)
        block[:, at] = list(cleaned)
    return block


def _is_clean(joined: str, count: int) -> bool:
    """Whether `clean_field` is sure to change none of `count` texts between line ends."""
    others = joined.encode(errors="replace").translate(None, _ORDINARY)
    return len(others) == count + 1 and not any(edge in joined for edge in (" \n", "\n ", "\n'", "\n="))
