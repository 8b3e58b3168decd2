"""The report's HTML: text, tables and figures as a page that runs no script and loads nothing."""

import base64
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from .._utils.progress import Progress, reporting
from ..engine.result.readable import SPOT_FORMATS, cell_text
from ..errors import DigeError
from ..notes import Note
from .drawing.figures import figure
from .files import Exported
from .wording import printed

#: What keeps a report short enough to read and to mail.
_MAX_ROWS = 50
#: Pixels of a chart for each pixel of the page, so that it stays sharp in print.
_SCALE = 2
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


@dataclass(frozen=True, eq=False)
class Figure:
    """`make` gives an Altair chart, or a finished SVG file."""

    caption: str
    make: Callable[[], Any]


#: Finished HTML, or figures to draw side by side.
Block = str | list[Figure]


def page(
    title: str, subtitle: str, sections: dict[str, list[Block]], progress: Progress | bool
) -> tuple[str, list[str]]:
    """The whole page, and a note for each figure that could not be drawn."""
    rows = [block for blocks in sections.values() for block in blocks if isinstance(block, list)]
    drawn, notes = _draw([item for row in rows for item in row], progress)
    links, body = [], []
    for i, (heading, blocks) in enumerate(sections.items()):
        links.append(f'<a href="#part{i}">{heading}</a>')
        body.append(f'<h2 id="part{i}">{heading}</h2>')
        for block in blocks:
            if isinstance(block, list):
                block = f'<div class="figures">{"".join(drawn[item] for item in block)}</div>'
            body.append(block)
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", title),
        f"<style>\n{style}</style>\n</head>\n<body>",
        tag("h1", title),
        aside(subtitle),
        f"<nav>{' '.join(links)}</nav>",
        *body,
        "</body>\n</html>\n",
    ]
    return "\n".join(lines), notes


def _draw(figures: list[Figure], progress: Progress | bool) -> tuple[dict[Figure, str], list[str]]:
    """Each figure's HTML. One that this result does not allow gives way to the reason."""
    drawn, notes = {}, []
    with reporting(progress) as advance:
        for i, item in enumerate(figures):
            advance("Drawing the report", i, len(figures))
            try:
                drawn[item] = _figure(item)
            except DigeError as error:
                notes.append(f"A figure is left out of the report. {error}")
                drawn[item] = aside(notes[-1])
    return drawn, list(dict.fromkeys(notes))


def _figure(item: Figure) -> str:
    made = item.make()
    if isinstance(made, Exported):
        content, kind = made, "svg+xml"
        width = int(re.findall(rb'width="(\d+)"', made[:500])[0])
    else:
        content, kind = figure(made, format="png", scale=_SCALE), "png"
        width = int.from_bytes(content[16:20]) // _SCALE  # where a PNG's header has it
    # Inside an img element, nothing in an SVG file can act on the page.
    return (
        f'<figure style="width:{width}px"><img alt="{escape(item.caption)}" '
        f'src="data:image/{kind};base64,{base64.b64encode(content).decode()}">'
        f"{tag('figcaption', ' '.join([item.caption, *content.notes]))}</figure>"
    )


def tag(opening: str, text: object) -> str:
    """The only way that text enters the page."""
    return f"<{opening}>{escape(str(text))}</{opening.split()[0]}>"


def aside(text: str) -> str:
    return tag('p class="aside"', text)


def listed(opening: str, items: Iterable[str]) -> str:
    return f"<{opening}>{''.join(tag('li', printed(item) if isinstance(item, Note) else item) for item in items)}</{opening.split()[0]}>"


def folded(summary: str, html: str) -> str:
    return f"<details>{tag('summary', summary)}{html}</details>"


def table(rows: pd.DataFrame, caption: str, most: int = _MAX_ROWS) -> str:
    if len(rows) > most:
        caption += f" The first {most} of {len(rows):,} rows; the Excel export has them all."
    numeric = [pd.api.types.is_numeric_dtype(cells) for _, cells in rows.items()]
    styles = [' class="number"' if flag else "" for flag in numeric]
    writers = [SPOT_FORMATS.get(name, cell_text) if flag else cell_text for name, flag in zip(rows, numeric)]
    head = "".join(tag(f"th{style}", name) for style, name in zip(styles, rows.columns))
    body = [
        "".join(tag(f"td{style}", write(cell)) for style, write, cell in zip(styles, writers, row))
        for row in rows.head(most).itertuples(index=False, name=None)
    ]
    return (
        f'{aside(caption)}<div class="table"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in body)}</tbody></table></div>"
    )
