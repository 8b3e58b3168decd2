"""Tells numbers, gaps and text apart, under either decimal mark."""

import re
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

#: Stands in a workbook's cell for a formula that was saved without its result.
NO_VALUE = "#FORMULA!"
_MISSING = re.compile(
    r"(?i)|[-–—−.?*]|-{2,}|n[./ ]{0,2}[ad]\.?|-?nan|<na>|null|none|nil|\\n|missing|absent|\(?(blank|empty)\)?"
    r"|not (available|applicable|detected|found|matched)|unmatched|k\. ?a\."
)
#: Excel's errors, in any language: #N/A, #DIV/0!, #WERT!, #NAME?
_ERROR = re.compile(r"(?i)#(n[/.]?[avdb]|[¡¿]?[^\W\d]{3,}(/\d)?[!?])")


class Kind(IntEnum):
    """What a cell holds. The kinds from `PLAIN` on are numbers."""

    MISSING = 0
    ERROR = 1
    TEXT = 2
    #: A number that reads the same under both marks, such as 1234.
    PLAIN = 3
    #: Numbers under one mark only: 1.5 and 1,234,567; 1,5 and 1.234.567.
    POINT = 4
    COMMA = 5
    #: Numbers that the mark changes a thousandfold: 1.234; 1,234.
    UNSURE_POINT = 6
    UNSURE_COMMA = 7


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """For shapes, in which 9 is any digit and 0 is a leading zero."""
    grouped = rf"9{{1,3}}(?:([{thousands} '’])(?:999?\1)*999)"
    return re.compile(rf"[-+−]?(?:(?:[09]+|{grouped})(?:[{decimal}]9*)?|[{decimal}]9+)(?:[eE][-+−]?9+)?")


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_TO_SHAPE = str.maketrans("012345678\x00", "9999999990")
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", other: None, " ": None, "'": None, "’": None, "%": None, "−": "-"})
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=4096)
def _kind(shape: str) -> Kind:
    point, comma = _WITH_POINT.fullmatch(shape), _WITH_COMMA.fullmatch(shape)
    if point and not (comma and comma[1] == "." and "e" in shape.lower()):
        if not comma:
            return Kind.POINT
        if "," in shape:
            return Kind.COMMA if "e" in shape.lower() else Kind.UNSURE_COMMA
        return Kind.UNSURE_POINT if "." in shape else Kind.PLAIN
    if point or comma:
        return Kind.POINT if point else Kind.COMMA
    if _MISSING.fullmatch(shape):
        return Kind.MISSING
    return Kind.ERROR if shape != NO_VALUE and _ERROR.fullmatch(shape) else Kind.TEXT


def _text_kinds(texts: list[str]) -> np.ndarray:
    """A million numbers have a few dozen shapes, such as 999.99, so each shape is judged once."""
    # A leading zero is marked and kept, since 0.123 can hold no thousands where 9.123 can.
    joined = "\n".join(["", *texts]).replace("\x00", "?")
    for sign in ("", "-", "+", "−"):
        joined = joined.replace(f"\n{sign}0", f"\n{sign}\x00")
    shapes = joined.translate(_TO_SHAPE).split("\n")[1:]
    kinds = {shape: int(_kind(shape)) for shape in set(shapes)}
    return np.fromiter(map(kinds.__getitem__, shapes), np.int8, len(shapes))


def kind_of(cell: object) -> Kind:
    """What one cell holds."""
    return _kind_of_text(cell) if isinstance(cell, str) else Kind.PLAIN


@lru_cache(maxsize=20_000)
def _kind_of_text(text: str) -> Kind:
    return Kind(_text_kinds([text])[0])


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return kind_of(cell) >= Kind.PLAIN


def is_gap(label: str) -> bool:
    """Whether a label is empty or a spelling of missing. 'None' and 'absent' may be names of groups."""
    return (
        label.casefold() not in ("none", "absent", "null", "blank", "empty")
        and kind_of(label) == Kind.MISSING
    )


def to_number(text: str, decimal: str | None = None) -> float:
    """One number. `decimal` decides a text such as 1,234; without it, the mark in the text is a decimal mark."""
    kind = kind_of(text)
    if kind < Kind.PLAIN:
        return np.nan
    own = "," if kind in (Kind.COMMA, Kind.UNSURE_COMMA) else "."
    mark = decimal if decimal and kind >= Kind.UNSURE_POINT else own
    return float(text.translate(_TO_PYTHON[mark]))


class Cells:
    """A column, as its distinct cells and the code of each row, so that each text is judged once.

    Parameters
    ----------
    codes : numpy.ndarray
        For each row, its place in `distinct`.
    distinct : numpy.ndarray
        The cells, in the order in which they first occur.
    missing : tuple of str
        Further texts for a gap, in lower case.
    """

    def __init__(self, codes: np.ndarray, distinct: np.ndarray, missing: tuple[str, ...] = ()) -> None:
        self.codes, self.distinct, self._missing = codes, distinct, missing

    @cached_property
    def _is_text(self) -> np.ndarray:
        return np.array([isinstance(cell, str) for cell in self.distinct], dtype=bool)

    @cached_property
    def _judged(self) -> tuple[np.ndarray, bool]:
        """Each distinct cell's kind, and whether the numbers have percent signs."""
        kinds = np.full(len(self.distinct), Kind.PLAIN, dtype=np.int8)
        kinds[self._is_text] = _text_kinds(self.distinct[self._is_text].tolist())
        if self._missing:
            kinds[[str(cell).casefold() in self._missing for cell in self.distinct]] = Kind.MISSING
        percentages = self._as_percentages(kinds)
        return (kinds, False) if percentages is None else (percentages, True)

    def _as_percentages(self, kinds: np.ndarray) -> np.ndarray | None:
        """The kinds, if most numbers end in a percent sign. One without it, other than 0, is then a stray."""
        signed = [at for at in np.flatnonzero(kinds == Kind.TEXT) if self.distinct[at].endswith("%")]
        if not signed:
            return None
        own = _text_kinds([self.distinct[at].rstrip("% ") for at in signed])
        bare = [at for at in np.flatnonzero(kinds >= Kind.PLAIN) if str(self.distinct[at]).strip("0.,")]
        rows = np.bincount(self.codes, minlength=len(kinds))
        if rows[signed][own >= Kind.PLAIN].sum() <= rows[bare].sum():
            return None
        # 1.234% is never over a thousand percent.
        own[own == Kind.UNSURE_POINT], own[own == Kind.UNSURE_COMMA] = Kind.POINT, Kind.COMMA
        kinds = kinds.copy()
        kinds[signed], kinds[bare] = own, Kind.TEXT
        return kinds

    @property
    def is_percent(self) -> bool:
        """Whether the numbers are written with a percent sign."""
        return self._judged[1]

    @property
    def kinds(self) -> np.ndarray:
        """Each row's `Kind`."""
        return self._judged[0][self.codes]

    @cached_property
    def counts(self) -> np.ndarray:
        """How many rows there are of each `Kind`."""
        rows = np.bincount(self.codes, minlength=len(self.distinct))
        return np.bincount(self._judged[0], rows, minlength=len(Kind)).astype(int)

    @property
    def filled(self) -> np.ndarray:
        """For each row, whether its cell holds anything."""
        return (self.distinct != "")[self.codes]

    @property
    def mostly_numbers(self) -> bool:
        """Whether numbers outnumber texts. Gaps count for neither."""
        return bool(self.counts[Kind.PLAIN :].sum() > self.counts[Kind.TEXT])

    @property
    def only_numbers(self) -> bool:
        """Whether there are numbers, and nothing else but gaps."""
        return self.mostly_numbers and not self.counts[Kind.TEXT]

    def values(self, decimal: str) -> np.ndarray:
        """Each row's number; NaN for every cell that is no number under this decimal mark."""
        kinds, values = self._judged[0], np.full(len(self.distinct), np.nan)
        usable = (kinds >= Kind.PLAIN) & (kinds != (Kind.COMMA if decimal == "." else Kind.POINT))
        values[usable & ~self._is_text] = self.distinct[usable & ~self._is_text]
        texts = "\n".join(self.distinct[usable & self._is_text]).translate(_TO_PYTHON[decimal])
        values[usable & self._is_text] = list(map(float, texts.split()))
        return values[self.codes]
