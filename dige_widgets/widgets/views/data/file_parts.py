"""The nodes for choosing files."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from dige_widgets.errors import DigeError
from dige_widgets.io.guessing import guess_kind

from ...._utils.paths import is_hidden
from ....io.scans.files import PICTURES
from ...core import ui
from ...session.loading import MEASURED, SAVED, File

#: Each kind's title, and what it is.
KINDS = {
    "volumes": ("Spot volumes", "A table, one file per gel, or a saved analysis."),
    "scans": ("Or the scans", "TIFF, .gel or PNG files, to measure the spots here."),
    "design": ("Design", "The group of each gel and dye. Without it, you get a grid."),
    "proteins": ("Identifications", "One table, or a Mascot CSV file for each spot."),
    "image": ("Picture of the gel", "PNG, JPEG, TIFF or .gel."),
    "sets": ("Protein sets", "A table, GMT, UniProt, eggNOG, GO or KEGG files."),
}
_SEVERAL = ("volumes", "proteins", "scans", "sets")
_TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".tab",
    ".dat",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".gmt",
    ".gaf",
    ".obo",
    ".annotations",
    ".list",
    ".gz",
)
_SAVED = ".dige"
_MOST_ENTRIES = 300
_SMALL_WORKBOOK = 300_000


def by_kind(zone: str, files: list[File]) -> dict[str, list[File]]:
    """Sort what was dropped on one zone. A picture or a saved analysis is known wherever it lands."""
    kinds: dict[str, list[File]] = {}
    pictures = sum(file.name.casefold().endswith(PICTURES) for file in files)
    for file in files:
        name = file.name.casefold()
        if is_hidden(Path(name)) and len(files) > 1:
            continue
        if name.endswith(_SAVED):
            kind = SAVED
        elif name.endswith(PICTURES):
            kind = "scans" if zone == "scans" or (zone in MEASURED and pictures > 1) else "image"
        else:
            kind = "design" if zone == "scans" else zone
        kinds.setdefault(kind, []).append(file)
    if zone in ("volumes", "design") and len(tables := kinds.get(zone, [])) > 1:
        # A study's files are often dropped in one go. Files that all look alike are one file for each gel.
        guesses = [_guess(file) or "volumes" for file in tables]
        if len(set(guesses)) > 1:
            del kinds[zone]
            for kind, file in zip(guesses, tables):
                kinds.setdefault(kind, []).append(file)
    if {"volumes", "scans"} <= kinds.keys():
        kinds["design"] = kinds.get("design", []) + kinds.pop("volumes")  # the table that goes with scans
    for kind in {SAVED, "image"} & kinds.keys():
        if len(kinds[kind]) > 1:
            what = "saved analysis" if kind == SAVED else "picture"
            raise DigeError(
                f"A study has one {what}, and these are several: {names(kinds[kind])}. Drop one.",
                code="file.several",
            )
    return kinds


def _guess(file: File) -> str | None:
    """A workbook must be read whole to be told, and one that takes long holds volumes."""
    size = file.stat().st_size if isinstance(file, Path) else len(file.content)
    return None if ".xls" in file.name.casefold() and size > _SMALL_WORKBOOK else guess_kind(file)


def names(files: list[File]) -> str:
    """The files' names for a sentence."""
    more = f" and {len(files) - 3:,} more" if len(files) > 3 else ""
    return ", ".join(file.name for file in files[:3]) + more


def drop_zone(
    kind: str,
    content: str,
    give: Callable[[list[File]], None],
    browse: Callable[[], None],
    remove: Callable[[], None] | None,
    words: tuple[str, str] | None = None,
    id: str = "",
) -> ui.Node:
    """The place for one kind of file. `content` says what it holds, and is '' while it is empty."""
    (title, about), id = words or KINDS[kind], id or kind
    what = f"the {title.lower().removeprefix('or the ')}"
    remover = remove and ui.button(f"{id}.remove", "Remove", remove, "link", aria_label=f"Remove {what}")
    return ui.node(
        ".drop",
        ui.node("b", title, kind not in MEASURED and not content and ui.node("span.help", " optional")),
        ui.node("span", content, remover) if content else ui.node("span.hint", f"{about} Drop it here."),
        ui.node("input", type="file", multiple=kind in _SEVERAL, hidden=True, aria_label=f"{title} file"),
        ui.node(".upload"),
        ui.row(
            ui.node("button.button.small.choose", "Upload…", type="button", aria_label=f"Upload {what}"),
            ui.button(
                f"{id}.browse", "On the server…", browse, "small", aria_label=f"Pick {what} on the server"
            ),
        ),
        id=f"{id}.upload",
        action=give,
        data_filled=bool(content),
    )


def folder_list(
    kind: str, root: Path, folder: Path, enter: Callable[[Path], None], give: Callable[[list[File]], None]
) -> Iterator[Any]:
    """A folder's files of one kind. Nothing above `root` is offered: in an app, visitors have no other access."""
    endings = PICTURES if kind in ("image", "scans") else (*_TABLES, _SAVED)
    try:
        entries = [path for path in folder.iterdir() if not is_hidden(path)]
        entries.sort(key=lambda path: path.name.casefold())
        folders = [path for path in entries if path.is_dir()]
        files = [path for path in entries if path.suffix.lower() in endings and path.is_file()]
    except OSError as error:
        folders, files = [], []
        yield ui.error(f"This folder cannot be opened: {error.strerror}.")
    yield ui.node("b", f"{KINDS[kind][0]} from {folder.relative_to(root.parent)}/")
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
    tables: list[File] = [path for path in files if path.suffix.lower() != _SAVED]
    if kind in _SEVERAL and len(tables) > 1:
        yield ui.row(
            ui.button(
                "folder.all",
                f"Take all {len(tables):,} {'scans' if kind == 'scans' else 'tables'}",
                partial(give, tables),
                "small",
            )
        )
    if not files:
        yield ui.hint(f"There is no {'picture' if kind in ('image', 'scans') else 'table'} in this folder.")
    elif max(len(files), len(folders)) > _MOST_ENTRIES:
        yield ui.hint(f"Only the first {_MOST_ENTRIES} files and folders are listed.")
