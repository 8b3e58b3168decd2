"""Lays a chart out anew for a width on paper, so that its text keeps its size in points."""

import html
import io
import re
from collections.abc import Iterator
from copy import deepcopy

import numpy as np
import pandas as pd

from ...charts.parts.point_labels import STYLE, placed_labels
from ...errors import listing
from ...notes import Note
from .lettering import fit_legends, fit_to_width, with_font
from .renderer import render
from .specs import Spec, has_rows, mark_of, views

POINTS_PER_MM = 72 / 25.4
#: Panels that stand side by side go under one another where each would be narrower than this, in points.
_NARROWEST = 95
#: The height of a journal's page, in millimetres.
_PAGE = 240


def svg_of(spec: Spec) -> str:
    return render("vegalite_to_svg", {"background": "white"} | spec, allowed_base_urls=[])


def size_of(svg: str) -> tuple[float, float]:
    width, height = (float(re.findall(rf'\b{side}="([\d.]+)"', svg[:600])[0]) for side in ("width", "height"))
    return width, height


def resized(svg: str, width: float, unit: str = "") -> str:
    """The same drawing at another width."""
    old = size_of(svg)
    return re.sub(
        r'\bwidth="[\d.]+" height="[\d.]+"',
        f'width="{width:.3f}{unit}" height="{width * old[1] / old[0]:.3f}{unit}"',
        svg,
        count=1,
    )


def fitted(spec: Spec, width: float, font: float) -> tuple[str, list[str]]:
    """An SVG file that is `width` points wide with text of `font` points, and notes on what did not fit."""
    spec = with_font(deepcopy(spec), font, width)
    for view in views(spec):
        if (
            "hconcat" in view
            and width / len(view["hconcat"]) < _NARROWEST + 4 * font
            and all("title" in part or "layer" in part for part in view["hconcat"])
        ):
            view["vconcat"] = view.pop("hconcat")
        if "columns" in view:
            # A panel that is wide on the screen is so for its labels, so on paper its least width follows the font.
            needed = max(_NARROWEST + font, font * view.get("spec", {}).get("width", 0) / 10)
            view["columns"] = max(1, min(view["columns"], int(width // needed)))
    fit_legends(spec, width, font)
    # The whole width is the plots' plus that of the axes and legends, which stays. So a few secant steps find the factor.
    tried: list[tuple[float, float, str, list[str]]] = []
    factor = width / 600
    for _ in range(6):
        scaled, notes = _scaled(spec, factor, font)
        svg = svg_of(scaled)
        tried.append((factor, now := size_of(svg)[0], svg, notes))
        if width - 4 <= now <= width:
            break
        slope = (now - tried[-2][1]) / (factor - tried[-2][0]) if len(tried) > 1 else 0.8 * now / factor
        if (better := max(factor + (width - 2 - now) / max(slope, 50), 0.12)) == factor:
            break
        factor = better
    _, now, svg, notes = min(tried, key=lambda entry: abs(entry[1] - width) + 1000 * (entry[1] > width))
    if now > 1.02 * width:
        notes.append(
            Note(
                f"The figure does not fit this width, so its text shrank to {font * width / now:.1f} pt. Choose a wider figure.",
                code="figure.shrunk",
            )
        )
    elif now < width:  # the rest becomes a margin, so that the text is not enlarged
        svg = re.sub(
            r'viewBox="0 0 [\d.]+',
            f'viewBox="0 0 {width:.3f}',
            svg.replace(f'width="{now:g}"', f'width="{width:.3f}"', 2),
            count=1,
        )
    if (height := size_of(svg)[1] * min(width / now, 1) / POINTS_PER_MM) > _PAGE:
        notes.append(
            Note(
                f"The figure is {height:.0f} mm high, which is more than a page. Choose a wider figure, or show less in it.",
                code="figure.tall",
            )
        )
    if cut := re.findall(r">([^<]*…)</", svg):
        shown = listing(dict.fromkeys(map(html.unescape, cut)), 3)
        notes.append(
            Note(
                f"Long labels were cut short ({shown}). Choose a wider figure, or give shorter names.",
                code="figure.cut",
            )
        )
    return resized(svg, width), notes


def _scaled(spec: Spec, factor: float, font: float) -> tuple[Spec, list[str]]:
    spec, notes = deepcopy(spec), list[str]()
    spec["config"]["view"] = {"continuousWidth": 300 * factor, "continuousHeight": 300 * max(factor, 0.5)}
    for view in views(spec):
        if any(
            mark_of(inner).get("type") == "image"
            and "url" in inner.get("encoding", {})
            and "width" in mark_of(inner)
            for inner in views(view)
        ):
            continue  # pictures that are laid out in pixels
        if isinstance(view.get("width"), int | float):
            view["width"] *= factor
            fit_to_width(view, factor, font)
        if isinstance(view.get("height"), int | float):
            # Rows of text need their height, and other plots keep about their shape.
            view["height"] *= font / 10 if has_rows(view) else min(max(factor, 0.55), 1)
        if (mark := mark_of(view)).get("type") in ("point", "circle") and "size" in mark:
            size, share = mark["size"], min(max(factor, 0.35), 1) * 0.7
            mark["size"] = (
                {"expr": f"({size['expr']}) * {share:.3f}"} if isinstance(size, dict) else size * share
            )
        if "width" in view and "height" in view:
            notes += _placed_anew(spec, view, font)
    return spec, list(dict.fromkeys(notes))


def _placed_anew(spec: Spec, view: Spec, font: float) -> Iterator[str]:
    """The names beside a plot's points, at this size."""
    for layer in view.get("layer", ()):
        if STYLE in mark_of(layer).get("style", ()):
            rows = _table(spec, layer)
            wanted = bool(rows["wanted"].all())
            rows = placed_labels(
                rows,
                _obstacles(spec, view, rows),
                np.array([[view["width"], view["height"] - 16]]),
                font,
                4 if wanted else 1,
            )
            layer["data"] = {"values": rows.to_dict("records")}
            if wanted and len(lost := rows["text"][rows["side"] == 0]):
                yield f"There was no room for the label of {', '.join(lost)}. Choose a wider figure, or fewer labels."


def _table(spec: Spec, view: Spec) -> pd.DataFrame:
    text = view["data"].get("values") or spec["datasets"][view["data"]["name"]]
    return pd.read_csv(io.StringIO(text), dtype={"text": str}, keep_default_na=False)


def _obstacles(spec: Spec, view: Spec, named: pd.DataFrame) -> np.ndarray:
    """All the plot's points as shares of it. The named ones show how to get those from `x` and `y`."""
    points = _table(spec, view) if "data" in view else named
    if not {"x", "y"} <= set(points) or named[["x", "y"]].nunique().min() < 2:
        return named[["across", "down"]].to_numpy()
    lines = {
        axis: np.polyfit(named[axis], named[share], 1) for axis, share in (("x", "across"), ("y", "down"))
    }
    return np.column_stack(
        [np.polyval(line, pd.to_numeric(points[axis], errors="coerce")) for axis, line in lines.items()]
    )
