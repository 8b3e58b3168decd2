"""Tables as CSV and Excel, in which text stays text and numbers stay numbers."""

import io
import math
import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..checks.samples import check_samples
from ..data.experiment import Experiment
from ..engine.result.result import DESCRIPTION, Result
from .files import Exported, FilePath, deliver, require_result
from .methods_section import methods_paragraph, parameter_rows
from .provenance import provenance_of
from .shown import READ_FIRST, enrichments, parted_notes, stage_tables, with_protein_names
from .supplement import changed_spots, interval_key
from .wording import printed

#: What a spreadsheet would compute: text that starts with an operator, but for a number or a lone sign.
#: Text that looks defused already gets another apostrophe, because the reader takes one off.
_FORMULA = re.compile(r"[\t\r]|'+[=+@-]|\s*(?:[=@＝＋－＠]|[+-](?!(?:\d*[.,]?\d+(?:[eE][+-]?\d+)?)?\Z))")
#: Excel's limits: rows under a header, and characters in a cell.
MAX_ROWS, _MAX_TEXT = 1_048_575, 32_767
_CAUTIONS = "Cautions"
_SCIENTIFIC = "[<0.001]0.00E+00;0.0000"
_NUMBER_FORMATS = dict.fromkeys(
    ("p", "p_adj", "p_standardized", "forms_p", "forms_p_adj", "Adjusted p"), _SCIENTIFIC
) | dict.fromkeys(("log2_fc", "fold_change", "se", "df", "statistic", "lods", "ci_low", "ci_high"), "0.000")


def csv(table: Result | pd.DataFrame, path: FilePath | None = None) -> Exported:
    """Write a table as CSV, at full precision.

    Text that a spreadsheet would take for a formula gets an apostrophe in front.

    Parameters
    ----------
    table : Result or pandas.DataFrame
        A result, for its table of spots with any proteins' names, or any table, such as ``result.proteins`` or ``result.values``.
    path : str or path, optional
        Where to write the file.

    Returns
    -------
    Exported
        The file's bytes.

    Examples
    --------
    >>> dige.export.csv(result, "results.csv")
    """
    if not isinstance(table, pd.DataFrame):
        require_result(table)
        table = with_protein_names(table.table, table)
    frame, changed = flat(table), 0

    def defused(cell: Any) -> Any:
        nonlocal changed
        if not (isinstance(cell, str) and _FORMULA.match(cell)):
            return cell
        changed += 1
        return f"'{cell}"

    for i, (_, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column):
            frame.isetitem(i, pd.Series([defused(cell) for cell in column.tolist()], dtype=object))
    text = frame.to_csv(index=False, header=[defused(name) for name in frame.columns], lineterminator="\r\n")
    notes = (
        ["Text that a spreadsheet would take for a formula has an apostrophe in front."] if changed else []
    )
    # Excel reads UTF-8 only after a byte order mark, and other programs are better off without one.
    return deliver(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"), path, notes)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With one row of text headers, the index as columns unless it only numbers the rows, and no tuple in a cell."""
    numbered = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    table = table.reset_index(drop=numbered, allow_duplicates=True)
    for i, (_, cells) in enumerate(table.items()):
        if cells.dtype == object and any(isinstance(cell, tuple) for cell in cells.tolist()):
            table.isetitem(i, cells.map(_joined))
    names = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in table.columns
    ]
    return table.set_axis(names, axis=1)


def _joined(cell: Any) -> Any:
    """A protein's spots, for one. A comma would make a decimal number of two ids in some countries."""
    return "; ".join(map(str, cell)) if isinstance(cell, tuple) else cell


def excel(result: Result, path: FilePath | None = None) -> Exported:
    """Write an Excel workbook with a sheet for each of a result's tables, and one of notes and methods.

    Parameters
    ----------
    result : Result
        The analysis.
    path : str or path, optional
        Where to write the workbook.

    Returns
    -------
    Exported
        The workbook's bytes.

    Examples
    --------
    >>> dige.export.excel(result, "results.xlsx")
    """
    require_result(result)
    return _workbook(_sheets(result), path)


def supplementary_table(result: Result, path: FilePath | None = None) -> Exported:
    """Write the changed spots as a paper's supplementary table: an Excel workbook with headers in words, and a key.

    Parameters
    ----------
    result : Result
        The analysis.
    path : str or path, optional
        Where to write the workbook.

    Returns
    -------
    Exported
        The workbook's bytes. It has each spot's proteins, each group's n, mean and SD, and the fold change with its
        interval, p and adjusted p.
    """
    require_result(result)
    table, key = changed_spots(result)
    cautions = (
        [(_CAUTIONS, pd.DataFrame({READ_FIRST: list(map(printed, parted_notes(result)[0]))}))]
        if result.cautions
        else []
    )
    return _workbook([("Changed spots", table), ("Key", key), *cautions], path)


def _workbook(sheets: Iterable[tuple[str, pd.DataFrame]], path: FilePath | None) -> Exported:
    import xlsxwriter

    buffer, notes = io.BytesIO(), []
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for title, table in sheets:
            table = flat(table)
            for part, start in enumerate(range(0, max(len(table), 1), MAX_ROWS), 1):
                name = title if part == 1 else f"{title} {part}"
                notes += _write_sheet(book, name, table.iloc[start : start + MAX_ROWS])
        # Programs expect the spots on the first sheet, but a reader must meet the cautions.
        if cautions := book.get_worksheet_by_name(_CAUTIONS):
            cautions.set_tab_color("#C77700")
            cautions.activate()
    return deliver(buffer.getvalue(), path, dict.fromkeys(notes))


def _sheets(result: Result) -> Iterator[tuple[str, pd.DataFrame]]:
    exp = result.experiment
    members = [(name, spot) for name, spots in exp.sets.items() for spot in spots]
    cautions = list(map(printed, parted_notes(result)[0]))
    sheets = {
        "Spots": with_protein_names(result.table, result, position=2),
        _CAUTIONS: pd.DataFrame({READ_FIRST: cautions}),
        "Proteins": result.proteins,
        "Notes": pd.DataFrame(_about(result), columns=["about", "text"]),
        "Sample check": check_samples(exp),
        "Sets": result.sets,
        "Presence": with_protein_names(result.presence, result),
        "Absent in a group": with_protein_names(result.absent, result),
        "Outliers": with_protein_names(result.outliers, result),
        "Identifications": exp.proteins,
        "Log2 values": result.values,
        "Log2 ratios": result.log_ratios,
        "Raw volumes" if exp.scale == "volume" else "Values as read": exp.values,
        "Positions": _positions(exp),
        **dict(zip(("Changed spots", "Key"), changed_spots(result))),
        "Enrichment": pd.concat(
            [table.assign(contrast=name) for name, table in enrichments(result).items()] or [pd.DataFrame()],
            ignore_index=True,
        ),
        "Settings": parameter_rows(result),
        "Design": exp.design,
        "Set members": pd.DataFrame(members, columns=["set", "spot"]),
    }
    for stage, tables in stage_tables(result).items():
        for i, (title, table) in enumerate(tables.items(), 1):
            # Excel allows a sheet's name 31 characters and few signs; a continued sheet needs three of them.
            plain = re.sub(r"[^A-Za-z0-9 ]", "", title)
            sheets[f"{stage} {i} {plain}"[:28].strip()] = table
    return ((title, table) for title, table in sheets.items() if len(table))


def _positions(exp: Experiment) -> pd.DataFrame:
    """Each spot's mean position, and its position on each gel if those differ."""
    if exp.x is None:
        return pd.DataFrame()
    places = {"": exp.coordinates()} | {f"{gel} ": exp.coordinates(gel) for gel in exp.gels}
    if all(np.array_equal(own, places[""], equal_nan=True) for own in places.values()):
        places = {"": places[""]}
    return pd.DataFrame(
        {f"{gel}{axis}": own[:, i] for gel, own in places.items() for i, axis in enumerate("xy")}, exp.spots
    )


def _about(result: Result) -> list[tuple[str, str]]:
    cautions, notes = (list(map(printed, part)) for part in parted_notes(result))
    paragraph, references = methods_paragraph(result)
    return [
        *(("Caution", caution) for caution in cautions),
        *(("Result", result.headline(contrast)) for contrast in result.contrasts or [None]),
        *((DESCRIPTION[item], text) for item, text in result.description.items()),
        *(("Intervals (ci_low, ci_high)", text) for text in interval_key(result)),
        *(
            ("Enrichment", f"{name}: {note}")
            for name, table in enrichments(result).items()
            for note in table.attrs["notes"]
        ),
        *(("Note", note) for note in notes),
        ("Methods", paragraph),
        *((f"Reference {i}", text) for i, text in enumerate(references, 1)),
        *(("Version", f"{name} {number}") for name, number in provenance_of(result).versions.items()),
    ]


def _write_sheet(book: Any, title: str, table: pd.DataFrame) -> list[str]:
    """Each cell is written by its type, so that Excel guesses nothing. Returns notes."""
    sheet, notes = book.add_worksheet(title), []
    prose = title in ("Notes", "Sample check", "Key", _CAUTIONS)
    for column, (name, cells) in enumerate(table.items()):
        numeric = pd.api.types.is_numeric_dtype(cells)
        longest = 9 if numeric else max((len(str(cell)) for cell in cells.iloc[:500]), default=0)
        style = {"text_wrap": prose, "valign": "top"}
        style |= {"num_format": _NUMBER_FORMATS[name]} if numeric and name in _NUMBER_FORMATS else {}
        width = min(max(longest, len(name) + 2) + 2, 120 if prose else 45)
        sheet.set_column(column, column, width, book.add_format(style))
        for row, (cell, missing) in enumerate(zip([name, *cells.tolist()], [False, *cells.isna().tolist()])):
            if missing or (isinstance(cell, str) and not cell):
                continue
            if isinstance(cell, bool | np.bool_):
                sheet.write_boolean(row, column, bool(cell))
            elif isinstance(cell, float | Real) and math.isfinite(cell):
                sheet.write_number(row, column, cell)
            elif not _write_text(sheet, row, column, str(cell)):
                notes.append(f"In the sheet '{title}', text in the column '{name}' was cut to Excel's limit.")
    sheet.set_row(0, None, book.add_format({"bold": True}))
    sheet.freeze_panes(1, 1)
    if not prose:
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    return notes


def _write_text(sheet: Any, row: int, column: int, text: str) -> bool:
    """Whether the whole text had room."""
    kept = text[:_MAX_TEXT].encode(errors="replace").decode()
    if kept.startswith("<r>") and kept.endswith("</r>"):  # XlsxWriter would take this for its own markup
        sheet.write_rich_string(row, column, kept[0], kept[1], kept[2:])
    else:
        sheet.write_string(row, column, kept)
    return len(text) <= _MAX_TEXT
