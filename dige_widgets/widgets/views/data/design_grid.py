"""The controls of a design: what each column means, and a grid of its cells."""

from collections.abc import Callable, Iterator
from typing import Any

from dige_widgets import export
from dige_widgets.charts.parts.base import colours
from dige_widgets.data.design.labels import number_in, ordered
from dige_widgets.data.design.table import PHYSICAL
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import plural

from ...core import ui
from ...core.table import plain_table
from ...session.design_edits import IGNORED, OTHER, DesignEdits

_ROLES = {
    "group": "Group",
    "subject": "Subject",
    "sample": "Sample",
    "batch": "Batch",
    "time": "Time",
    OTHER: "Other factor or number",
    IGNORED: "Ignore it",
}
_MOST_LEVELS = 4


class DesignGrid:
    """Draws `edits`. `apply` gets each edit as a function from the edits at that moment to the new ones."""

    def __init__(
        self, edits: DesignEdits, apply: Callable[[Callable[[DesignEdits], DesignEdits]], None]
    ) -> None:
        self._edits, self._apply = edits, apply

    def _action(self, change: Callable[..., DesignEdits], *first: Any) -> Callable[..., None]:
        return lambda *last: self._apply(lambda edits: change(edits, *first, *last))

    def meanings(self, exp: Experiment) -> ui.Node:
        """A row for each column that describes the samples, with its role to choose."""
        names, rows = self._edits.names(), []
        for column in (column for column in self._edits.cells if column not in PHYSICAL):
            role = ui.select(
                f"design.role.{column}",
                _ROLES,
                self._edits.role(column),
                self._action(DesignEdits.assign, column),
            )
            role.attributes["aria-label"] = f"The role of the column {column}"
            name = names.get(column, "")
            used = name in exp.design_info.roles
            cells = (
                ui.node("b", column),
                used and _levels(exp, name),
                role,
                exp.design_info.meaning(name) if used else "Not used.",
            )
            rows.append(ui.node("tr", (ui.node("td", cell) for cell in cells)))
        return ui.node(".scroll.meanings", plain_table(("Column", "Holds", "Role", "What that means"), rows))

    def draft(self) -> Iterator[Any]:
        """The grid of a guessed design."""
        yield ui.row(self._by_dye(dye) for dye in sorted(set(self._edits.cells["dye"]) - {""}))
        yield self._grid(), ui.row(self._tools())

    def editor(self) -> Iterator[Any]:
        """The grid of the design in use."""
        edits = self._edits
        pools = {"": "None"} | {group: group for group in self._groups()}
        chosen = edits.pool if edits.pool in pools else ""
        pool = ui.select("design.pool", pools, chosen or "", self._action(DesignEdits.choose_pool))
        yield self._gels(), self._grid(), ui.row(ui.labelled("The pool is the group", pool), self._tools())

    def undo(self) -> ui.Node | None:
        if not self._edits.edited:
            return None
        return ui.row(
            ui.button(
                "design.reset", "Take back all edits to the design", self._action(DesignEdits.reset), "small"
            )
        )

    def _groups(self) -> tuple[str, ...]:
        return ordered(filter(None, self._edits.cells[self._edits.group_column]))

    def _gels(self) -> ui.Node | None:
        edits, boxes = self._edits, []
        for gel in dict.fromkeys(edits.cells["gel"]):
            own = edits.original.index[edits.rows_with("gel", gel)]
            used = not edits.left_out.issuperset(own)
            boxes.append(ui.checkbox(f"design.gel.{gel}", gel, used, self._action(DesignEdits.use, own)))
        if len(boxes) == len(edits.original):  # the grid's own boxes do the same
            return None
        return ui.node(
            "fieldset.field", ui.node("legend.label", "Gels in use"), ui.node(".row.toolbar", boxes)
        )

    def _grid(self) -> ui.Node:
        edits = self._edits
        shades = colours([group for group in self._groups() if group != edits.pool])
        rows = (self._line(row, channel, shades) for row, channel in enumerate(edits.original.index))
        return ui.node(".scroll.short", plain_table(("Use", "Channel", *edits.cells), rows))

    def _tools(self) -> Iterator[ui.Node]:
        edits = self._edits
        name = ui.text(
            "design.column", "", self._action(DesignEdits.add_column), 24, placeholder="time, subject, sex…"
        )
        yield ui.labelled("Add a column", name)
        yield ui.download(
            "design.download", "Download the design", "design.csv", lambda _: export.csv(edits.design())
        )

    def _by_dye(self, dye: str) -> ui.Node:
        rows = self._edits.rows_with("dye", dye)
        groups = {self._edits.cells["group"][row] for row in rows}
        shared = groups.pop() if len(groups) == 1 else ""
        field = ui.text(f"design.dye.{dye}", shared, self._action(DesignEdits.write, "group", rows))
        return ui.labelled(f"Group of every {dye}", field)

    def _line(self, row: int, channel: str, shades: dict[str, str]) -> ui.Node:
        edits = self._edits
        used, group = channel not in edits.left_out, edits.group_column
        use = self._action(DesignEdits.use, [channel])
        box = ui.checkbox(f"design.{row}", f"Use {channel}", used, use, hidden_label=True)
        cells = [ui.node("td", box), ui.node("td" if used else "td.left-out", channel)]
        for column, texts in edits.cells.items():
            field = ui.text(
                f"design.{row}.{column}",
                texts[row],
                self._action(DesignEdits.write, column, [row]),
                10,
                aria_label=f"{column} of {channel}",
                disabled=not used,
            )
            shade = f"background:{shades.get(texts[row], 'transparent')}"
            cells.append(ui.node("td.cell", column == group and ui.node("span.swatch", style=shade), field))
        return ui.node("tr", cells)


def _levels(exp: Experiment, column: str) -> str:
    """A column's labels with the number of channels of each, or in short where there are many."""
    levels, labels = exp.levels(column), exp.labels(column)[~exp.is_pool]
    if len(levels) <= _MOST_LEVELS:
        counted = [f"{level}\N{NO-BREAK SPACE}({(labels == level).sum()})" for level in levels]
        return ", ".join(counted) or "Nothing yet"
    if exp.design_info.is_number(column):
        numbers = [number for number in map(number_in, levels) if number is not None]
        return f"{plural(len(levels), 'value')}, {min(numbers):g} to {max(numbers):g}"
    return f"{plural(len(levels), 'label')}, such as {levels[0]}"
