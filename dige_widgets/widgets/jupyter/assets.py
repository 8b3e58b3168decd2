"""The scripts and style sheets in `static/`."""

import re
from importlib.resources import files

from dige_widgets.errors import DigeError

_STATIC = files("dige_widgets.widgets") / "static"
#: The modules that every view needs, each after those that it imports.
_SCRIPTS = (
    "link",
    "watch",
    "record",
    "theme",
    "marks",
    "tables",
    "dots",
    "crowd",
    "drawing",
    "chart",
    "custom",
    "upload",
    "place",
    "elements",
    "main",
)


def main_script() -> str:
    """anywidget takes one module, so the scripts are joined without their imports of each other."""
    texts = ((_STATIC / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    return "\n".join(re.sub(r"(?m)^import .*\n", "", text) for text in texts)


def style() -> str:
    """Every style sheet, the general one first so that the others can refine it."""
    sheets = [file for file in _STATIC.iterdir() if file.name.endswith(".css")]
    sheets.sort(key=lambda file: (file.name != "style.css", file.name))
    return "\n".join(file.read_text("utf-8") for file in sheets)


def element_script(name: str) -> bytes:
    """The module of a custom element, which a browser asks for when it first shows one."""
    for file in _STATIC.iterdir():
        if file.name == f"{name}.js":
            return file.read_bytes()
    raise DigeError(
        f"The script '{name}' is not part of this installation. Reload the page.", code="installation.broken"
    )
