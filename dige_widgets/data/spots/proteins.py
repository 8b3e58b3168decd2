"""The identifications in their one checked form: a row for each spot and protein."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, listing, noun_listing, plural

from ...notes import Note, as_note, column_is
from .accessions import gene_date, genes_behind, plain_accession, protein_id, search_keys
from .decoys import screened

TEXT_COLUMNS = ("spot", "accession", "name", "gene")
#: `pi` and `mw` are calculated from the sequence. `mw` is in daltons, and `coverage` in percent.
NUMBER_COLUMNS = ("rank", "score", "pi", "mw", "peptides", "coverage")
COLUMNS = (*TEXT_COLUMNS, *NUMBER_COLUMNS)


def no_proteins() -> pd.DataFrame:
    """The table of an experiment that has no identifications."""
    return _NONE.copy()


def checked_proteins(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of `table` in the checked form.

    Parameters
    ----------
    table : DataFrame
        It needs `spot`, and one of `accession`, `name` and `gene`.

    Returns
    -------
    DataFrame
        Exactly `COLUMNS`. Unknown text is '', and an unknown number NaN. Rows that name no protein are gone,
        and the rows of one spot and protein are one. The spots keep their order, each with its best rank first.
    """
    if not isinstance(table, pd.DataFrame):
        raise DigeError(
            "The identifications must be a table. Read a file with dige.io.read_proteins(file) first.",
            code="argument.type",
        )
    if "spot" not in table or not any(name in table for name in TEXT_COLUMNS[1:]):
        raise DigeError(
            f"The identifications need the columns 'spot' and 'accession', and have {listing(table.columns)}. "
            "dige.io.read_proteins(table) understands other names.",
            code="proteins.no_column",
        )
    given = table.reset_index(drop=True).reindex(columns=list(COLUMNS))
    rows = pd.DataFrame(
        {name: given[name].astype(object).map(as_text) for name in TEXT_COLUMNS}, dtype=object
    )
    rows["accession"] = rows["accession"].map(plain_accession)
    for name in NUMBER_COLUMNS:
        rows[name] = _numbers(given[name], rows["spot"])
    rows = _one_row_each(rows[(rows[list(TEXT_COLUMNS[1:])] != "").any(axis=1)])
    rows["rank"] = _ranks(rows)
    order = pd.DataFrame({"spot": pd.factorize(rows["spot"])[0], "rank": rows["rank"]})
    rows = rows.loc[order.sort_values(["spot", "rank"]).index]
    return rows.astype(dict.fromkeys(TEXT_COLUMNS, str)).reset_index(drop=True)


def _numbers(cells: pd.Series, spots: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    for row, cell in cells[numbers.isna() & cells.notna()].items():
        if as_text(cell):
            raise DigeError(
                f"The identifications give spot '{spots[row]}' the {cells.name} '{cell}', which is not a number. "
                "Correct or empty it, or read the table with dige.io.read_proteins(table).",
                code="proteins.not_a_number",
            )
    return numbers


def _one_row_each(rows: pd.DataFrame) -> pd.DataFrame:
    """Join the rows that repeat a spot and protein. Each cell comes from the best-scoring row that has one."""
    keys = [rows["spot"], _first_known(rows["accession"], rows["name"], rows["gene"])]
    entry = rows.groupby(keys, sort=False).ngroup()
    best_first = rows.sort_values("score", ascending=False, kind="stable")
    joined = best_first.mask(best_first == "").groupby(entry).first()
    return joined.fillna(dict.fromkeys(TEXT_COLUMNS, "")).reset_index(drop=True)


def _ranks(rows: pd.DataFrame) -> pd.Series:
    """The given ranks. A spot that lacks one is ranked by score, and then by the order of its rows."""
    by_score = rows.groupby("spot")["score"].rank(method="first", ascending=False, na_option="bottom")
    complete = (rows["rank"] % 1 == 0).groupby(rows["spot"]).transform("all")
    return rows["rank"].where(complete, by_score).astype(int)


def _first_known(*columns: pd.Series) -> pd.Series:
    known = columns[0]
    for column in columns[1:]:
        known = known.mask(known == "", column)
    return known


_NONE = pd.DataFrame(columns=list(COLUMNS)).astype(
    dict.fromkeys(TEXT_COLUMNS, str) | dict.fromkeys(NUMBER_COLUMNS, float) | {"rank": int}
)


def protein_ids(table: pd.DataFrame) -> pd.Series:
    """For each row of a checked table, the protein that it is a form of.

    Isoforms and versions share an id. A row without an accession goes by its name, in any case, or else by its gene.
    """
    names = table["name"].groupby(table["name"].str.casefold()).transform("first")
    return _first_known(table["accession"].map(protein_id).astype(str), names, table["gene"])


def spots_by_key(table: pd.DataFrame) -> dict[str, set[str]]:
    """The spots of each accession, gene and name of a checked table, for `spots_of`."""
    found: dict[str, set[str]] = {}
    for spot, accession, name, gene in table[list(TEXT_COLUMNS)].itertuples(index=False):
        # Some tables list a gene's synonyms with spaces between them.
        synonyms = search_keys(gene.replace(" ", ";")) if not gene_date(gene) else search_keys(gene)
        for key in {*search_keys(accession), *synonyms, name.upper()} - {""}:
            found.setdefault(key, set()).add(spot)
    return found


def spots_of(member: str, by_key: Mapping[str, set[str]]) -> set[str]:
    """The spots in which a protein or gene was identified, in any of its forms."""
    if (whole := member.upper()) in by_key and not gene_date(member):
        return by_key[whole]
    return set().union(*(by_key.get(key, ()) for key in search_keys(member)))


def identifications_of(spots: pd.Index, table: pd.DataFrame | None) -> tuple[pd.DataFrame, list[str]]:
    """The checked rows of `table` that are about these spots, and notes, which begin with `table.attrs["notes"]`."""
    proteins = no_proteins() if table is None else checked_proteins(table)
    notes = [] if table is None else list(table.attrs.get("notes", ()))
    proteins = screened(proteins, notes)
    if table is not None and len(proteins):
        proteins = _best_numbering(proteins, table.attrs.get("numberings", {}), spots, notes)
        proteins = _on_known_spots(proteins, spots, notes)
        notes += _date_notes(proteins) + _sharing_notes(proteins)
    return proteins, notes


def _spot_key(spot: str) -> str:
    """'Spot 012', 'SSP0012', 'S12' and '12' are spelled alike."""
    return re.sub(r"^(?:spot|ssp|master|no|s)?[\W_]*(?:no\b\W*)?0*(?=\d)", "", spot.casefold())


def _best_numbering(
    proteins: pd.DataFrame, numberings: Mapping[str, Mapping[str, str]], spots: pd.Index, notes: list[str]
) -> pd.DataFrame:
    """With the spots' ids from another column of the file, if that one clearly matches the study better."""
    keys, named = set(spots.map(_spot_key)), proteins["spot"].unique()

    def match(ids: list[str]) -> float:
        # An id that is written as the study writes it says more than a bare number that fits.
        return sum(1 if one in spots else 0.7 * (_spot_key(one) in keys) for one in ids) / len(ids)

    own = match(list(named))
    others = {name: match([ids.get(spot, "") for spot in named]) for name, ids in numberings.items()}
    best = max(others, key=others.__getitem__, default="")
    if not best or others[best] < 0.5:
        return proteins
    if others[best] < 1.3 * own:
        if others[best] >= own:
            text = f"The numbers in the identifications' column '{best}' are spots of the study too, but were not used. If they are the matched spot numbers, "
            notes.append(
                Note(text, column_is("spot", best), ".", code="proteins.two_numberings", level="caution")
            )
        return proteins
    notes[:] = [note for note in notes if as_note(note).code != "proteins.columns"] + [
        Note(
            f"The identifications' spots were taken from the column '{best}', which matches the study best.",
            code="proteins.numbering",
        )
    ]
    return proteins.assign(spot=[numberings[best].get(spot, f"{spot}?") for spot in proteins["spot"]])


def _on_known_spots(proteins: pd.DataFrame, spots: pd.Index, notes: list[str]) -> pd.DataFrame:
    """The rows of the experiment's spots, under the experiment's ids."""
    named = proteins["spot"].unique()
    ids = {spot: spot for spot in named if spot in spots}
    if len(ids) < len(named):
        keys = spots.map(_spot_key)
        single = ~keys.duplicated(keep=False)
        by_key = dict(zip(keys[single], spots[single]))
        loose = {
            spot: by_key[key] for spot in named if spot not in ids and (key := _spot_key(spot)) in by_key
        }
        for spot, own in list(loose.items())[:1]:
            notes.append(f"The identifications' spot '{spot}' was taken to be '{own}', and so on.")
        ids |= loose
    if not ids:
        raise DigeError(
            f"No identified spot ({listing(named, 3)}) is a spot of the study ({listing(spots, 3)}). "
            "Check that the files belong together, and that both use the matched (master) spot numbers.",
            code="proteins.unmatched",
        )
    if unknown := [spot for spot in named if spot not in ids]:
        few = 3 * len(unknown) > len(named) and len(unknown) > 1
        notes.append(
            Note(
                f"The study lacks {len(unknown):,} of the {plural(len(named), 'identified spot')}, whose identifications were left out: {listing(unknown)}.",
                " Check that both files use the matched (master) spot numbers, or the other proteins may be on the wrong spots."
                * few,
                code="proteins.unknown_spots",
                level="caution" if few else "note",
            )
        )
    known = proteins[proteins["spot"].isin(list(ids))]
    return checked_proteins(known.assign(spot=known["spot"].map(ids)))


def _date_notes(proteins: pd.DataFrame) -> list[str]:
    dates: dict[str, str] = {}
    for spot, gene in zip(proteins["spot"], proteins["gene"]):
        if date := gene_date(gene):
            dates.setdefault(gene, f"'{gene}' in spot {spot} (probably {genes_behind(date)[0]})")
    if not dates:
        return []
    return [
        f"A spreadsheet made a date of {plural(len(dates), 'gene')}: {', '.join(dates.values())}. "
        "Format the column as text, and type the name again."
    ]


def _sharing_notes(proteins: pd.DataFrame) -> list[str]:
    """How often spots and proteins do not pair off one to one."""
    pairs = pd.DataFrame({"spot": proteins["spot"], "protein": protein_ids(proteins)}).drop_duplicates()
    in_spot, of_protein = pairs["spot"].value_counts(), pairs["protein"].value_counts()
    notes = []
    if (in_spot > 1).any() or (of_protein > 1).any():
        notes.append(
            f"Spots that hold several proteins: {(in_spot > 1).sum():,} of {len(in_spot):,} identified. "
            f"Proteins that lie in several spots: {(of_protein > 1).sum():,} of {len(of_protein):,}. "
            "All are kept; the change of a spot with several proteins may be that of any of them."
        )
    either = proteins[proteins["accession"].map(protein_id).astype(str).str.contains(" / ")]
    if len(either):
        notes.append(
            f"The protein is one of several that the search could not tell apart, such as "
            f"'{either['accession'].iloc[0]}', in {noun_listing('spot', either['spot'].unique(), 5)}. "
            "In sets, each of them brings the spot."
        )
    return notes
