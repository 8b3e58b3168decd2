"""Protein sets: a table, a GMT file or an annotation column, keyed by spot or by protein."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..design import as_text
from ..errors import DigeError, choices_hint, listing, plural
from ..experiment import Experiment
from .delimited import clean_field, text_lines
from .names import key, natural, role_rank
from .numbers import Kind, is_number, kind_of
from .opening import open_tables
from .options import Options
from .sources import Source, load
from .table import Table, check_mapped

Pairs = list[tuple[str, str]]
#: A member's spelling -> its spots' rows.
Lookup = dict[str, set[int]]


def add_sets(given: Any, exp: Experiment, options: Options) -> Experiment:
    notes: list[str] = []
    if isinstance(given, str) and (column := _annotation(exp, given)) is not None:
        pairs = [
            (name, spot) for spot, cell in exp.annotations[column].items() for name in _split(as_text(cell))
        ]
        return _with_pairs(exp, f"The column '{column}'", pairs, "spot", notes)
    chosen = options.columns.get("key")
    if isinstance(given, Mapping):
        listed = {
            name: [members] if pd.api.types.is_scalar(members) else members for name, members in given.items()
        }
        pairs = [(as_text(name), as_text(member)) for name, members in listed.items() for member in members]
        return _with_pairs(exp, "The sets", pairs, chosen, notes)
    if isinstance(given, str) and re.fullmatch(r"[\w ]+", given) and not Path(given).exists():
        raise DigeError(
            f"'{given}' is neither a file nor an annotation column. {choices_hint(given, exp.annotations)}"
        )
    for source in load(given, "sets"):
        if (pairs := gmt_pairs(source, options, notes)) is not None:
            exp = _with_pairs(exp, source.label, pairs, chosen, notes)
            continue
        for table in open_tables([source], options):
            check_mapped([table])
            pairs, header = _table_pairs(table, exp)
            exp = _with_pairs(exp, table.label, pairs, chosen, table.notes, header)
    return exp


def _annotation(exp: Experiment, name: str) -> str | None:
    alike = [column for column in exp.annotations if key(str(column)) == key(name)]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _split(cell: str) -> list[str]:
    """'a; b' is two. Spellings of missing are none."""
    parts = (part.strip() for part in re.split(r";|\||///", cell))
    return [part for part in parts if len(part) > 15 or kind_of(part) > Kind.ERROR]


def gmt_pairs(source: Source, options: Options, notes: list[str]) -> Pairs | None:
    """Each line is a set, a description and the members, between tabs. None if this is no GMT file."""
    if not isinstance(source.content, bytes) or source.is_workbook:
        return None
    lines, found = text_lines(source.label, source.content, options.encoding)
    rows = [[clean_field(_unquoted(cell)) for cell in line.split("\t")] for line in lines]
    rows = [row for row in rows if any(row) and not row[0].startswith("#")]
    full = [row for row in rows if any(row[2:])]
    if not re.search(r"(?i)\.gmt(\.gz)?'$", source.label):
        if 2 * len(full) <= len(rows) or any(options.header_score(row) for row in rows[:10]):
            return None
        if len({row[0] for row in full}) < len(full):
            return None
    elif not full:
        raise DigeError(
            f"{source.label} is not in GMT format: each line needs a set's name, a description and its members, "
            "with tabs between them. If it is a table of two columns, name it .csv or .txt."
        )
    notes += found
    if bare := [row[0] for row in rows if not any(row[2:])]:
        notes.append(f"{source.label}: lines without members were skipped ({listing(bare, 3)}).")
    return [(row[0], member) for row in full for member in row[2:] if member]


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _table_pairs(table: Table, exp: Experiment) -> tuple[Pairs, str]:
    """The (set, member) pairs, and the name of the members' column."""
    name, member = table.find("set"), table.find("member")
    free = [at for at in table.others() if table.names[at] or len(table.names) == 2]
    first = []
    if name is None and member is None and len(free) == 2:
        lookups = _lookups(exp).values()
        known = [
            {cell for cell in table.labels(at, ids=True) if any(_find(k, cell) for k in lookups)}
            for at in free
        ]
        if bool(known[0]) == bool(known[1]):
            raise DigeError(
                f"{table.label}: which of {listing(table.names)} holds the sets cannot be told. Give the table "
                "a row per member, under the header 'set' and 'spot' or 'protein'."
            )
        name, member = free if known[1] else free[::-1]
        top = table.names[member]
        if is_number(top) or table.names[name] in table.labels(name) or any(_find(k, top) for k in lookups):
            first = [(table.names[name], top)]
        table.notes.append(
            f"{table.label}: the first row was read as {'a member' if first else 'the header'}."
        )
    elif len(free) == 1 and (name is None or member is None):
        name, member = (free[0], member) if name is None else (name, free[0])
    if name is None or member is None:
        raise table.lacks("set" if name is None else "member")
    cells = list(zip(table.labels(name), table.labels(member, ids=True)))
    if blank := sum(not one or not other for one, other in cells):
        table.notes.append(f"{table.label}: skipped {plural(blank, 'row')} without a set or a member.")
    by_member = member < name  # then a cell may list the member's sets
    pairs = [(one, cell) for names, cell in cells for one in (_split(names) if by_member else [names])]
    return first + [(one, cell) for one, cell in pairs if one and cell], table.names[member]


def _loose(member: str) -> str:
    """Any case; 007, 7 and 7.0 alike."""
    whole = re.fullmatch(r"0*(\d+)(\.0+)?", member)
    return "\n" + (whole[1] if whole else member.casefold())


def _find(lookup: Lookup, member: str) -> set[int]:
    return lookup.get(member) or lookup.get(_loose(member), set())


def _lookups(exp: Experiment) -> dict[str, Lookup]:
    """For the spot ids, and for each annotation that could name proteins."""
    columns: dict[str, Iterable[object]] = {"spot": exp.spots}
    for name, column in exp.annotations.items():
        if name != "spot" and (column.dtype.kind != "f" or (column.dropna() % 1 == 0).all()):
            columns[str(name)] = column.tolist()
    lookups: dict[str, Lookup] = {}
    for name, cells in columns.items():
        lookup = lookups[name] = {}
        for row, text in enumerate(map(as_text, cells)):
            parts = [text] if name == "spot" else [*_members(text), text]
            for form in [form for part in parts if part for form in (part, _loose(part))]:
                lookup.setdefault(form, set()).add(row)
    lookups["spot"] = {form: rows for form, rows in lookups["spot"].items() if len(rows) == 1}
    return lookups


def _members(cell: str) -> list[str]:
    """'P1; P2' and 'P1, P2' are lists. 'Actin, cytoplasmic 1' is a name, and 1,234 a number."""
    listed = re.fullmatch(r"[^\s,]+(, ?[^\s,]+)+", cell) and not re.search(r",\d{3}$|, ?[a-z]+(,|$)", cell)
    return _split(cell.replace(",", ";") if listed else cell)


def _keyed_by(label: str, lookups: dict[str, Lookup], members: list[str], header: str) -> str:
    """What the members are: the column of the same name, or else the one that knows most of them."""
    found = {name: [_find(lookup, member) for member in members] for name, lookup in lookups.items()}
    counts = {name: sum(map(bool, rows)) for name, rows in found.items()}
    same = [name for name in counts if key(name) == key(header)]
    if same and counts[same[0]]:
        return same[0]
    if role_rank(header, "spot") is not None and (key(header) != "id" or len(counts) == 1):
        return "spot"
    if re.search(r"(?i)protein|gene|accession|uniprot|entrez", header) and all(map(is_number, members[:50])):
        counts["spot"] = 0  # numbers of genes are not numbers of spots
    best, *others = sorted(counts, key=lambda name: -counts[name])
    if not counts[best]:
        raise DigeError(
            f"{label}: no member ({listing(members, 3)}) is a spot or in an annotation column of the volumes. "
            "Add a column of these names to the volumes, or pass columns={'key': 'spot'} if they are spot ids."
        )
    rivals = [name for name in others if 2 * counts[name] > counts[best]]
    rivals = [name for name in rivals if any(a and b and a != b for a, b in zip(found[name], found[best]))]
    if rivals:
        raise DigeError(
            f"{label}: the members could be {listing([best, *rivals])}. Say which, as in columns={{'key': '{best}'}}."
        )
    return best


def _with_pairs(
    exp: Experiment, label: str, pairs: Pairs, chosen: str | None, notes: list[str], header: str = ""
) -> Experiment:
    if not pairs:
        raise DigeError(f"{label} holds no sets. Give each set at least one member.")
    lookups = _lookups(exp)
    cells = {cell for _, cell in pairs}
    parts = {c: [c] if any(c in lookup for lookup in lookups.values()) else _members(c) for c in cells}
    members = sorted({member for cell in cells for member in parts[cell]}, key=natural)
    if (
        chosen is not None
        and chosen != "spot"
        and (chosen := _annotation(exp, chosen) or chosen) not in lookups
    ):
        raise DigeError(f"The sets cannot be keyed by '{chosen}'. {choices_hint(chosen, lookups)}")
    by = chosen or _keyed_by(label, lookups, members, header)
    rows = {member: _find(lookups[by], member) for member in members}
    unknown = [member for member in members if not rows[member]]
    if len(unknown) == len(members):
        raise DigeError(
            f"{label}: no member ({listing(members, 3)}) is a '{by}' of the volumes. "
            f"Check that the files belong together, or name another column with columns={{'key': ...}}."
        )
    sets: dict[str, set[int]] = {}
    for name, cell in pairs:
        sets.setdefault(name, set()).update(*(rows[member] for member in parts[cell]))
    if by != "spot":
        notes.append(f"The sets' members were found in the column '{by}'. Each brings all of its spots.")
    if unknown:
        notes.append(
            f"Left out of the sets, because the data lacks them: {plural(len(unknown), 'member')} "
            f"of {len(members):,} ({listing(unknown, 5)})."
        )
    if empty := sorted((name for name, found in sets.items() if not found), key=natural):
        notes.append(
            f"Left out, having no spot in the data: {plural(len(empty), 'set')} ({listing(empty, 5)})."
        )
    if again := [name for name in sets if name in exp.sets and sets[name]]:
        notes.append(f"The set {listing(again, 5)} replaced an earlier one of that name.")
    spots = {name: exp.spots[sorted(sets[name])] for name in sorted(sets, key=natural) if sets[name]}
    return exp.with_sets(spots).with_notes(*notes)
