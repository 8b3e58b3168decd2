"""Lays a chart out anew for a width on paper, so that its text keeps its size in points."""

import io
import re
import textwrap
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from ...charts.parts.point_labels import STYLE, placed_labels
from .renderer import render

Spec = dict[str, Any]
POINTS_PER_MM = 72 / 25.4
_PARTS = ("layer", "hconcat", "vconcat", "concat", "spec")
#: Panels that stand side by side go under one another where each would be narrower than this, in points.
_NARROWEST = 95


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


def _views(spec: Spec) -> Iterator[Spec]:
    yield spec
    for name in _PARTS:
        parts = spec.get(name, [])
        for part in [parts] if isinstance(parts, dict) else parts:
            yield from _views(part)


def _dicts(value: Any) -> Iterator[Spec]:
    if isinstance(value, dict):
        yield value
    for name, item in (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    ):
        if name not in ("data", "datasets"):
            yield from _dicts(item)


def heading_of(spec: Spec) -> list[str]:
    """A chart's title and the lines under it."""
    title = spec.get("title") or ""
    lines = [title.get("text"), title.get("subtitle")] if isinstance(title, dict) else [title]
    return [line for given in lines for line in ([given] if isinstance(given, str) else given or ()) if line]


def styled(spec: Spec, title: str | bool, colours: Mapping[str, str], hints: bool) -> Spec:
    """With the user's title and colours. Without `hints`, the lines under the titles go."""
    spec = deepcopy(spec)
    for part in _dicts(spec):
        if (
            isinstance(part.get("domain"), list)
            and isinstance(part.get("range"), list)
            and all(str(one).startswith("#") for one in part["range"])
        ):
            part["range"] = [
                colours.get(label, colour) for label, colour in zip(part["domain"], part["range"])
            ] or part["range"]
    for view in () if hints else _views(spec):
        if isinstance(view.get("title"), dict):
            view["title"].pop("subtitle", None)
    if title is not True:
        spec.pop("title", None)
    return spec | {"title": {"text": title, "anchor": "start"}} if isinstance(title, str) and title else spec


def fitted(spec: Spec, width: float, font: float) -> tuple[str, list[str]]:
    """An SVG file that is `width` points wide with text of `font` points, and notes on what did not fit."""
    spec = _with_font(deepcopy(spec), font, width)
    for view in _views(spec):
        if (
            "hconcat" in view
            and width / len(view["hconcat"]) < _NARROWEST + 4 * font
            and all("title" in part or "layer" in part for part in view["hconcat"])
        ):
            view["vconcat"] = view.pop("hconcat")
        if "columns" in view:
            view["columns"] = max(1, min(view["columns"], int(width // (_NARROWEST + font))))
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
        notes = [
            *notes,
            f"The figure does not fit this width, so its text shrank to {font * width / now:.1f} pt. Choose a wider figure.",
        ]
    elif now < width:  # the rest becomes a margin, so that the text is not enlarged
        svg = re.sub(
            r'viewBox="0 0 [\d.]+',
            f'viewBox="0 0 {width:.3f}',
            svg.replace(f'width="{now:g}"', f'width="{width:.3f}"', 2),
            count=1,
        )
    return resized(svg, width), notes


def _with_font(spec: Spec, font: float, width: float) -> Spec:
    """Sizes that a chart sets for itself go, and one size holds for all text."""
    for part in _dicts(spec):
        for name in [name for name in part if name.lower().endswith("fontsize")]:
            del part[name]
        if "labelLimit" in part:
            part["labelLimit"] = min(part["labelLimit"], 0.5 * width)
    for view in _views(spec):
        title = view.get("title")
        if isinstance(text := title.get("text") if isinstance(title, dict) else title, str):
            lines = textwrap.wrap(text, int(width / (0.6 * font) / (1 if view is spec else 1.3)))
            view["title"] = (title if isinstance(title, dict) else {}) | {"text": lines, "frame": "bounds"}
    sizes = {"labelFontSize": font, "titleFontSize": font}
    config = {
        "axis": sizes
        | {
            "titleFontWeight": "normal",
            "gridWidth": 0.4,
            "domainColor": "black",
            "tickColor": "black",
            "tickSize": 3,
            "labelOverlap": "parity",
        },
        "axisBand": {"labelOverlap": False},
        "legend": sizes
        | {
            "offset": 6,
            "symbolSize": 5 * font,
            "gradientLength": min(120, 0.3 * width),
            "gradientThickness": font,
            "columnPadding": 6,
        },
        "header": sizes,
        "title": {"fontSize": font + 1, "subtitleFontSize": font},
        "text": {"fontSize": font},
    }
    own = spec.get("config", {})
    return spec | {
        "padding": 3,
        "config": own | {name: own.get(name, {}) | values for name, values in config.items()},
    }


def _scaled(spec: Spec, factor: float, font: float) -> tuple[Spec, list[str]]:
    spec, notes = deepcopy(spec), list[str]()
    spec["config"]["view"] = {"continuousWidth": 300 * factor, "continuousHeight": 300 * max(factor, 0.5)}
    for view in _views(spec):
        if any(
            _mark(inner).get("type") == "image"
            and "url" in inner.get("encoding", {})
            and "width" in _mark(inner)
            for inner in _views(view)
        ):
            continue  # pictures that are laid out in pixels
        if isinstance(view.get("width"), int | float):
            view["width"] *= factor
        if isinstance(view.get("height"), int | float):
            # Rows of text need their height, and other plots keep about their shape.
            in_rows = any(
                inner.get("encoding", {}).get("y", {}).get("type") in ("nominal", "ordinal")
                for inner in _views(view)
            )
            view["height"] *= font / 10 if in_rows else min(max(factor, 0.55), 1)
        if (mark := _mark(view)).get("type") in ("point", "circle") and "size" in mark:
            size, share = mark["size"], min(max(factor, 0.35), 1) * 0.7
            mark["size"] = (
                {"expr": f"({size['expr']}) * {share:.3f}"} if isinstance(size, dict) else size * share
            )
        if "width" in view and "height" in view:
            notes += _placed_anew(spec, view, font)
    return spec, list(dict.fromkeys(notes))


def _mark(view: Spec) -> Spec:
    return view["mark"] if isinstance(view.get("mark"), dict) else {}


def _placed_anew(spec: Spec, view: Spec, font: float) -> Iterator[str]:
    """The names beside a plot's points, at this size."""
    for layer in view.get("layer", ()):
        if STYLE in _mark(layer).get("style", ()):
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
