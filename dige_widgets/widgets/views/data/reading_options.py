"""The controls that correct how a file is read, above its first rows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dige_widgets import io
from dige_widgets.errors import plural
from dige_widgets.export.wording import ENCODINGS, MARKS, SCALES

from ...core import ui

_AUTOMATIC = {"": "Automatic"}
_MOST_COLUMNS = 80


def value_options(values: dict[str, Any], change: Callable[[dict[str, Any]], None]) -> Iterator[ui.Node]:
    """What the volumes' numbers are. `change` gets all such arguments of `read`."""

    def put(name: str, value: Any) -> None:
        others = {other: given for other, given in values.items() if other != name}
        if name == "scale":
            others.pop("standardized", None)  # its box may be about to vanish
        change(others | {name: value} if value else others)

    scale = values.get("scale", "")
    yield ui.labelled("Scale", ui.select("volumes.scale", _AUTOMATIC | SCALES, scale, partial(put, "scale")))
    if scale in ("log2", "log10", "ln"):
        divided = values.get("standardized", False)
        yield ui.checkbox(
            "volumes.standardized", "Already divided by the pool", divided, partial(put, "standardized")
        )
    missing = ui.text("volumes.missing", str(values.get("missing") or ""), partial(put, "missing"), 8)
    yield ui.labelled("Also missing", missing)


def file_options(
    kind: str,
    shown: io.Preview,
    options: dict[str, Any],
    change: Callable[[str, Any], None],
    more: Any = None,
) -> Iterator[Any]:
    """A file's first rows under lists that say what each column is. `change` gets an argument of `read`."""

    def option(name: str, label: str, choices: dict[str, str]) -> ui.Node:
        def choose(value: str) -> None:
            change(name, value or None)

        return ui.labelled(
            label, ui.select(f"{kind}.{name}", _AUTOMATIC | choices, options.get(name) or "", choose)
        )

    layout = f", laid out as '{shown.layout}'" if shown.layout else ""
    size = f": {plural(shown.n_rows, 'row')} and {plural(shown.rows.shape[1], 'column')}{layout}"
    yield ui.node("p", ui.node("b", shown.name), not shown.rows.empty and size)
    yield ui.row(
        more,
        len(shown.sheets) > 1 and option("sheet", "Sheet", {name: name for name in shown.sheets}),
        kind != "sets" and option("decimal", "Decimal mark", MARKS),
        not shown.sheets and option("encoding", "Text encoding", ENCODINGS),
    )
    if not shown.rows.empty:
        yield _first_rows(kind, shown, options.get("columns") or {}, partial(change, "columns"))


def _first_rows(
    kind: str, shown: io.Preview, mapped: dict[str, str | None], change: Callable[[Any], None]
) -> ui.Node:
    def assign(column: str, role: str) -> None:
        columns = {other: name for other, name in mapped.items() if name != column}
        if (old := shown.roles[column]) in io.ROLES[kind]:
            columns[old] = None
        change(columns | {role: column} if role in io.ROLES[kind] else columns)

    rows, heads = shown.rows.iloc[:, :_MOST_COLUMNS], []
    for i, column in enumerate(rows.columns):
        role = shown.roles[column]
        plain = "values" if role == "values" else "annotation"
        choices = dict.fromkeys([plain, *(name for name in io.ROLES[kind] if name != "key"), role])
        roles = ui.select(f"{kind}.column.{i}", list(choices), role, partial(assign, column))
        roles.attributes["aria-label"] = f"What the column {column} is"
        heads.append(
            ui.node(
                "th",
                ui.node("div", column),
                shown.layout not in ("GMT", "annotations") and roles,
                scope="col",
            )
        )
    lines = rows.itertuples(index=False, name=None)
    body = (ui.node("tr", (ui.node("td", cell) for cell in cells)) for cells in lines)
    table = ui.node("table.table.preview", ui.node("thead", ui.node("tr", heads)), ui.node("tbody", body))
    return ui.node(".scroll", table)
