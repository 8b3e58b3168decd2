"""Charts as SVG, PNG and PDF, drawn with no browser and no network."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import DigeError, choices_hint, listing
from ...notes import Note
from ...plugin.params import Param
from ..files import Exported, FilePath, checked_path, deliver
from .renderer import render
from .specs import heading_of, styled

FORMATS = ("svg", "png", "pdf", "tiff")
#: The usual widths of a journal's figures, in millimetres.
WIDTHS = {"one column": 85.0, "two columns": 175.0}
_SCALE = Param(name="scale", kind="float", low=0.25, high=10)
WIDTH = Param(name="width", kind="float", low=30, high=500)
FONT = Param(name="font_size", kind="float", low=4, high=24, default=8.0)
DPI = Param(name="dpi", kind="int", low=300, high=1200, default=600)


def figure(
    chart: Any,
    path: FilePath | None = None,
    *,
    format: str | None = None,
    scale: float = 3,
    width: float | str | None = None,
    font_size: float = 8,
    dpi: int = 600,
    title: str | bool = True,
    colours: Mapping[str, str] | None = None,
) -> Exported:
    """Draw a chart as a picture on white: as it is on the screen, or for a journal at a given width.

    Parameters
    ----------
    chart : altair.Chart
        Such as ``dige.charts.volcano(result)``.
    path : str or path, optional
        Where to write the picture.
    format : {"svg", "png", "pdf", "tiff"}, optional
        By default the path's ending, or else SVG.
    scale : float
        Without `width`, a PNG's pixels for each pixel on the screen; 3 is 288 dots an inch.
    width : float, 'one column' or 'two columns', optional
        In millimetres; the columns are 85 and 175. The chart is laid out anew, and the hints under its title go.
    font_size : float
        With `width`, the size of all text in points.
    dpi : int
        The resolution of a TIFF, and with `width` of a PNG.
    title : str or bool
        Another title, or False for none.
    colours : dict, optional
        By group, a colour such as '#117733' or 'black'.

    Returns
    -------
    Exported
        The picture's bytes, with a `legend` in prose.

    Examples
    --------
    >>> dige.export.figure(dige.charts.volcano(result), "volcano.pdf", width="one column", title=False)
    """
    import altair as alt

    from . import sizing

    if not isinstance(chart, alt.TopLevelMixin):
        raise DigeError(
            f"A chart is needed, not {type(chart).__name__}. Make one with dige.charts, "
            "as in dige.export.figure(dige.charts.volcano(result), 'volcano.svg').",
            code="argument.type",
        )
    format, notes = chosen_format(path, format), list[str]()
    try:
        whole, dpi = chart.to_dict(), DPI.checked(dpi)
        spec = styled(
            whole,
            title,
            {str(name): checked_colour(one) for name, one in (colours or {}).items()},
            hints=width is None,
        )
        if width is None:
            svg = sizing.svg_of(spec)
            points = 0.75 * sizing.size_of(svg)[0]  # a screen has 96 pixels an inch
            dots = dpi if format == "tiff" else 96 * _SCALE.checked(scale)
        else:
            points, dots = (
                WIDTH.checked(WIDTHS.get(width, width) if isinstance(width, str) else width)
                * sizing.POINTS_PER_MM,
                dpi,
            )
            svg, notes = sizing.fitted(spec, points, FONT.checked(font_size))
    except (ValueError, alt.MaxRowsError) as error:
        reason = " ".join(str(error).splitlines()[:2]).rstrip(".")
        raise DigeError(f"The figure cannot be drawn: {reason}.", code="figure.failed") from None
    if format == "svg":
        content = (
            svg if width is None else sizing.resized(svg, points / sizing.POINTS_PER_MM, "mm")
        ).encode()
    else:
        content = converted(sizing.resized(svg, points), format, dots)
        notes += font_notes(svg)
    exported = deliver(content, path, notes)
    exported.legend = " ".join(f"{line.rstrip('.')}." for line in heading_of(whole))
    return exported


def converted(svg: str, format: str, dpi: float) -> bytes:
    """An SVG file whose size is in points, as PDF, PNG or TIFF."""
    # The drawing can end short of the page, whose rest would be transparent, and black in a TIFF.
    svg = re.sub(
        r"<svg[^>]*>", r'\g<0><rect x="-1%" y="-1%" width="102%" height="102%" fill="white"/>', svg, count=1
    )
    if format == "pdf":
        return render("svg_to_pdf", svg)
    content = render("svg_to_png", svg, ppi=dpi)
    if format == "png":
        return content
    import imagecodecs
    import tifffile

    file, pixels = io.BytesIO(), imagecodecs.png_decode(content)
    tifffile.imwrite(
        file,
        np.where(pixels[..., 3:] == 0, np.uint8(255), pixels[..., :3]),
        photometric="rgb",
        compression="lzw",
        resolution=(dpi, dpi),
        metadata=None,
    )
    return file.getvalue()


def font_notes(svg: str) -> list[Note]:
    """A note on the letters that this computer has no font for. They are drawn as the box that any unknown letter gets."""

    def drawn(letter: str) -> bytes:
        text = f'<text y="15" font-family="sans-serif">{letter}</text>'
        return render(
            "svg_to_png", f'<svg xmlns="http://www.w3.org/2000/svg" width="20" height="20">{text}</svg>'
        )

    # The renderer's own font has Latin, Greek and Cyrillic. Unicode assigns nothing to U+0378.
    letters = [letter for letter in dict.fromkeys(re.findall("[^\\0-\u052f]", svg)) if letter.isalpha()][:8]
    box = letters and drawn("\u0378")
    if lacking := [letter for letter in letters if drawn(letter) == box]:
        return [
            Note(
                f"No installed font has the letters {listing(lacking)}, so boxes stand in their place. Save the figure as SVG, or use other names.",
                code="figure.font",
                letters=lacking,
            )
        ]
    return []


def checked_colour(colour: str) -> str:
    from PIL import ImageColor

    try:
        return "#{:02x}{:02x}{:02x}".format(*ImageColor.getrgb(colour))
    except (ValueError, TypeError, AttributeError):
        raise DigeError(
            f"'{colour}' is not a colour. Give a name such as 'black', or a code such as '#117733'.",
            code="argument.value",
        ) from None


def chosen_format(path: FilePath | None, format: str | None) -> str:
    """The format that was asked for, or else the path's ending, or else SVG."""
    ending = "" if path is None else checked_path(path).suffix.lower().removeprefix(".")
    ending, format = (
        re.sub(r"^tif$", "tiff", str(name).lower()) for name in (ending, format or ending or "svg")
    )
    if format not in FORMATS:
        raise DigeError(
            f"A figure cannot be saved as '{format}'. {choices_hint(format, FORMATS)}", code="choice.unknown"
        )
    if ending in FORMATS and ending != format:
        raise DigeError(
            f"The path '{path}' does not fit format='{format}'. Change one of them.", code="argument.value"
        )
    return format
