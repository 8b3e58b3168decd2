"""From files to an Experiment."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils.paths import files_in, user_path
from .._utils.text import as_text
from ..data.experiment import SCALES, Experiment, derive
from ..errors import DigeError, choices_hint
from ..notes import DRAFT_DESIGN, Note
from .design.labels import tidy_labels, without_gaps
from .design.layouts import read_design
from .design.pool import settle_pool
from .guessing import naming_identifications, refuse_identifications, start_of
from .images import read_image
from .names import ROLES, natural
from .proteins.identifications import read_identifications
from .sets.reader import add_sets
from .sources import Source, load
from .tables.opening import open_tables
from .tables.options import is_per_file, options_for
from .tables.table import Table, check_mapped
from .volumes.joining import Volumes
from .volumes.scale import settle_scale


def read(
    volumes: Any,
    design: Any = None,
    sets: Any = None,
    *,
    proteins: Any = None,
    image: Any = None,
    scale: str | None = None,
    standardized: bool = False,
    pool: str | None = "auto",
    min_quality: float | None = None,
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = None,
) -> Experiment:
    """Read spot volumes with their design and, if given, protein sets, identifications and the gel's picture.

    Each table is a path, a DataFrame, bytes, an open file or an `io.Upload`, in CSV, TSV, text, xlsx or xls.
    `sheet`, `columns`, `decimal` and `encoding` can differ by file: `{'volumes': ..., 'design': ...}`.

    Parameters
    ----------
    volumes : table, list or dict
        Long (spot, gel, dye, volume, x, y), wide (a column per channel), or with a column per spot. A list, or
        {gel: file}, holds one file per gel.
    design : table or dict, optional
        A row per channel, a row per gel with Cy3 and Cy5 columns, or {channel: group}. Not needed if the
        volumes carry their groups. `propose_design` drafts one.
    sets : table, str or dict, optional
        Protein sets; see `io.read_sets`.
    proteins : table, list, dict or folder, optional
        The spots' identifications; see `io.read_proteins`.
    image : path, bytes, open file or Upload, optional
        The gel's picture; see `io.read_image`.
    scale : {'volume', 'ratio', 'log2', 'log10', 'ln'}, optional
        What the values are. Volumes and ratios are told apart without it.
    standardized : bool
        Whether logged values were already divided by the pool.
    pool : str or None
        The group that is the internal standard, or None if there is none. 'auto' knows its usual names.
    min_quality : float, optional
        In a long table with a `Quality` column, as PDQuest writes, volumes of a lower quality count as missing.
        1 leaves out those of quality 0.
    sheet : str, int or list, optional
        A workbook's sheet, or a list with one sheet per gel.
    columns : dict, optional
        {role: column name} for names that are not recognised. The roles are in `io.ROLES`; None switches one off.
    decimal : {'.', ','}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        A text file's encoding, such as 'cp1250'.
    missing : str, number or list, optional
        Further texts or numbers that mark a missing volume.

    Returns
    -------
    Experiment
        Its `notes` say what was assumed or left out.

    Raises
    ------
    DigeError
        If a file cannot be read, or can be read in two ways. The message names the place and the way out.

    Examples
    --------
    >>> exp = dige.read("volumes.csv", design="design.csv", proteins="identifications.csv")  # doctest: +SKIP
    """
    if scale is not None and scale not in SCALES:
        raise DigeError(f"'{scale}' is not a scale. {choices_hint(scale, SCALES)}", code="choice.unknown")
    sources = {"volumes": load(volumes, "volumes")}
    if design is not None:
        sources["design"] = load(_as_table(design), "design")
    if proteins is not None:
        sources["proteins"] = _load_proteins(proteins)
    sheet = _sheet_by_file(sheet, sources)
    options = {kind: options_for(kind, sheet, columns, decimal, encoding) for kind in (*sources, "sets")}
    options["volumes"] = replace(
        options_for("volumes", sheet, columns, decimal, encoding, missing),
        logged=scale not in (None, "volume", "ratio"),
        min_quality=_checked_quality(min_quality),
    )
    with ExitStack() as mistaken:
        for kind in sources.keys() - {"proteins"}:
            mistaken.enter_context(naming_identifications(sources[kind], options[kind]))
        tables = {kind: open_tables(found, options[kind]) for kind, found in sources.items()}
        sources["volumes"][:] = map(start_of, sources["volumes"])  # frees the memory of a large file
        check_mapped([table for found in tables.values() for table in found])
        data = Volumes(tables["volumes"])
        exp = _experiment(data, tables.get("design", []), scale, standardized, pool)
    unused = data.unused_labels(exp.channels)
    refuse_identifications([file for file in sources["volumes"] if file.label in unused], options["volumes"])

    exp = derive(exp, name=sources["volumes"][0].stem if len(sources["volumes"]) == 1 else "")
    if proteins is not None:
        exp = exp.with_proteins(_identifications(proteins, tables["proteins"]))
    if sets is not None:
        exp = add_sets(sets, exp, options["sets"])
    return exp if image is None else exp.with_image(read_image(image))


def _sheet_by_file(sheet: Any, sources: dict[str, list[Source]]) -> Any:
    """A sheet that is given without its kind of file is that of the first workbook."""
    if sheet is not None and not isinstance(sheet, Mapping):
        books = (kind for kind, found in sources.items() if any(source.is_workbook for source in found))
        return {next(books, "sets"): sheet}
    if sheet and not is_per_file(sheet):
        raise DigeError(
            f"sheet= takes a name, or one for each of 'volumes', 'design', 'sets' and 'proteins', not {sheet}.",
            code="argument.value",
        )
    return sheet


def _checked_quality(least: Any) -> float | None:
    if least is None:
        return None
    if not (isinstance(least, int | float | np.number) and np.isfinite(least)):
        raise DigeError(f"min_quality must be a number, such as 1, and not {least!r}.", code="argument.value")
    return float(least)


def _experiment(
    data: Volumes, design: list[Table], scale: str | None, standardized: bool, pool: str | None
) -> Experiment:
    """The design first, since it says which columns are channels; then their values."""
    notes: list[str] = []
    plan = read_design(design, data, pool not in (None, False), notes) if design else _own_design(data, notes)
    plan, label = settle_pool(tidy_labels(plan, notes), pool, notes)
    plan = without_gaps(plan, label, notes)
    values = data.values(list(plan.index))
    if scale is None and values.are_percent:
        scale = "volume"
        notes.append(
            "The values have percent signs, and were read as volumes: each spot's share of its image."
        )
    matrix, scale = settle_scale(data.label, values.matrix.to_numpy(), scale, notes)
    pooled = matrix[:, (plan["group"] == label).to_numpy()]
    if scale not in ("volume", "ratio") and np.unique(pooled[np.isfinite(pooled)]).tolist() == [0]:
        standardized = True
        notes.append("The pool is 0 throughout, so the values were taken as already divided by it.")
    return Experiment(
        pd.DataFrame(matrix, values.matrix.index, values.matrix.columns, copy=False),
        plan,
        scale=scale,
        pool=label,
        standardized=standardized,
        x=values.x,
        y=values.y,
        annotations=values.annotations,
        notes=dict.fromkeys([*(note for table in (*data.tables, *design) for note in table.notes), *notes]),
    )


def _as_table(design: Any) -> Any:
    """{channel: group}, or a Series of groups, as a DataFrame."""
    if isinstance(design, Mapping) and not all(map(pd.api.types.is_scalar, design.values())):
        raise DigeError(
            "A dict as the design maps each channel to its group. For more, pass a DataFrame.",
            code="argument.value",
        )
    if isinstance(design, Mapping | pd.Series):
        return pd.DataFrame(list(design.items()), columns=["channel", "group"])
    return design


def _own_design(data: Volumes, notes: list[str]) -> pd.DataFrame:
    proposal = data.proposal()
    if "group" in data.samples and any(map(as_text, proposal["group"])):
        notes.append("The groups were taken from the volume file.")
        return proposal
    shown = proposal[["gel", "dye", "group"]].replace({"group": {"": "?"}}).reset_index()
    more = f"\n... and {len(shown) - 12:,} more" if len(shown) > 12 else ""
    raise DigeError(
        Note(
            f"{data.label} does not say which group each channel holds, so a design is needed. The names suggest:\n\n"
            f"{shown.head(12).to_string(index=False)}{more}\n\n",
            DRAFT_DESIGN,
            ". Check the groups that the names suggest.",
        ),
        code="design.needed",
    )


def propose_design(
    volumes: Any,
    *,
    sheet: Any = None,
    columns: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    missing: Any = None,
) -> pd.DataFrame:
    """A draft design, to correct and pass to `read`.

    Parameters
    ----------
    volumes : table, list or dict
        As for `read`.
    sheet, columns, decimal, encoding, missing : optional
        As for `read`.

    Returns
    -------
    pandas.DataFrame
        A row per channel, with `gel`, `dye` and `group`. Groups come from the file if it has them, and otherwise
        from the channels' names; they are '' where these suggest none.

    Examples
    --------
    >>> dige.propose_design("volumes.csv").to_csv("design.csv")  # doctest: +SKIP
    """
    options = options_for("volumes", sheet, columns, decimal, encoding, missing)
    sources = load(volumes, "volumes")
    refuse_identifications(sources, options)
    tables = open_tables(sources, options)
    check_mapped(tables)
    return Volumes(tables).proposal()


def read_sets(
    source: Any, exp: Experiment, *, sheet: Any = None, columns: Any = None, encoding: Any = None
) -> Experiment:
    """Add protein sets to an experiment.

    Parameters
    ----------
    source : table, str or dict
        A table with a row per set and member or a column per set, a GMT file, annotations (UniProt's or eggNOG-mapper's table, GAF, KEGG's
        link, conv and list files, OBO; several in a list), the name of an annotation column,
        or {set: members}. A member is a spot, an accession or gene of the identifications, or a name in an
        annotation column. A protein brings all its spots, also if the identifications are added later.
    exp : Experiment
        The study.
    sheet : str or int, optional
        A workbook's sheet.
    columns : dict, optional
        {'set': ..., 'member': ...} names the table's columns. {'key': ...} says what the members are: 'spot',
        an annotation column, or 'proteins' for the identifications.
    encoding : str, optional
        A text file's encoding.

    Returns
    -------
    Experiment
        `exp` with these sets beside its own.

    Examples
    --------
    >>> exp = dige.io.read_sets({"Glycolysis": ["ENO1", "P04406"]}, exp)  # doctest: +SKIP
    """
    if not isinstance(exp, Experiment):
        raise DigeError(
            "read_sets takes the sets first and then the experiment: read_sets('sets.csv', exp).",
            code="argument.type",
        )
    return add_sets(source, exp, options_for("sets", sheet, columns, None, encoding))


def read_proteins(
    source: Any, *, sheet: Any = None, columns: Any = None, decimal: Any = None, encoding: Any = None
) -> pd.DataFrame:
    """Read which proteins were identified in which spots.

    Parameters
    ----------
    source : table, list, dict or folder
        A table with a row for each spot, protein or peptide, under any usual headers. Or Mascot's CSV exports,
        one for each spot, whose names or search titles hold the spots' numbers: as a list, a folder or
        {spot: file}.
    sheet : str, int or list, optional
        A workbook's sheet, or several to join.
    columns : dict, optional
        {role: column name} for headers that are not recognised. The roles are the columns of the result.
    decimal : {'.', ','}, optional
        The decimal mark, for a score such as 1,234.
    encoding : str, optional
        A text file's encoding, such as 'cp932'.

    Returns
    -------
    pandas.DataFrame
        A row for each spot and protein: `spot`, `accession` (as in the file, without `sp|...|`), `name`, `gene`,
        `rank` (1 is the spot's best), `score`, the calculated `pi` and `mw` (in daltons), `peptides` and
        `coverage` (in percent). What was assumed or left out is in its `attrs["notes"]`, from where
        `Experiment.with_proteins` takes it into the experiment's notes.

    Examples
    --------
    >>> exp = exp.with_proteins(dige.io.read_proteins("identifications.xlsx"))  # doctest: +SKIP
    """
    tables = open_tables(_load_proteins(source), options_for("proteins", sheet, columns, decimal, encoding))
    check_mapped(tables)
    return _identifications(source, tables)


def _identifications(source: Any, tables: list[Table]) -> pd.DataFrame:
    """What `read_proteins` gave is taken as it is, with its notes."""
    if isinstance(source, pd.DataFrame) and "notes" in source.attrs and tuple(source) == ROLES["proteins"]:
        return source
    return read_identifications(tables)


def _load_proteins(given: Any) -> list[Source]:
    """As `load`, but a folder stands for the tables in it: a study has a Mascot export for each of its spots."""
    if isinstance(given, str | os.PathLike) and os.path.isdir(user_path(given)):  # noqa: PTH112
        tables = files_in(user_path(given), (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".gz"))
        given = sorted(tables, key=lambda path: natural(path.name))
    return load(given, "identifications")
