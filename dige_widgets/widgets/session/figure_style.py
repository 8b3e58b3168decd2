"""The user's settings for all figures, as the document keeps them."""

from collections.abc import Mapping
from typing import Any

from dige_widgets.export.drawing.figures import DPI, FONT, WIDTHS


def figure_style(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `dige.export.figure`."""
    width = settings.get("figure.width", "two columns")
    return {
        "width": width if width in WIDTHS else settings.get("figure.millimetres", 120),
        "font_size": settings.get("figure.font", FONT.default),
        "dpi": settings.get("figure.dpi", DPI.default),
        "title": settings.get("figure.title", False) and (settings.get("figure.own_title") or True),
        "colours": settings.get("figure.colours", {}),
    }
