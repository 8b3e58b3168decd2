"""A table that can be searched and sorted. It stays in Python; the browser gets a page of it."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets._utils.cache import Cache
from dige_widgets.engine.result.readable import cell_text
from dige_widgets.errors import plural

from . import ui

Formats = Mapping[str, Callable[[Any], str]]
#: A table with more columns than this scrolls sideways, and only its cells of more letters than this wrap.
_WIDE, _LONG = 10, 32


def plain_table(headers: Iterable[str], rows: Iterable[ui.Node]) -> ui.Node:
    """Rows as they are, under their headers."""
    head = ui.node("tr", (ui.node("th", name, scope="col") for name in headers))
    return ui.node("table.table", ui.node("thead", head), ui.node("tbody", rows))


class Table:
    """Keeps one table's search, order and page between redraws."""

    def __init__(self, id: str, rows: int = 10) -> None:
        self.id, self._rows = id, rows
        self.query, self._sort, self._rising, self.page = "", "", True, 0
        self._cache = Cache()

    def matching(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows that the search leaves, in the order on show."""
        return self._cache.last(_arranged, frame, self.query, self._sort, self._rising)

    def draw(
        self,
        frame: pd.DataFrame,
        *,
        formats: Formats | None = None,
        chosen: Collection[str] = (),
        pick: Callable[[dict[str, Any]], None] | None = None,
        tools: Any = None,
    ) -> ui.Node:
        """With `pick`, rows can be selected by their first cell, and those in `chosen` are marked."""
        found = self.matching(frame)
        self.page = min(self.page, max(0, math.ceil(len(found) / self._rows) - 1))
        start = self.page * self._rows
        shown = found.iloc[start : start + self._rows]
        kinds = [".number" if pd.api.types.is_numeric_dtype(cells) else "" for _, cells in frame.items()]
        writers = [(formats or {}).get(name, cell_text) for name in frame.columns]
        body = []
        for cells in shown.itertuples(index=False, name=None):
            texts = [write(cell) for write, cell in zip(writers, cells)]
            line = ui.node("tr", map(_cell, kinds, texts))
            if pick:
                line.id, line.action = f"{self.id}.row.{cells[0]}", partial(_picked, pick, cells[0])
                line.attributes = {"tabindex": 0, "aria-selected": str(cells[0] in chosen).lower()}
            body.append(line)
        head = ui.node("tr", map(self._header, frame.columns, kinds))
        table = ui.node(
            "table.table", ui.node("thead", head), ui.node("tbody", body), role="grid" if pick else None
        )
        paged = len(frame) > self._rows or self.query or tools
        return ui.node(
            ".grid.wide" if frame.shape[1] > _WIDE else ".grid",
            paged and self._toolbar(start, len(shown), len(found), tools),
            ui.node(".scroll", table),
            id=self.id,
        )

    def _header(self, name: str, kind: str) -> ui.Node:
        def sort() -> None:
            self._rising = self._sort != name or not self._rising
            self._sort, self.page = name, 0

        order = ("ascending" if self._rising else "descending") if self._sort == name else None
        return ui.node(
            f"th{kind}",
            ui.button(f"{self.id}.sort.{name}", str(name), sort, "sort"),
            aria_sort=order,
            scope="col",
        )

    def _toolbar(self, start: int, shown: int, total: int, tools: Any) -> ui.Node:
        def search(query: str) -> None:
            self.query, self.page = query, 0

        def turn(text: str, step: int, possible: bool) -> ui.Node:
            go = partial(setattr, self, "page", max(0, self.page + step))
            return ui.button(
                f"{self.id}.{text.lower()}", text, go, "small", aria_disabled=str(not possible).lower()
            )

        count = f"{start + 1:,}–{start + shown:,} of {plural(total, 'row')}" if total else "No row matches"
        return ui.node(
            ".row.toolbar",
            ui.text(
                f"{self.id}.search",
                self.query,
                search,
                22,
                "search",
                placeholder="Search",
                aria_label="Search the table",
            ),
            tools,
            ui.node("span.count", count),
            turn("Previous", -1, start > 0),
            turn("Next", 1, start + shown < total),
        )


def _cell(kind: str, text: str) -> ui.Node:
    return ui.node(f"td{kind}{'.long' if len(text) > _LONG else ''}", text)


def _picked(pick: Callable[[dict[str, Any]], None], key: str, add: bool) -> None:
    pick({"spots": [key], "add": add})


def _arranged(frame: pd.DataFrame, query: str, sort: str, rising: bool) -> pd.DataFrame:
    """The rows whose text holds every word of the query, an exact first cell on top."""
    if sort in frame:
        frame = frame.sort_values(sort, ascending=rising, kind="stable", key=_sort_key)
    if words := query.casefold().split():
        texts = frame.select_dtypes(exclude="number").fillna("").astype(str)
        joined = pd.Series([" ".join(cells).casefold() for cells in texts.to_numpy().tolist()], dtype=object)
        frame = frame[joined.map(lambda text: all(word in text for word in words)).to_numpy(dtype=bool)]
        frame = frame.sort_values(frame.columns[0], kind="stable", key=lambda first: first != query.strip())
    return frame


def _sort_key(cells: pd.Series) -> pd.Series:
    """Spot '9' comes before spot '10', and empty cells come last."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    text = cells.fillna("").astype(str).str.casefold()
    return text.str.replace(r"\d+", lambda digits: digits[0].zfill(12), regex=True).mask(text == "")
