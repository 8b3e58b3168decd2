"""The design as a grid to edit."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from .. import export
from ..charts.base import colours
from ..data.design import as_text
from ..data.experiment import Experiment
from ..data.labels import ordered
from ..errors import DigeError
from . import ui

_LABELS = ("gel", "dye", "group", "subject")


class DesignGrid:
    """A draft, which may be faulty between two edits. `changed` is called after each."""

    def __init__(self, design: pd.DataFrame, pool: str | None, changed: Callable[[], None]) -> None:
        self.original, self._original_pool, self._changed = design, pool, changed
        self._reset()

    def _reset(self) -> None:
        self._cells = {
            name: [as_text(cell) for cell in cells.tolist()] for name, cells in self.original.items()
        }
        self._out: set[str] = set()
        self._pool, self.edited = self._original_pool, False

    def design(self) -> pd.DataFrame:
        """The rows in use. A column that was not edited keeps its type."""
        design = self.original.copy()
        for name, cells in self._cells.items():
            if name not in design or cells != [as_text(cell) for cell in design[name].tolist()]:
                design[name] = cells
        return design.drop(index=list(self._out))

    def applied(self, exp: Experiment) -> Experiment:
        if not self.edited:
            return exp
        gels = [gel for gel, on in exp.gels.items() if set(exp.channels[on]) <= self._out]
        channels = [
            name
            for name, gel in zip(exp.channels, exp.labels("gel"))
            if name in self._out and gel not in gels
        ]
        return exp.without(gels, channels).with_design(self.design(), self._pool)

    def _edit(self, change: Callable[..., object], *args: Any) -> None:
        change(*args)
        self.edited = change != self._reset
        self._changed()

    def _write(self, column: str, rows: list[int], text: str) -> None:
        for row in rows:
            self._cells[column][row] = text.strip()

    def _use(self, channels: list[str], wanted: bool) -> None:
        (self._out.difference_update if wanted else self._out.update)(channels)

    def _add(self, name: str) -> None:
        name = name.strip()
        name = name.lower() if name.lower() in (*_LABELS, "time") else name
        if not name or name in self._cells or name == "channel":
            raise DigeError(
                f"There is a column '{name}' already. Choose another name."
                if name
                else "Type the new column's name."
            )
        self._cells[name] = [""] * len(self.original)

    def _rows_with(self, column: str, label: str) -> list[int]:
        return [row for row, cell in enumerate(self._cells[column]) if cell == label]

    def draw(self, proposed: bool) -> Iterator[Any]:
        channels, act = list(self.original.index), partial(partial, self._edit)
        groups = ordered(filter(None, self._cells["group"]))
        if proposed:
            yield ui.row(self._by_dye(dye) for dye in sorted(set(self._cells["dye"]) - {""}))
        elif len(gels := dict.fromkeys(self._cells["gel"])) < len(channels):
            on = {gel: [channels[row] for row in self._rows_with("gel", gel)] for gel in gels}
            boxes = (
                ui.checkbox(f"design.gel.{gel}", gel, not set(own) <= self._out, act(self._use, own))
                for gel, own in on.items()
            )
            yield ui.node(
                "fieldset.field", ui.node("legend.label", "Gels in use"), ui.node(".row.toolbar", boxes)
            )
        shades = colours([group for group in groups if group != self._pool])
        head = ui.node("tr", (ui.node("th", name, scope="col") for name in ("Use", "Channel", *self._cells)))
        body = (self._line(row, channel, shades) for row, channel in enumerate(channels))
        yield ui.node(".scroll.short", ui.node("table.table", ui.node("thead", head), ui.node("tbody", body)))
        pools = {"": "None"} | {group: group for group in groups}
        pool = ui.select(
            "design.pool", pools, self._pool if self._pool in groups else "", act(self._choose_pool)
        )
        yield ui.row(
            not proposed and ui.labelled("The pool is the group", pool),
            ui.labelled(
                "Add a column",
                ui.text("design.column", "", act(self._add), 24, placeholder="time, subject, sex…"),
            ),
            ui.download(
                "design.download", "Download the design", "design.csv", lambda _: export.csv(self.design())
            ),
            self.edited and ui.button("design.reset", "Undo all edits", act(self._reset)),
        )

    def _choose_pool(self, group: str) -> None:
        self._pool = group or None

    def _by_dye(self, dye: str) -> ui.Node:
        rows = self._rows_with("dye", dye)
        groups = {self._cells["group"][row] for row in rows}
        change = partial(self._edit, self._write, "group", rows)
        return ui.labelled(
            f"Group of every {dye}",
            ui.text(f"design.dye.{dye}", groups.pop() if len(groups) == 1 else "", change),
        )

    def _line(self, row: int, channel: str, shades: dict[str, str]) -> ui.Node:
        used = channel not in self._out
        box = ui.checkbox(
            f"design.{row}",
            f"Use {channel}",
            used,
            partial(self._edit, self._use, [channel]),
            hidden_label=True,
        )
        cells = [ui.node("td", box), ui.node("td" if used else "td.left-out", channel)]
        for column, texts in self._cells.items():
            change = partial(self._edit, self._write, column, [row])
            field = ui.text(
                f"design.{row}.{column}",
                texts[row],
                change,
                10,
                aria_label=f"{column} of {channel}",
                disabled=not used,
            )
            swatch = column == "group" and ui.node(
                "span.swatch", style=f"background:{shades.get(texts[row], 'transparent')}"
            )
            cells.append(ui.node("td.cell", swatch, field))
        return ui.node("tr", cells)
