"""The nodes for choosing a file and for correcting how it is read."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .. import io
from ..errors import plural
from . import ui
from .loading import File

KINDS = {
    "volumes": ("Spot volumes", "Your image software's table, one file per gel, or a saved analysis."),
    "design": ("Design", "Which group each gel and dye holds. Without it, you get a grid to fill in."),
    "sets": ("Protein sets", "Optional: a table of sets and members, or a GMT file."),
}
_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xls", ".gmt", ".gz", ".dige")
_MOST_ENTRIES, _MOST_COLUMNS = 300, 80
_ENCODINGS = {
    "": "Automatic",
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western",
    "cp1250": "Central European",
}
_ENCODINGS |= {
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "mac_roman": "Mac",
}


def drop_zone(
    kind: str, files: list[File], give: Callable[[list[File]], None], browse: Callable[[], None]
) -> ui.Node:
    title, about = KINDS[kind]
    names = ", ".join(file.name for file in files[:3]) + (
        f" and {len(files) - 3} more" if len(files) > 3 else ""
    )
    remove = ui.button(
        f"{kind}.remove", "Remove", partial(give, []), "link", aria_label=f"Remove the {title.lower()}"
    )
    return ui.node(
        ".drop",
        ui.node("b", title),
        ui.node("span", names, remove) if files else ui.node("span.hint", f"{about} Drop it here."),
        ui.node("input", type="file", multiple=kind == "volumes", hidden=True, aria_label=f"{title} file"),
        ui.node(".upload"),
        ui.row(
            ui.node(
                "button.button.small.choose",
                "Upload…",
                type="button",
                aria_label=f"Upload the {title.lower()}",
            ),
            ui.button(
                f"{kind}.browse",
                "On the server…",
                browse,
                "small",
                aria_label=f"Pick the {title.lower()} on the server",
            ),
        ),
        id=f"{kind}.upload",
        action=give,
    )


def folder_list(
    root: Path, folder: Path, enter: Callable[[Path], None], give: Callable[[list[File]], None]
) -> Iterator[Any]:
    """The tables in a folder. Nothing above `root` is offered: in an app, visitors have no other access."""
    try:
        entries = sorted(
            (path for path in folder.iterdir() if not path.name.startswith(".")),
            key=lambda path: path.name.casefold(),
        )
        folders = [path for path in entries if path.is_dir()]
        files = [path for path in entries if path.suffix.lower() in _ENDINGS and path.is_file()]
    except OSError as error:
        folders, files = [], []
        yield ui.error(f"This folder cannot be opened: {error.strerror}.")
    yield ui.node("b", f"{folder.relative_to(root.parent)}/")
    links = [ui.button("folder.up", "↑ Up", partial(enter, folder.parent), "link")] if folder != root else []
    links += [
        ui.button(f"folder.{path.name}", f"{path.name}/", partial(enter, path), "link")
        for path in folders[:_MOST_ENTRIES]
    ]
    links += [
        ui.button(f"file.{path.name}", path.name, partial(give, [path]), "link")
        for path in files[:_MOST_ENTRIES]
    ]
    yield ui.node(".folder", links)
    if not files:
        yield ui.hint("There is no table in this folder.")
    elif max(len(files), len(folders)) > _MOST_ENTRIES:
        yield ui.hint(f"Only the first {_MOST_ENTRIES} files and folders are listed.")


def preview_parts(
    kind: str,
    shown: io.Preview,
    options: dict[str, Any],
    change: Callable[[str, Any], None],
    more: Any = None,
) -> Iterator[Any]:
    """A file's first rows under lists that say what each column is. `change` gets an argument of `read`."""

    def option(name: str, label: str, choices: dict[str, str]) -> ui.Node:
        return ui.labelled(
            label,
            ui.select(
                f"{kind}.{name}", choices, options.get(name) or "", lambda value: change(name, value or None)
            ),
        )

    def assign(column: str, role: str) -> None:
        mapped = {other: name for other, name in (options.get("columns") or {}).items() if name != column}
        if (old := shown.roles[column]) in io.ROLES[kind]:
            mapped[old] = None
        change("columns", mapped | ({role: column} if role in io.ROLES[kind] else {}))

    sheets = {"": "Automatic"} | {name: name for name in shown.sheets}
    yield ui.row(
        more,
        len(shown.sheets) > 1 and option("sheet", "Sheet", sheets),
        kind != "sets" and option("decimal", "Decimal mark", {"": "Automatic", ".": "Point", ",": "Comma"}),
        not shown.sheets and option("encoding", "Text encoding", _ENCODINGS),
    )
    if shown.rows.empty:
        return
    rows, heads = shown.rows.iloc[:, :_MOST_COLUMNS], []
    for i, column in enumerate(rows.columns):
        role = shown.roles[column]
        choices = [
            role if role == "values" else "annotation",
            *(name for name in io.ROLES[kind] if name != "key"),
        ]
        roles = ui.select(
            f"{kind}.column.{i}", dict.fromkeys([*choices, role]).keys(), role, partial(assign, column)
        )
        roles.attributes["aria-label"] = f"What the column {column} is"
        heads.append(ui.node("th", ui.node("div", column), shown.layout != "GMT" and roles, scope="col"))
    body = (
        ui.node("tr", (ui.node("td", cell) for cell in cells))
        for cells in rows.itertuples(index=False, name=None)
    )
    yield ui.node(
        ".scroll",
        ui.node("table.table.preview", ui.node("thead", ui.node("tr", heads)), ui.node("tbody", body)),
    )
    layout = f", laid out as '{shown.layout}'" if shown.layout else ""
    yield ui.hint(f"{plural(shown.n_rows, 'row')} and {plural(shown.rows.shape[1], 'column')}{layout}.")
