"""Charts as SVG, PNG and PDF, drawn with no browser and no network."""

from typing import Any

from ..errors import DigeError, choices_hint
from ..plugin.params import Param
from .files import Exported, FilePath, checked_path, deliver
from .renderer import render

FORMATS = ("svg", "png", "pdf")
_SCALE = Param(name="scale", kind="float", low=0.25, high=10)


def figure(
    chart: Any, path: FilePath | None = None, *, format: str | None = None, scale: float = 3
) -> Exported:
    """Draw a chart as a picture on white.

    Parameters
    ----------
    chart : altair.Chart
        Such as ``dige.charts.volcano(result)``.
    path : str or path, optional
        Where to write the picture.
    format : {"svg", "png", "pdf"}, optional
        By default the path's ending, or else SVG.
    scale : float
        A PNG's pixels for each pixel on the screen; 3 is 288 dots an inch.

    Returns
    -------
    Exported
        The picture's bytes.

    Examples
    --------
    >>> dige.export.figure(dige.charts.volcano(result), "volcano.svg")
    """
    import altair as alt

    if not isinstance(chart, alt.TopLevelMixin):
        raise DigeError(
            f"A chart is needed, not {type(chart).__name__}. Make one with dige.charts, "
            "as in dige.export.figure(dige.charts.volcano(result), 'volcano.svg').",
            code="argument.type",
        )
    format = chosen_format(path, format)
    try:
        spec = {"background": "white"} | chart.to_dict()
        offline: dict[str, Any] = {"allowed_base_urls": []}
        if format == "png":
            # vl_convert enlarges by ppi / 72, and a screen has 96 pixels an inch.
            content = render("vegalite_to_png", spec, scale=0.75, ppi=96 * _SCALE.checked(scale), **offline)
        elif format == "pdf":
            content = render("vegalite_to_pdf", spec, **offline)
        else:
            content = render("vegalite_to_svg", spec, **offline).encode()
    except (ValueError, alt.MaxRowsError) as error:
        reason = " ".join(str(error).splitlines()[:2]).rstrip(".")
        raise DigeError(f"The figure cannot be drawn: {reason}.", code="figure.failed") from None
    return deliver(content, path)


def chosen_format(path: FilePath | None, format: str | None) -> str:
    """The format that was asked for, or else the path's ending, or else SVG."""
    ending = "" if path is None else checked_path(path).suffix.lower().removeprefix(".")
    format = str(format or ending or "svg").lower()
    if format not in FORMATS:
        raise DigeError(
            f"A figure cannot be saved as '{format}'. {choices_hint(format, FORMATS)}", code="choice.unknown"
        )
    if ending in FORMATS and ending != format:
        raise DigeError(
            f"The path '{path}' does not fit format='{format}'. Change one of them.", code="argument.value"
        )
    return format
