"""From tables of identifications, in any of their layouts, to a row for each spot and protein."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dige_widgets.data.spots.proteins import checked_proteins
from dige_widgets.errors import DigeError, listing, noun_listing, plural
from dige_widgets.notes import Note, column_for

from ...data.spots.accessions import alternatives
from ...data.spots.decoys import CONTAMINANT, screened
from ...data.spots.proteins import COLUMNS, no_proteins
from ...notes import as_note, as_notes
from ..tables.numbers import is_number, to_number
from ..tables.table import Table
from .cells import accession_in, genes_in, is_ditto, label_in, numbers_in, split_description, spot_lists
from .columns import Field, ProteinColumns
from .layouts import one_block, separate_lines
from .mascot import marked_spot, spot_of_search

_OF_THE_PROTEIN = ["accession", "name", "gene"]
_RANGES = {"pi": (1, 14), "coverage": (0, 100), "mw": (1000, np.inf), "peptides": (0, np.inf)}


def read_identifications(tables: list[Table]) -> pd.DataFrame:
    """The checked table of these files or sheets, with their notes in `attrs["notes"]`."""
    parts, named, empty = [], {}, []
    numberings: dict[str, dict[str, str]] = {}
    for table in tables:
        if not len(table.rows):
            empty.append(table.label.strip("'"))
            continue
        columns = ProteinColumns(table)
        spot = _spot_of_file(table, columns, tables)
        if (stacked := one_block(table, columns)) is not table:
            table, columns = stacked, ProteinColumns(stacked)
        separate_lines(table, columns)
        if spot is not None:
            named[table.label] = spot
        parts.append(protein_rows(table, columns, spot))
        numberings = columns.other_numberings()
    notes = [note for table in tables for note in table.notes] + _file_notes(named, empty)
    if not any(map(len, parts)) and not any(
        as_note(note).code == "proteins.not_significant" for note in notes
    ):
        which = tables[0].label if len(tables) == 1 else f"None of the {len(tables)} files"
        raise DigeError(
            f"{which} identifies {'no' if len(tables) == 1 else 'a'} protein. "
            "Check that it is the right file, and that its accessions or names are filled in.",
            code="proteins.none",
        )
    proteins = checked_proteins(pd.concat([part for part in parts if len(part)] or [no_proteins()]))
    proteins = screened(proteins, notes)
    if len(tables) == 1 and numberings:
        proteins.attrs["numberings"] = numberings
    proteins.attrs["notes"] = as_notes(notes, "proteins")
    return proteins


def _spot_of_file(table: Table, columns: ProteinColumns, tables: list[Table]) -> str | None:
    """The spot that a whole file is about; None if a column gives each row's spot."""
    if columns.spot_is_sure:
        return None
    if table.stem_is_given:
        return table.stem
    if table.search_title is None:
        # 'Table 1' is no spot, so any other table must be named for its spot beyond doubt.
        numbered = len(tables) > 1 and table.stem.isdecimal()
        return spot_of_search(table.stem, "", []) if numbered else marked_spot(table.stem)
    others = [other.stem for other in tables if other is not table]
    spot = spot_of_search(table.stem, table.search_title, others)
    if spot is None:
        raise DigeError(
            f"{table.label} is a Mascot export of one search, and neither its name nor its title "
            f"('{table.search_title}') shows of which spot. Name the file for its spot, as in 'spot 412.csv'.",
            code="proteins.no_spot",
        )
    if (in_title := marked_spot(table.search_title)) not in (None, spot):
        table.notes.append(
            Note(
                f"{table.label} was taken for spot {spot}, by its name, but its search title says "
                f"spot {in_title}. If the title is right, rename the file.",
                code="proteins.other_title",
                level="caution",
            )
        )
    return spot


def _file_notes(named: dict[str, str], empty: list[str]) -> list[str]:
    notes = [
        f"Each file's name or search title gave its spot, such as {spot} for {label}."
        for label, spot in list(named.items())[:1]
    ]
    if twice := [spot for spot, count in Counter(named.values()).items() if count > 1]:
        notes.append(
            f"{noun_listing('Spot', twice, verb='has')} several files of identifications. All their proteins are kept."
        )
    if empty:
        notes.append(f"No protein was found in {plural(len(empty), 'file')}: {listing(empty)}.")
    return notes


def protein_rows(table: Table, columns: ProteinColumns, spot: str | None) -> pd.DataFrame:
    """One table's proteins. A spot and protein may still have several rows. `spot` is that of the whole file."""
    if not columns.names_proteins:
        raise table.lacks("accession")
    if spot is None and "spot" not in columns.labels:
        raise table.lacks("spot")
    if spot is not None:
        table.roles.pop("spot", None)
    if table.search_title is None:
        _note_columns(table, columns)
    rows = _flagged(table, _labels(table, columns))
    for role, field in columns.measures.items():
        rows[role] = _measure(table, role, field)
    if "score" in rows:
        rows["score"] = _best_of_entry(rows["score"], columns.entries)
    if spot is None:
        rows = _with_spots(table, rows, columns.labels["spot"])
    else:
        rows["spot"] = [(spot,)] * len(rows)
        rows = rows[_is_named(rows)]
    _note_unread(table, columns, rows)
    single = pd.DataFrame([one for row in rows.to_dict("records") for one in _unfolded(row)], columns=COLUMNS)
    # A name that is written once over several rows of one accession belongs to all of them.
    for role in ("name", "gene"):
        known = single[role].mask(single[role] == "").groupby(single["accession"]).transform("first")
        single[role] = single[role].mask(
            (single[role] == "") & (single["accession"] != "") & known.notna(), known
        )
    return single


def _note_columns(table: Table, columns: ProteinColumns) -> None:
    taken = [f"'{table.names[table.roles[role]]}' as {role}" for role in COLUMNS if role in table.roles]
    unused = [table.names[at] for at in table.others() if table.names[at]]
    table.notes.append(
        Note(
            f"The identifications' columns were read: {', '.join(taken)}.",
            f" Not used: {listing(unused)}." if unused else "",
            code="proteins.columns",
        )
    )
    if "spot" in table.roles and not columns.spot_is_sure:
        table.notes.append(
            Note(
                f"{table.label}: '{table.names[table.roles['spot']]}' was taken as the spot column. "
                "If it only counts the rows, add the spots' numbers, or ",
                column_for("spot"),
                ".",
            )
        )


def _labels(table: Table, columns: ProteinColumns) -> pd.DataFrame:
    """Each row's accession, name and gene, from their own columns or else from the description."""
    cells = {}
    for role in _OF_THE_PROTEIN:
        at = columns.labels.get(role)
        texts = pd.Series("" if at is None else table.labels(at), range(len(table.rows)), dtype=object)
        cells[role] = texts.mask(texts.map(is_ditto)).ffill().fillna("")
    described = {name: split_description(label_in(name)) for name in cells["name"].unique()}
    in_name = pd.DataFrame([described[name] for name in cells["name"]], columns=_OF_THE_PROTEIN, dtype=object)
    own = {
        "accession": cells["accession"].map(accession_in),
        "name": "",
        "gene": genes_in(cells["gene"].tolist()),
    }
    rows = pd.DataFrame(own, dtype=object)
    rows = rows.mask(rows == "", in_name)
    # Beside an accession, 'Unknown protein' is the database's name for it.
    unknown = (
        (rows["accession"] != "") & (rows["name"] == "") & cells["name"].str.contains("(?i)^un\\w+ protein")
    )
    rows["name"] = rows["name"].mask(unknown, cells["name"])
    # 'No hit' says that there is no protein; an empty cell may also mean the protein above.
    rows["blank"] = (cells["accession"] == "") & (cells["name"] == "") & (cells["gene"] == "")
    return rows


def _flagged(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Some programs mark decoys and contaminants in columns of their own, and not in the accession."""
    for at in table.others():
        if found := re.fullmatch(r"(?i)(?:is|potential)?\W?(decoy|reversed?|contaminant)", table.names[at]):
            marked = pd.Series(table.labels(at)).str.fullmatch(r"(?i)\+|1|x|y(es)?|true|decoy") & _is_named(
                rows
            )
            if found[1].lower() == "contaminant":
                rows["name"] = rows["name"].mask(marked, rows["name"] + CONTAMINANT)
            else:
                rows["accession"] = rows["accession"].mask(marked, "DECOY_" + rows["accession"])
    return rows


def _is_named(rows: pd.DataFrame) -> pd.Series:
    return (rows[_OF_THE_PROTEIN] != "").any(axis=1)


def _measure(table: Table, role: str, field: Field) -> list[tuple[float, ...]]:
    """Each row's values of a measure: none, one, or one for each of the spots or proteins in the row."""
    codes, cells = table.coded(field.at)
    # A pI or a percentage has no thousands, and 47,169 is the same protein in daltons as in kilodaltons.
    decimal = table.usual_decimal() if role in ("score", "peptides") else None
    values = []
    for cell in cells:
        texts = numbers_in(cell)
        if field.parts > 1:
            texts = texts[field.part : field.part + 1] if len(texts) == field.parts else ()
        values.append(np.array([to_number(text, decimal) for text in texts if text]))
    known = np.concatenate(values)
    if role == "mw":
        # No protein on a gel has under 1,000 Da. Among kilodaltons, a few have some thousand.
        limit = 5000 if len(known) and np.median(known) < 1000 else 1000
        values = [np.where(own < limit, own * 1000, own).round(6) for own in values]
    elif role == "coverage" and len(known) and known.max() <= 1 and not any("%" in cell for cell in cells):
        values = [(own * 100).round(9) for own in values]  # as Excel stores a cell that shows a percent sign
        table.notes.append(
            f"{table.label}: the coverages, all at most 1, were read as fractions: 0.2 is 20%."
        )
    low, high = _RANGES.get(role, (-np.inf, np.inf))
    kept = [tuple(own[(own >= low) & (own <= high) & np.isfinite(own)]) for own in values]
    return [kept[code] for code in codes]


def _best_of_entry(scores: pd.Series, entries: np.ndarray) -> list[tuple[float, ...]]:
    """Where only a protein's peptides have scores, it gets that of the best one, and not that of the first."""
    best: dict[int, tuple[float, ...]] = {}
    for entry, score in zip(entries, scores):
        best[entry] = max(best.get(entry, ()), score)
    return [best[entry] if score else score for entry, score in zip(entries, scores)]


def _with_spots(table: Table, rows: pd.DataFrame, at: int) -> pd.DataFrame:
    """The rows that name a protein, each with its spots. An empty cell of the spot column is the one above."""
    written = pd.Series(table.labels(at), dtype=object)
    written = written.mask(written.map(is_ditto), "")
    lists = spot_lists(written.unique())
    cells = written.mask(written == "").ffill().fillna("")
    rows = rows.assign(spot=[tuple(lists.get(cell, ())) for cell in cells])
    has_spot = rows["spot"].map(bool)
    measured = rows[[role for role in COLUMNS[5:] if role in rows]].map(bool).any(axis=1)
    rows = _with_protein_above(table, rows, has_spot & (written != "") & (cells != cells.shift()))
    named = _is_named(rows)
    if measured.any() and 2 * (rows["accession"][named] != "").sum() > named.sum():
        # Among rows with accessions and numbers, bare words are a remark, or the rest of a long name.
        named &= (rows["accession"] != "") | measured

    def note(which: pd.Series, what: str, shown: pd.Series) -> None:
        if which.any():
            texts = listing((text[:40] for text in shown[which].unique()), 3)
            table.notes.append(f"{table.label}: {what} in {_rows_text(table, which)} ({texts}).")

    protein = rows["accession"].mask(rows["accession"] == "", rows["name"])
    is_header = (written != "") & written.map(table.names[at].__contains__)  # again, on a further page
    is_protein = named & ((rows["accession"] != "") | measured) & ~is_header
    note(~has_spot & is_protein, "left out a protein that has no spot", protein)
    note(~has_spot & ~is_protein & (written != ""), "skipped a heading or a remark", written)
    note(
        has_spot & ~named & _is_named(rows),
        "skipped words that have no accession and no number",
        rows["name"],
    )
    note(has_spot & named & (written == ""), "the spot above was taken for an empty cell", cells)
    note(named & (rows["spot"].map(len) > 1), "each of several spots got the protein", cells)
    identified = set().union(*rows["spot"][named])
    if without := [spot for spot in dict.fromkeys(rows["spot"].explode().dropna()) if spot not in identified]:
        table.notes.append(
            f"{table.label} names no protein for {plural(len(without), 'spot')} ({listing(without)})."
        )
    return rows[has_spot & named]


def _with_protein_above(table: Table, rows: pd.DataFrame, new_spot: pd.Series) -> pd.DataFrame:
    """Papers write a protein once beside its several spots, each of which has its own score.

    A spot that was searched in vain has empty cells too, but no score like those of the identified ones.
    """
    evidence = next((role for role in ("score", "peptides", "coverage") if role in rows), None)
    if evidence is None:
        return rows
    values = rows[evidence].map(lambda own: own[0] if own else np.nan)
    continues = new_spot & rows["blank"] & (values > values[_is_named(rows)].min() / 2)
    above = pd.Series(rows.index, dtype=float).mask(rows["blank"]).ffill()
    continues &= above.map(_is_named(rows)).eq(True)
    if not continues.any():
        return rows
    source = rows.loc[above[continues].astype(int)].set_axis(rows.index[continues])
    rows = rows.copy()
    for role in rows.columns.intersection([*_OF_THE_PROTEIN, "pi", "mw"]):
        lacking = source.index[~rows.loc[source.index, role].map(bool).astype(bool)]
        rows.loc[lacking, role] = source.loc[lacking, role]
    table.notes.append(
        f"{table.label}: a spot with a {evidence.removesuffix('s')} value and empty protein cells got the protein "
        f"above it, in {_rows_text(table, continues)}. If it has none, write 'no hit' there."
    )
    return rows


def _rows_text(table: Table, which: pd.Series) -> str:
    numbers = table.rows[which.to_numpy()]
    return f"row {numbers[0]}" + (f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else "")


def _note_unread(table: Table, columns: ProteinColumns, rows: pd.DataFrame) -> None:
    """Name a cell that holds something, and yet gave no value."""
    for role, field in columns.measures.items():
        cells = table.labels(field.at)
        unread = [
            row
            for row, values in rows[role].items()
            if not values and (label_in(cells[row]) or cells[row][:1] == "#")
        ]
        unread = [row for row in unread if field.parts == 1 or len(numbers_in(cells[row])) != field.parts]
        if unread:
            cell = cells[unread[0]]
            more = f", nor do {len(unread) - 1:,} more" if len(unread) > 1 else ""
            table.notes.append(
                f"{table.where(unread[0], field.at)}: '{cell[:40]}' gives no "
                f"{'possible ' if is_number(cell) else ''}{role}{more}. It was left empty."
            )


def _unfolded(row: dict) -> Iterator[dict]:
    """A row for each spot of a row, and for each of its accessions if these have a score each.

    Accessions that share one score are what the search could not tell apart, and stay one protein.
    """
    spots, accessions = row["spot"], alternatives(row["accession"])
    several = len(spots) == 1 and len(accessions) == len(row.get("score", ())) > 1
    count = len(accessions) if several else len(spots)
    for i in range(count):
        one = {"spot": spots[0 if several else i]} | {role: row[role] for role in _OF_THE_PROTEIN}
        if several:
            one["accession"] = accessions[i]
            for role in ("name", "gene"):
                parts = re.split(r" / |; ?", row[role]) if role == "name" else alternatives(row[role])
                one[role] = parts[i] if len(parts) == count else row[role]
        for role in COLUMNS[4:]:
            values = row.get(role) or (np.nan,)
            one[role] = values[i if len(values) == count else 0]
        yield one
