"""Gives a chart's text one size, and keeps its titles and legends within a width on paper."""

import textwrap

from ...gel.labelling import text_width
from .specs import Spec, dicts, has_rows, mark_of, views


def with_font(spec: Spec, font: float, width: float) -> Spec:
    """Sizes that a chart sets for itself go, and one size holds for all text."""
    for part in dicts(spec):
        for name in [name for name in part if name.lower().endswith("fontsize")]:
            del part[name]
        if "labelLimit" in part:
            part["labelLimit"] = min(part["labelLimit"], 0.5 * width)
    for view in views(spec):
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


def fit_legends(spec: Spec, width: float, font: float) -> None:
    """Legends that would squeeze the plot go under it and under one another, in as many columns as fit."""
    # Legends start under the plot, to the right of its axis. Named rows take much of the width.
    room, widths = width - 7 * font, {}
    beside = room - 11 * font * has_rows(spec)
    for view in views(spec):
        for name in ("color", "fill", "shape", "strokeDash", "size"):
            channel = view.get("encoding", {}).get(name, {})
            if "field" not in channel or channel.get("legend", {}) is None:
                continue
            if channel.get("type") == "quantitative":
                widths[channel["field"]] = spec["config"]["legend"]["gradientLength"]
                continue
            labels = (channel.get("scale") or {}).get("domain")
            # Without a domain, the labels come from the data, and are those of the dyes or the like.
            entries = [
                font * (2.5 + text_width(str(label)))
                for label in (labels if labels and isinstance(labels, list) else ["Cy3"] * 2)
            ]
            legend = channel["legend"] = channel.get("legend", {}) | {"labelLimit": room - font}
            if legend.get("orient") in ("top", "bottom") or max(entries) > 0.25 * width:
                legend.setdefault("orient", "bottom")
                if sum(entries) > room:
                    legend["columns"] = max(
                        1, min(legend.get("columns", len(entries)), int(room // max(entries)))
                    )
                widths[channel["field"]] = min(
                    sum(entries), max(entries) * legend.get("columns", len(entries))
                )
    if sum(widths.values()) + 2 * font * (len(widths) - 1) > beside:
        spec["config"]["legend"]["layout"] = {
            side: {"direction": "vertical", "margin": 4} for side in ("top", "bottom")
        }


def fit_to_width(view: Spec, factor: float, font: float) -> None:
    """Upright bars narrow with their plot, and the title under it is broken so as not to run into a neighbour's."""
    for inner in views(view):
        x = inner.get("encoding", {}).get("x", {})
        if (
            x.get("type") == "nominal"
            and mark_of(inner).get("type") in ("bar", "tick")
            and "size" in mark_of(inner)
        ):
            inner["mark"]["size"] *= min(factor, 1)
        owner = x["axis"] if "title" in (x.get("axis") or {}) else x
        if isinstance(text := owner.get("title"), str) and x.get("axis", {}) is not None:
            lines = textwrap.wrap(text, max(12, int(view["width"] / (0.48 * font)) + 3))
            if len(lines) > 1:
                x["axis"] = x.get("axis", {}) | {"title": lines}
