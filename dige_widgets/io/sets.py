"""Adds protein sets to an experiment: from a table, a GMT file, a dict or an annotation column."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.advice import Advice, column_for, column_is
from ..data.design import as_text
from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint, listing, plural
from .members import Lookup, find, listed_members, lookups_of, names_proteins, split
from .names import key, natural, role_rank, usual_spellings
from .numbers import is_number
from .opening import open_tables
from .options import Options
from .set_tables import Pairs, gmt_pairs, table_pairs
from .sources import load
from .table import check_mapped


def add_sets(given: Any, exp: Experiment, options: Options) -> Experiment:
    notes: list[str] = []
    if isinstance(given, str) and (column := _annotation(exp, given)) is not None:
        pairs = [
            (name, spot) for spot, cell in exp.annotations[column].items() for name in split(as_text(cell))
        ]
        return _with_pairs(exp, f"The column '{column}'", pairs, "spot", notes)
    chosen = options.columns.get("key")
    if isinstance(given, Mapping):
        listed = {
            name: [members] if pd.api.types.is_scalar(members) else members for name, members in given.items()
        }
        pairs = [(as_text(name), as_text(member)) for name, members in listed.items() for member in members]
        return _with_pairs(exp, "The dict of sets", pairs, chosen, notes)
    if isinstance(given, str) and re.fullmatch(r"[\w ]+", given) and not Path(given).exists():
        raise DigeError(
            f"'{given}' is neither a file nor an annotation column. {choices_hint(given, exp.annotations)}"
        )
    for source in load(given, "sets"):
        if (lines := gmt_pairs(source, options, notes)) is not None:
            exp = _with_pairs(exp, source.label, lines, chosen, notes)
            continue
        for table in open_tables([source], options):
            check_mapped([table])
            pairs, header = table_pairs(table, exp)
            exp = _with_pairs(exp, table.label, pairs, chosen, table.notes, header)
    return exp


def _annotation(exp: Experiment, name: str) -> str | None:
    alike = [column for column in exp.annotations if key(str(column)) == key(name)]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _keyed_by(label: str, lookups: dict[str, Lookup], members: list[str], header: str) -> str:
    """What the members are: the column of the same name, or else the one that knows most of them."""
    found = {name: [find(lookup, member) for member in members] for name, lookup in lookups.items()}
    counts = {name: sum(map(bool, rows)) for name, rows in found.items()}
    same = [name for name in counts if key(name) == key(header)]
    if same and counts[same[0]]:
        return same[0]
    if role_rank(header, "spot") is not None and (key(header) != "id" or len(counts) == 1):
        return "spot"
    if names_proteins(header) and all(map(is_number, members[:50])):
        counts["spot"] = 0  # numbers of genes are not numbers of spots
    best, *others = sorted(counts, key=lambda name: -counts[name])
    if not counts[best]:
        raise DigeError(
            Advice(
                f"{label}: no member ({listing(members, 3)}) is a spot or in an annotation column of the volumes. "
                "Add a column of these names to the volumes, or ",
                column_is("key", "spot"),
                " if they are spot ids.",
            )
        )
    rivals = [name for name in others if 2 * counts[name] > counts[best]]
    rivals = [name for name in rivals if any(a and b and a != b for a, b in zip(found[name], found[best]))]
    if rivals:
        raise DigeError(
            Advice(
                f"{label}: the members could be {listing([best, *rivals])}. Say which: for the first, ",
                column_is("key", best),
                ".",
            )
        )
    return best


def _with_pairs(
    exp: Experiment, label: str, pairs: Pairs, chosen: str | None, notes: list[str], header: str = ""
) -> Experiment:
    if not any(member for _, member in pairs):
        raise DigeError(f"{label} holds no sets. Give each set at least one member.")
    # 'AA' and 'Aa' may be two sets; 'Glycolysis' and 'glycolysis' are one.
    usual = {a: b for a, b in usual_spellings(name for name, _ in pairs).items() if len(a) > 4}
    notes += [f"The set '{a}' was read as '{b}'. If they differ, rename one." for a, b in usual.items()]
    pairs = [(usual.get(name, name), cell) for name, cell in pairs] if usual else pairs
    lookups = lookups_of(exp, chosen or header)
    cells = {cell for _, cell in pairs}
    parts = {cell: listed_members(cell, lookups) for cell in cells}
    if gaps := sorted(cell for cell in cells if cell and not parts[cell]):
        notes.append(f"{label}: the member {listing(gaps, 3)} was read as an empty cell.")
    members = sorted({member for cell in cells for member in parts[cell]}, key=natural)
    if (
        chosen is not None
        and chosen != "spot"
        and (chosen := _annotation(exp, chosen) or chosen) not in lookups
    ):
        raise DigeError(f"The sets cannot be keyed by '{chosen}'. {choices_hint(chosen, lookups)}")
    by = chosen or _keyed_by(label, lookups, members, header)
    rows = {member: find(lookups[by], member) for member in members}
    unknown = [member for member in members if not rows[member]]
    if len(unknown) == len(members):
        raise DigeError(
            Advice(
                f"{label}: no member ({listing(members, 3)}) is a '{by}' of the volumes. "
                "Check that the files belong together, or ",
                column_for("key"),
                ".",
            )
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
