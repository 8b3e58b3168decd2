"""The annotated gel for a paper. It is written as SVG by hand, since Vega cannot keep labels apart with lines."""

import re
from base64 import b64encode
from collections.abc import Iterable
from html import escape

import numpy as np
import pandas as pd

from ...engine.result.result import Result
from ...errors import DigeError, listing, plural, require_known
from ...gel.frame import Frame, Ruler, frame_of, rulers, short_names, spot_calls
from ...gel.labelling import Sheet, text_width
from ...imaging.shading import CONTRAST_RANGE, dark_on_light, jpeg, shaded
from ...plugin.params import Param
from ..files import Exported, FilePath, deliver, require_result
from ..saved.archive import selected
from .figures import chosen_format, converted

LABELS = {"both": "Spot and protein", "spot": "Spot", "protein": "Protein", "none": "None"}
#: In pixels of 1/96 inch. With its margins the figure fits a journal's full width of 180 mm.
_SIDE, _LEFT, _TOP, _RIGHT, _BOTTOM = 624, 44, 36, 12, 26
#: 9.4 pixels are 7 points, which journals accept.
_FONT, _LABEL_HEIGHT, _RADIUS = 9.4, 11, 5.5
_DOTS_PER_INCH = 300
_MOST_LABELS = 80
#: Each call's ring. The dashes keep up and down apart in a grey print.
_DASHES = {"up": "none", "down": "3.5 1.4", "changed": "none", "": "1.4 1.4"}
_CONTRAST = Param(name="picture_contrast", kind="float", low=-CONTRAST_RANGE, high=CONTRAST_RANGE)


def gel_figure(
    result: Result,
    path: FilePath | None = None,
    *,
    contrast: str | None = None,
    spots: Iterable[object] | None = None,
    labels: str = "both",
    format: str | None = None,
    picture_contrast: float = 0,
    invert: bool = False,
) -> Exported:
    """The gel with the changed spots ringed and labelled, and with axes of pI and molecular weight.

    Labels cover neither each other nor a ring. Without a picture the spots are drawn as dots, and without a
    calibration there are no axes. The answer's `notes` say so, and name any spot left without a label.

    Parameters
    ----------
    result : Result
    path : str or Path, optional
        Where to write the file.
    contrast : str, optional
        Whose calls colour the rings; by default the first.
    spots : iterable, optional
        The spots to ring; by default those that changed. The 80 with the smallest p are labelled.
    labels : {'both', 'spot', 'protein', 'none'}
        The spot's id, its protein's gene or name, or both. '+1' marks a spot that holds one more protein.
    format : {'svg', 'png', 'pdf'}, optional
        By default the path's ending, or else SVG. The figure is 180 mm wide, and a PNG has 300 dots an inch.
    picture_contrast : float
        From -4 to 4, in doublings. Higher values bring out faint spots.
    invert : bool
        Swap light and dark. By default a grey picture has dark spots on white.

    Returns
    -------
    Exported
        The file's bytes, with `notes`.

    Examples
    --------
    >>> result = dige.analyze(dige.example("gel"))
    >>> figure = dige.export.gel_figure(result, format="pdf")
    """
    require_result(result)
    require_known("kind of labels", labels, LABELS)
    format = chosen_format(path, format)
    try:
        picture_contrast = _CONTRAST.checked(picture_contrast)
    except ValueError as error:
        raise DigeError(f"In gel_figure, {error}.", code="argument.value") from None
    exp = result.experiment
    frame = frame_of(exp)
    zoom = _SIDE / max(frame.width, frame.height)
    extent = zoom * np.array([frame.width, frame.height])
    rows = spot_calls(result, contrast).assign(text=_texts(result, labels))
    rows[["x", "y"]] = zoom * (frame.pixels + 0.5)
    ringed = rows[rows["call"] != ""] if spots is None else rows.loc[list(selected(result, spots))]
    notes = _missing_parts(result, frame)
    inside = ringed["x"].between(0, extent[0]) & ringed["y"].between(0, extent[1])
    if not inside.all():
        notes.append(
            f"Not shown, lying outside the picture or having no position: {_named(ringed[~inside])}."
        )
    if ringed.empty:
        notes.append("No spot is ringed, as none changed or none was chosen.")
    ringed = ringed[inside].sort_values("p", kind="stable")
    name = result.rows(contrast)["contrast"].iloc[0] if result.contrasts else ""
    parts = [
        *_ground(frame, rows, extent, picture_contrast, invert),
        *(part for ruler in rulers(exp, frame) for part in _ruler(ruler, zoom, extent)),
        *(_ring(spot.x, spot.y, spot.call) for spot in ringed.itertuples()),
        *_labels(ringed, _ink(frame, extent), notes),
        *_legend(ringed, name, extent),
    ]
    width, height = _SIDE + _LEFT + _RIGHT, round(extent[1]) + _TOP + _BOTTOM
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'font-family="Arial, Helvetica, Liberation Sans, sans-serif" font-size="{_FONT}">'
        f'<rect width="{width}" height="{height}" fill="white"/>'
        f'<g transform="translate({_LEFT} {_TOP})">{"".join(parts)}</g></svg>'
    )
    return deliver(_converted(svg, format), path, notes)


def _converted(svg: str, format: str) -> bytes:
    if format == "svg":
        return svg.encode()
    # vl_convert takes a pixel for a point, 1/72 inch, and ours are 1/96.
    in_points = re.sub(
        r'(width|height)="(\d+)"', lambda size: f'{size[1]}="{0.75 * int(size[2])}"', svg, count=2
    )
    return converted(in_points, format, _DOTS_PER_INCH)


def _missing_parts(result: Result, frame: Frame) -> list[str]:
    exp, notes = result.experiment, []
    if frame.image is None:
        why = "the spots are not placed on it" if exp.image else "the study has none"
        notes.append(f"The figure has dots in place of the gel's picture, as {why}.")
    if exp.calibration is None:
        notes.append("The figure has no axes of pI and molecular weight, as the gel is not calibrated.")
    return notes


def _named(rows: pd.DataFrame) -> str:
    return f"{plural(len(rows), 'spot')} ({listing(rows.index)})"


def _texts(result: Result, labels: str) -> list[str]:
    names = short_names(result.experiment)
    forms = {"both": "{spot} {name}", "spot": "{spot}", "protein": "{name}", "none": ""}
    # An unidentified spot keeps its id, or its ring could not be looked up.
    unnamed = "" if labels == "none" else "{spot}"
    return [
        _plain((forms[labels] if name else unnamed).format(spot=spot, name=name))
        for spot, name in names.items()
    ]


def _plain(text: str) -> str:
    """On one line, and without the control characters that XML forbids."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _text(x: float, y: float, text: str, anchor: str = "middle", kind: str = "axis") -> str:
    """`y` is the middle of the line. Not every program knows `dominant-baseline`, so the baseline is given."""
    return f'<text class="{kind}" x="{x:.1f}" y="{y + 0.35 * _FONT:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _line(ends: Iterable[float], colour: str = "black", width: float = 0.7) -> str:
    return (
        '<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" '.format(*ends)
        + f'stroke="{colour}" stroke-width="{width}"/>'
    )


def _ground(frame: Frame, rows: pd.DataFrame, extent: np.ndarray, contrast: float, invert: bool) -> list[str]:
    size = f'width="{extent[0]:.1f}" height="{extent[1]:.1f}"'
    border = f'<rect {size} fill="none" stroke="black" stroke-width="0.7"/>'
    if frame.image is None:
        dots = rows[["x", "y"]].dropna().to_numpy()
        return [*(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="1.5" fill="grey"/>' for x, y in dots), border]
    shades, _ = shaded(frame.image, 3000, contrast, invert)
    address = f"data:image/jpeg;base64,{b64encode(jpeg(shades)).decode()}"
    return [f'<image {size} preserveAspectRatio="none" xlink:href="{address}"/>', border]


def _ruler(ruler: Ruler, zoom: float, extent: np.ndarray) -> list[str]:
    ticks = [(zoom * (pixel + 0.5), text) for pixel, text in ruler.ticks]
    title = "Molecular weight (kDa)" if ruler.title == "kDa" else ruler.title
    if ruler.axis == 0:
        marks = [_line((at, 0, at, -4)) + _text(at, -11, text) for at, text in ticks]
        return [*marks, _text(extent[0] / 2, -26, title)]
    marks = [_line((0, at, -4, at)) + _text(-7, at, text, "end") for at, text in ticks]
    return [*marks, f'<g transform="rotate(-90)">{_text(-extent[1] / 2, -35, title)}</g>']


def _colour(call: str) -> str:
    # Imported late: the charts load Altair, which a command that only writes tables should not wait for.
    from ...charts.parts.spot_rows import CALLS, HIGHLIGHT

    return CALLS[call] if call else HIGHLIGHT


def _ring(x: float, y: float, call: str) -> str:
    colour, dashes = _colour(call), _DASHES[call]
    circle = f'cx="{x:.1f}" cy="{y:.1f}" r="{_RADIUS}" fill="none"'
    # The white rim shows the ring on a dark spot too.
    return (
        f'<circle {circle} stroke="white" stroke-width="2.2" stroke-opacity="0.75"/>'
        f'<circle class="ring" {circle} stroke="{colour}" stroke-width="1.3" stroke-dasharray="{dashes}"/>'
    )


def _ink(frame: Frame, extent: np.ndarray) -> np.ndarray:
    """How strongly each pixel of the figure shows a spot, so that labels can keep off the spots."""
    from PIL import Image

    width, height = np.maximum(extent, 1).astype(int).tolist()
    if frame.image is None:
        return np.zeros((height, width))
    shades, _ = shaded(frame.image, _SIDE, invert=dark_on_light(frame.image))
    return np.asarray(Image.fromarray(shades).convert("L").resize((width, height))) / 255


def _labels(ringed: pd.DataFrame, ink: np.ndarray, notes: list[str]) -> list[str]:
    wanted = ringed[ringed["text"] != ""]
    rows = wanted.head(_MOST_LABELS)
    widths = np.array([_FONT * text_width(text) + 2 for text in rows["text"]])
    points, rings = rows[["x", "y"]].to_numpy(), ringed[["x", "y"]].to_numpy()
    boxes, leaders = Sheet(ink, rings, _RADIUS + 0.6, _LABEL_HEIGHT).place(points, widths)
    placed = np.isfinite(boxes[:, 0])
    if len(bare := wanted.drop(rows.index[placed])):
        notes.append(
            f"Ringed but not labelled, as only {_MOST_LABELS} can be, and only where there is room: "
            f"{_named(bare)}. Choose fewer spots or shorter labels."
        )
    parts = []
    for spot, (left, top, right, bottom), leader in zip(
        rows[placed].itertuples(), boxes[placed], leaders[placed]
    ):
        parts += [
            _line(leader, _colour(spot.call), 0.8),
            f'<rect class="label" x="{left:.2f}" y="{top:.2f}" width="{right - left:.2f}" height="{_LABEL_HEIGHT}" '
            'rx="2" fill="white" fill-opacity="0.8"/>',
            _text((left + right) / 2, (top + bottom) / 2, spot.text, kind="label"),
        ]
    return parts


def _legend(ringed: pd.DataFrame, contrast: str, extent: np.ndarray) -> list[str]:
    y, x, parts = extent[1] + 14, 0.0, []
    counts = ringed["call"].value_counts()
    entries = {call: f"{call or 'not changed'} ({counts[call]:,})" for call in _DASHES if call in counts}
    for call, text in entries.items():
        parts += [_ring(x + _RADIUS + 1, y, call), _text(x + 2 * _RADIUS + 5, y, text, "start", "legend")]
        x += 2 * _RADIUS + 16 + _FONT * text_width(text)
    contrast = _plain(contrast)
    while x + _FONT * text_width(contrast) > _SIDE:
        contrast = f"{contrast[:-2]}…"
    return [*parts, _text(max(extent[0], x + _FONT * text_width(contrast)), y, contrast, "end", "legend")]
