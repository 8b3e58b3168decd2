"""One HTML file with the findings, figures, notes and methods. It runs no script and loads nothing."""

import base64
import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from .._utils.progress import Progress, reporting
from ..engine.readable import SPOT_FORMATS, absent_rows, cell_text, interval_level, set_rows, spot_rows
from ..engine.result import Result
from ..errors import DigeError, plural
from .figures import figure
from .files import Exported, FilePath, deliver, require_result
from .provenance import methods_paragraph, provenance_of
from .spreadsheets import flat

#: What keeps a report short enough to read and to mail.
_MAX_ROWS, _NEAREST_ROWS, _MAX_ANNOTATIONS, _MAX_DRAWN_CONTRASTS = 50, 10, 3, 10
_SCALE = 2
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class _Figure:
    caption: str
    chart: Callable[[], Any]


#: Finished HTML, or figures to draw side by side.
_Block = str | list[_Figure]


def report(
    result: Result,
    path: FilePath | None = None,
    *,
    title: str | None = None,
    progress: Progress | bool = False,
) -> Exported:
    """Write one HTML page with the cautions, findings, figures and a draft of the methods paragraph.

    Parameters
    ----------
    result : Result
        The analysis.
    path : str or path, optional
        Where to write the page.
    title : str, optional
        By default made from the experiment's name.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Exported
        The page's bytes. Its `notes` name any figure that could not be drawn.

    Examples
    --------
    >>> dige.export.report(result, "report.html")
    """
    require_result(result)
    name = result.experiment.name
    title = title or (f"2D-DIGE analysis: {name}" if name else "2D-DIGE analysis")
    sections = {
        "Findings": _findings(result),
        "Changed spots": _contrasts(result),
        "Protein sets": _sets(result),
        "Spots absent from a group": _absent(result),
        "Data and normalization": _quality(result),
        "Methods": _methods(result),
    }
    filled = {heading: blocks for heading, section in sections.items() if (blocks := list(section))}
    figures = [item for blocks in filled.values() for b in blocks if isinstance(b, list) for item in b]
    drawn, notes = _draw(figures, progress)
    links, body = [], []
    for i, (heading, blocks) in enumerate(filled.items()):
        links.append(f'<a href="#part{i}">{heading}</a>')
        body.append(f'<h2 id="part{i}">{heading}</h2>')
        body += [
            block
            if isinstance(block, str)
            else f'<div class="figures">{"".join(map(drawn.__getitem__, block))}</div>'
            for block in blocks
        ]
    page = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", title),
        f"<style>\n{files(__package__).joinpath('report.css').read_text('utf-8')}</style>\n</head>\n<body>",
        _tag("h1", title),
        _aside(f"{dt.date.today().isoformat()} · {result.pipeline}"),
        f"<nav>{' '.join(links)}</nav>",
        *body,
        "</body>\n</html>\n",
    ]
    return deliver("\n".join(page).encode(errors="replace"), path, notes)


def _draw(figures: list[_Figure], progress: Progress | bool) -> tuple[dict[_Figure, str], list[str]]:
    """Each figure's HTML. One that this result does not allow gives way to the reason."""
    drawn, notes = {}, []
    with reporting(progress) as advance:
        for i, item in enumerate(figures):
            advance("Drawing the report", i, len(figures))
            try:
                png = figure(item.chart(), format="png", scale=_SCALE)
            except DigeError as error:
                notes.append(f"A figure is left out of the report. {error}")
                drawn[item] = _aside(notes[-1])
                continue
            width = int.from_bytes(png[16:20]) // _SCALE
            drawn[item] = (
                f'<figure style="width:{width}px"><img alt="{escape(item.caption)}" '
                f'src="data:image/png;base64,{base64.b64encode(png).decode()}">'
                f"{_tag('figcaption', item.caption)}</figure>"
            )
    return drawn, list(dict.fromkeys(notes))


def _findings(result: Result) -> Iterator[_Block]:
    yield _list('ul class="headlines"', map(result.headline, result.contrasts or [None]))
    if result.notes:
        yield _tag("h3", "Notes") + _list("ul", result.notes)


def _contrasts(result: Result) -> Iterator[_Block]:
    from .. import charts

    for i, contrast in enumerate(result.contrasts):
        rows = _few_annotations(spot_rows(result, contrast), result)
        yield _tag("h3", contrast) + _tag("p", result.headline(contrast))
        if "p" not in rows:
            continue
        rows = rows.dropna(subset="p")
        figures = [
            _Figure("Each tested spot's change and its evidence.", partial(charts.volcano, result, contrast)),
            _Figure(
                "With no change at all, the bars would be level.",
                partial(charts.p_histogram, result, contrast),
            ),
        ]
        if result.experiment.x is not None:
            caption = "Changes that gather in one region may be an artefact of the gel."
            figures.insert(1, _Figure(caption, partial(charts.gel_map, result, contrast)))
        if i < _MAX_DRAWN_CONTRASTS:
            yield figures
        else:
            yield _aside(f"Only the first {_MAX_DRAWN_CONTRASTS} contrasts are drawn.")
        if len(called := rows[rows["Call"] != ""]):
            caption = f"{plural(len(called), 'changed spot')}, the strongest evidence first."
        else:
            called, caption = rows.head(_NEAREST_ROWS), "No spot changed. These came nearest."
        if "Fold change" in rows:
            caption += " A fold change of −2 is half as much."
        if "Interval from" in rows:
            caption += f" {interval_level(result, contrast)}."
        yield _table(called, caption)


def _few_annotations(rows: pd.DataFrame, result: Result) -> pd.DataFrame:
    surplus = max(0, result.experiment.annotations.shape[1] - _MAX_ANNOTATIONS)
    return rows.iloc[:, : rows.shape[1] - surplus]


def _sets(result: Result) -> Iterator[_Block]:
    from .. import charts

    if len(result.sets):
        if result.sets["p_standardized"].notna().any():
            yield [_Figure("The sets' p-values in each contrast.", partial(charts.depps_qq, result))]
        yield _table(set_rows(result), "The smallest p-value first.")


def _absent(result: Result) -> Iterator[_Block]:
    if len(result.absent):
        rows = _few_annotations(absent_rows(result), result)
        yield _table(rows, "No test of values can find these. They may be switched off, or only unmatched.")


def _quality(result: Result) -> Iterator[_Block]:
    from .. import charts

    yield [
        _Figure("Each channel's values, before and after normalization.", partial(charts.box_plot, result)),
        _Figure("Channels that lie close together are alike.", partial(charts.pca, result.normalized)),
    ]
    for title, table in result.model.tables.items() if result.model else ():
        yield _table(flat(table), title)
    design = flat(result.experiment.design)
    yield f"<details><summary>The design</summary>{_table(design, 'A row for each channel.', len(design))}</details>"


def _methods(result: Result) -> Iterator[_Block]:
    paragraph, references = methods_paragraph(result)
    yield _tag("p", paragraph)
    if references:
        yield _tag("h3", "References") + _list("ol", references)
    versions = provenance_of(result).versions.items()
    yield _tag("h3", "Versions") + _list("ul", (f"{name} {number}" for name, number in versions))
    yield f"<details><summary>The pipeline, as JSON</summary>{_tag('pre', result.pipeline.to_json())}</details>"


def _tag(tag: str, text: object) -> str:
    """The only way that text enters the page."""
    return f"<{tag}>{escape(str(text))}</{tag.split()[0]}>"


def _aside(text: str) -> str:
    return _tag('p class="aside"', text)


def _list(tag: str, items: Iterable[str]) -> str:
    return f"<{tag}>{''.join(_tag('li', item) for item in items)}</{tag.split()[0]}>"


def _table(table: pd.DataFrame, caption: str, most: int = _MAX_ROWS) -> str:
    if len(table) > most:
        caption += f" The first {most} of {len(table):,} rows; the Excel export has them all."
    numeric = [pd.api.types.is_numeric_dtype(cells) for _, cells in table.items()]
    styles = [' class="number"' if flag else "" for flag in numeric]
    writers = [SPOT_FORMATS.get(name, cell_text) for name in table.columns]
    rows = [
        "".join(_tag(f"td{style}", write(cell)) for style, write, cell in zip(styles, writers, row))
        for row in table.head(most).itertuples(index=False, name=None)
    ]
    head = "".join(_tag(f"th{style}", name) for style, name in zip(styles, table.columns))
    return (
        f'{_aside(caption)}<div class="table"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table></div>"
    )
