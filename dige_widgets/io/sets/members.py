"""Finds the spots that a set's member stands for: a spot id, or a name in an annotation column."""

import re
from collections.abc import Iterable

from dige_widgets._utils.text import as_text
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.accessions import names_proteins

from ..names import key, role_rank
from ..tables.numbers import Kind, kind_of

#: A member's spelling -> its spots' rows.
Lookup = dict[str, set[int]]
#: One protein, though bars stand in it: sp|P06733|ENOA_HUMAN, gi|4503571.
_BARRED = re.compile(r"(?i)>?(sp|tr|gi)\|")
_THOUSANDS = re.compile(r"[1-9]\d?,\d{3}")


def split(cell: str) -> list[str]:
    """'a; b' is two. Spellings of missing are none."""
    parts: list[str] = []
    for part in map(str.strip, re.split(r";|///", cell)):
        is_one = _BARRED.match(part)
        parts += [part] if is_one else map(str.strip, part.split("|"))
    return [part for part in parts if len(part) > 15 or kind_of(part) > Kind.ERROR]


def _names(cell: str) -> list[str]:
    """'P1; P2' and 'P1, P2' are lists. 'Actin, cytoplasmic 1' is a name, and 1,234 a number."""
    listed = re.fullmatch(r"[^\s,]+(, ?[^\s,]+)+", cell) and not re.search(r", ?[a-z]+(,|$)", cell)
    return split(cell.replace(",", ";") if listed and not _THOUSANDS.fullmatch(cell) else cell)


def listed_members(cell: str, lookups: dict[str, Lookup]) -> list[str]:
    """The members in a cell of a sets table. A cell that the data has as it stands is one member."""
    if any(cell in lookup for lookup in lookups.values()) and kind_of(cell) > Kind.ERROR:
        return [cell]
    return (
        cell.split()
        if re.fullmatch(r"\d+( +\d+)+", cell) and not re.fullmatch(r"\d\d? \d{3}", cell)
        else _names(cell)
    )


def _loose(member: str) -> str:
    """Any case; 007, 7 and 7.0 alike, and 1,234 and 1234."""
    whole = re.fullmatch(
        r"0*(\d+)(\.0+)?", member.replace(",", "") if _THOUSANDS.fullmatch(member) else member
    )
    return "\n" + (whole[1] if whole else member.casefold())


def find(lookup: Lookup, member: str) -> set[int]:
    """The rows of a member's spots."""
    spellings = [member, _loose(member), *map(_loose, _barred_fields(member))]
    return next((lookup[spelling] for spelling in spellings if spelling in lookup), set())


def _barred_fields(name: str) -> list[str]:
    return [field for field in name.split("|")[1:] if len(field) > 3] if _BARRED.match(name) else []


def lookups_of(exp: Experiment, wanted: str = "") -> dict[str, Lookup]:
    """For the spot ids, and for each annotation that could name proteins. Numbers count only by their name."""
    columns: dict[str, Iterable[object]] = {"spot": exp.spots}
    for name, column in exp.annotations.rename(columns=str).items():
        named = key(name) == key(wanted) or names_proteins(name) or role_rank(name, "member") is not None
        if name != "spot" and (
            column.dtype.kind not in "fiu" or (named and (column.dropna() % 1 == 0).all())
        ):
            columns[name] = column.tolist()
    lookups: dict[str, Lookup] = {}
    for name, cells in columns.items():
        lookup = lookups[name] = {}
        for row, text in enumerate(map(as_text, cells)):
            parts = [text] if name == "spot" else [*_names(text), text]
            parts += [field for part in parts for field in _barred_fields(part)]
            for form in [form for part in parts if part for form in (part, _loose(part))]:
                lookup.setdefault(form, set()).add(row)
    lookups["spot"] = {form: rows for form, rows in lookups["spot"].items() if len(rows) == 1}
    return lookups
