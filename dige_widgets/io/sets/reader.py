"""Adds protein sets to an experiment: from a table, a GMT file, a dict or an annotation column."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.accessions import gene_date, looks_like_accession, names_proteins
from dige_widgets.data.spots.proteins import spots_by_key, spots_of
from dige_widgets.data.spots.sets import left_out_notes
from dige_widgets.errors import DigeError, choices_hint, listing, noun_listing
from dige_widgets.notes import Note, column_for, column_is

from ..guessing import naming_identifications
from ..names import key, natural, role_rank, usual_spellings
from ..sources import load
from ..tables.numbers import is_number
from ..tables.opening import open_tables
from ..tables.options import Options
from ..tables.table import check_mapped
from .layouts import Pairs, gmt_pairs, table_pairs
from .members import Lookup, find, listed_members, lookups_of, split
from .terms import Annotations, read_annotations

#: A gene's symbol, such as ENO1, Hspa8 or HLA-A. 'S12' and 'spot12' are more likely spots.
_SYMBOL = re.compile(r"(?!(?i:s|spot|ssp)[_.-]?\d+$)[A-Za-z][A-Za-z\d_.-]{1,14}")


def add_sets(given: Any, exp: Experiment, options: Options) -> Experiment:
    """`exp` with the sets of any source that `read_sets` takes."""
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
            f"'{given}' is neither a file nor an annotation column. {choices_hint(given, exp.annotations)}",
            code="file.not_found",
        )
    for source in load(given, "sets"):
        if (found := read_annotations(source, options)) is not None:
            exp = _with_annotations(exp, source.label, found, chosen)
            continue
        if (lines := gmt_pairs(source, options, notes)) is not None:
            exp = _with_pairs(exp, source.label, lines, chosen, notes)
            continue
        with naming_identifications([source], options):
            tables = open_tables([source], options)
            check_mapped(tables)
            read = [(table, *table_pairs(table, exp)) for table in tables]
        for table, pairs, header in read:
            exp = _with_pairs(exp, table.label, pairs, chosen, table.notes, header)
    return exp


def _with_annotations(exp: Experiment, label: str, found: Annotations, chosen: str | None) -> Experiment:
    """The terms of several files add up, and the files may come in any order."""
    info = exp.spot_info
    info = replace(info, sets=replace(info.sets, ontology=info.sets.ontology | found.ontology))
    lookups = lookups_of(exp)
    # Without identifications, the accessions may stand in a column of the volumes.
    columns = [chosen] if chosen in lookups else [name for name in lookups if names_proteins(name)]
    spots = {
        member: tuple(exp.spots[sorted(set().union(*(find(lookups[name], member) for name in columns)))])
        if columns
        else ()
        for member in {member for _, member in found.pairs}
    }
    named: dict[str, dict[str, Any]] = {}
    for term, member in found.pairs:
        if term not in named:
            named[term] = dict(info.sets.members.get(term, {}))
        named[term][member] = spots[member]
    return exp.with_notes(*found.notes).with_spot_info(info.with_members(named))


def _annotation(exp: Experiment, name: str) -> str | None:
    alike = [column for column in exp.annotations if key(str(column)) == key(name)]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _keyed_by(label: str, lookups: dict[str, Lookup], members: list[str], header: str) -> str | None:
    """What the members are: the column of the same name, or else the one that knows most of them, if any does."""
    found = {name: [find(lookup, member) for member in members] for name, lookup in lookups.items()}
    counts = {name: sum(map(bool, rows)) for name, rows in found.items()}
    same = [name for name in counts if key(name) == key(header)]
    if same and counts[same[0]]:
        return same[0]
    if role_rank(header, "spot") is not None and key(header) != "id":
        return "spot"
    if names_proteins(header) and all(map(is_number, members[:50])):
        counts["spot"] = 0  # numbers of genes are not numbers of spots
    best, *others = sorted(counts, key=lambda name: -counts[name])
    rivals = [name for name in others if 2 * counts[name] > counts[best]]
    rivals = [name for name in rivals if any(a and b and a != b for a, b in zip(found[name], found[best]))]
    if rivals:
        raise DigeError(
            Note(
                f"{label}: the members could be {listing([best, *rivals])}. Say which: for the first, ",
                column_is("key", best),
                ".",
            ),
            code="sets.layout",
        )
    return best if counts[best] else None


def _with_pairs(
    exp: Experiment, label: str, pairs: Pairs, chosen: str | None, notes: list[str], header: str = ""
) -> Experiment:
    """`exp` with these sets. `chosen` is what the user said that the members are, `header` what the file says."""
    lookups = lookups_of(exp, chosen or header)
    sets = _members_by_set(label, pairs, lookups, notes)
    members = sorted(set().union(*sets.values()), key=natural)
    by = _keyed_by(label, lookups, members, header) if chosen is None else _chosen_key(exp, chosen, lookups)
    rows = {member: find(lookups[by], member) if by else set() for member in members}
    spots = {member: tuple(exp.spots[sorted(own)]) for member, own in rows.items()}
    as_proteins = by is None or (by != "spot" and chosen is None)
    if not any(rows.values()) and not (as_proteins and _may_be_identified(exp, members)):
        raise _no_member(label, members, by, exp)

    if by not in (None, "spot"):
        notes.append(f"The sets' members were found in the column '{by}'. Each brings all of its spots.")
    if as_proteins and (dates := [member for member in members if gene_date(member)]):
        notes.append(
            f"{label}: a spreadsheet made a date of the {noun_listing('gene', dates)}. "
            "Such a date stands for each gene that is spelled so, such as SEPT2 for '2-Sep'."
        )
    if again := [name for name in sets if name in exp.sets]:
        notes.append(
            f"The earlier {noun_listing('set', again, 5, 'was')} replaced, because a new set has the same name."
        )
    if as_proteins:
        named = {name: {member: spots[member] for member in sorted(own)} for name, own in sets.items()}
        return exp.with_notes(*notes).with_spot_info(exp.spot_info.with_members(named))
    found = {name: set().union(*map(rows.__getitem__, own)) for name, own in sets.items()}
    notes += left_out_notes([member for member in members if not rows[member]], len(members), found)
    return exp.with_sets({name: exp.spots[sorted(own)] for name, own in found.items() if own}).with_notes(
        *notes
    )


def _members_by_set(
    label: str, pairs: Pairs, lookups: dict[str, Lookup], notes: list[str]
) -> dict[str, set[str]]:
    """Each set's single members, with the sets in natural order and each in one spelling."""
    if not any(cell for _, cell in pairs):
        raise DigeError(f"{label} holds no sets. Give each set at least one member.", code="sets.none")
    # 'AA' and 'Aa' may be two sets; 'Glycolysis' and 'glycolysis' are one.
    usual = {a: b for a, b in usual_spellings(name for name, _ in pairs).items() if len(a) > 4}
    notes += [f"The set '{a}' was read as '{b}'. If they differ, rename one." for a, b in usual.items()]
    parts = {cell: listed_members(cell, lookups) for cell in {cell for _, cell in pairs}}
    if gaps := sorted(cell for cell in parts if cell and not parts[cell]):
        notes.append(f"{label}: the {noun_listing('member', gaps, 3, verb='was')} read as an empty cell.")
    sets: dict[str, set[str]] = {}
    for name, cell in pairs:
        sets.setdefault(usual.get(name, name), set()).update(parts[cell])
    return {name: sets[name] for name in sorted(sets, key=natural)}


def _chosen_key(exp: Experiment, chosen: str, lookups: dict[str, Lookup]) -> str | None:
    """The lookup that the user named; None for the identifications."""
    name = chosen if chosen == "spot" else _annotation(exp, chosen) or chosen
    if name in lookups:
        return name
    if key(chosen) in ("accession", "gene", "proteins"):
        return None
    raise DigeError(
        f"The sets cannot be keyed by '{chosen}'. {choices_hint(chosen, lookups)}", code="choice.unknown"
    )


def _may_be_identified(exp: Experiment, members: list[str]) -> bool:
    """Whether the identifications know one of the members, or may once they are there."""
    proteins = exp.proteins
    if len(proteins):
        by_key = spots_by_key(proteins)
        return any(spots_of(member, by_key) for member in members)
    like_proteins = [
        member for member in members if looks_like_accession(member) or _SYMBOL.fullmatch(member)
    ]
    return 2 * len(like_proteins) > len(members)


def _no_member(label: str, members: list[str], by: str | None, exp: Experiment) -> DigeError:
    none = f"{label}: no member ({listing(members, 3)}) is "
    if by is not None:
        cause = f"a '{by}' of the volumes. Check that the files belong together, or "
        return DigeError(Note(none + cause, column_for("key"), "."), code="sets.unmatched")
    if len(exp.proteins):
        cause = (
            "a spot, an identified protein or its gene. Check that the files use the same kind of name, or "
        )
    else:
        cause = "a spot or in an annotation column of the volumes. Add the spots' identifications first, or "
    return DigeError(
        Note(none + cause, column_is("key", "spot"), " if they are spot ids."), code="sets.unmatched"
    )
