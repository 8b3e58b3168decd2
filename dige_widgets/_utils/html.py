"""The form in which a notebook shows the objects that we return. Whatever is passed in stays text."""

from collections.abc import Iterable, Mapping
from html import escape

import numpy as np
import pandas as pd

#: The most that is shown of a table, of a cell and of the notes, so that a notebook stays small.
_ROWS, _COLUMNS, _CHARACTERS, _NOTES = 10, 14, 120, 30
# Styles are inline and name no text colour: notebooks strip style sheets, and may be light or dark.
_CAUTION = "border-left:3px solid #e69f00;padding-left:8px"


def summary(
    *headlines: str,
    facts: Mapping[str, object] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    notes: Iterable[str] = (),
    cautions: Iterable[str] = (),
    picture: str = "",
) -> str:
    """An object's `_repr_html_`.

    Parameters
    ----------
    *headlines : str
        The answer, in a sentence or a few.
    facts : mapping, optional
        Short values by their labels. Empty ones are left out.
    tables : mapping of str to DataFrame, optional
        By their captions, which should name the attribute that has the whole table. The first rows are
        shown, and the index only if it has a name. Empty tables are left out.
    notes, cautions : iterable of str
        Cautions stand out under the headlines; the other notes are folded away.
    picture : str
        Markup of our own, which follows the cautions. It alone is not escaped.

    Returns
    -------
    str
        HTML that needs no script, style sheet or network.
    """
    cautions = list(cautions)
    parts = [f"<p><b>{escape(line)}</b></p>" for line in headlines]
    given = {label: str(value) for label, value in (facts or {}).items() if value is not None}
    if lines := [f"<i>{escape(label)}:</i> {escape(text)}" for label, text in given.items() if text]:
        parts.append(f"<p>{'<br>'.join(lines)}</p>")
    parts += [f'<p style="{_CAUTION}">{escape(caution)}</p>' for caution in cautions]
    parts.append(picture)
    parts += [_table(caption, table) for caption, table in (tables or {}).items() if len(table)]
    parts.append(_notes([note for note in notes if note not in cautions]))
    # These classes keep MathJax from reading a label between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(caption: str, table: pd.DataFrame) -> str:
    shown = table.iloc[:_ROWS, :_COLUMNS]
    if len(shown) < len(table):
        caption += f" (the first {len(shown)} of {len(table):,} rows)"
    if shown.shape[1] < table.shape[1]:
        caption += f" ({shown.shape[1]} of {table.shape[1]:,} columns)"
    if any(name is not None for name in shown.index.names):
        shown = shown.reset_index(allow_duplicates=True)
    rows = [_row("td", cells) for cells in shown.itertuples(index=False, name=None)]
    return (
        f"<p>{escape(caption)}</p>"
        f"<table><thead>{_row('th', shown.columns)}</thead><tbody>{''.join(rows)}</tbody></table>"
    )


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(_text(cell))}</{tag}>" for cell in cells) + "</tr>"


def _text(cell: object) -> str:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating):
        return f"{cell:.3g}" if abs(float(cell)) < 1000 else f"{cell:.0f}"
    text = str(cell)
    return text if len(text) <= _CHARACTERS else f"{text[:_CHARACTERS]}…"


def _notes(notes: list[str]) -> str:
    if not notes:
        return ""
    more = [f"{len(notes) - _NOTES:,} more are in .notes."] if len(notes) > _NOTES else []
    items = "".join(f"<li>{escape(note)}</li>" for note in [*notes[:_NOTES], *more])
    return f"<details><summary>Notes ({len(notes):,})</summary><ul>{items}</ul></details>"
