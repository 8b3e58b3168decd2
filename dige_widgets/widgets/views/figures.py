"""The figures of a manuscript: their size and look, and each one with its legend."""

import base64
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from dige_widgets import charts, export
from dige_widgets.charts.parts.base import group_colours
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import plural
from dige_widgets.export.drawing.figures import DPI, FONT, FORMATS, WIDTHS, checked_colour
from dige_widgets.export.manuscript import Drawing, drawings, overview
from dige_widgets.plugin.params import Param

from ...export.files import Exported
from ..core import ui
from ..session.figure_style import figure_style
from .gel.parts import ResultPart

_MILLIMETRES = Param(name="width", kind="float", low=30, high=500, default=120.0)


class FiguresView(ResultPart):
    """The arguments of `dige.export.figure`, as a part of the export's view. They hold for every chart's downloads."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        values = self._values
        widths = {name: f"{name.capitalize()} ({mm:g} mm)" for name, mm in WIDTHS.items()} | {
            "other": "Another width"
        }
        width, width_list = self._choice("figure.width", "Width", widths, "two columns")
        titled = values.get("figure.title", False)
        yield ui.hint(
            "These settings hold for the links under every chart. The widths and the text sizes are those on paper."
        )
        yield ui.row(
            width_list,
            width == "other" and self._setting("figure.millimetres", "Millimetres", _MILLIMETRES)[1],
            self._setting("figure.font", "Text size (pt)", FONT)[1],
            self._setting("figure.dpi", "Resolution (dpi)", DPI)[1],
            ui.checkbox("figure.title", "With a title", titled, self._setter("figure.title")),
            titled
            and ui.labelled(
                "Title, if not the chart's own",
                ui.text(
                    "figure.own_title",
                    values.get("figure.own_title", ""),
                    self._setter("figure.own_title"),
                    30,
                ),
            ),
        )
        shown = self._cache.last(ordered_for_figures, result, values.get("figure.order"))
        yield ui.row(self._groups(shown))
        spots = labelled_spots(result, values)
        take = partial(self._setter("figure.labelled"), self.state.selection)
        yield ui.row(
            ui.node(
                "span",
                f"The figures show {plural(len(spots), 'chosen spot')}."
                if spots
                else "The figures show the spots with the smallest p-values.",
            ),
            self.state.selection
            and self.state.selection != spots
            and ui.button(
                "figure.take", f"Use the {plural(len(self.state.selection), 'selected spot')}", take, "small"
            ),
            spots
            and ui.button(
                "figure.leading",
                "Use the smallest p-values",
                partial(self._setter("figure.labelled"), []),
                "small",
            ),
        )
        named = values.get("figure.names", False)
        offered = self._cache.last(_drawings, shown, self.state.contrast, spots, named)
        name, choice = self._choice("figure.which", "Figure", list(offered))
        drawing, style = offered[name], figure_style(values)
        yield ui.row(
            choice,
            name == "Principal components"
            and ui.checkbox("figure.names", "Name the samples", named, self._setter("figure.names")),
        )
        preview, status = self._job("figure.preview", partial(_preview, drawing, style))
        yield status
        if preview:
            yield (
                ui.node(
                    "img.paper",
                    src=preview[0],
                    alt=drawing.legend,
                    style=f"width:{1.3 * WIDTHS.get(width, style['width'])}mm",
                ),
                ui.notes(preview[1]),
            )
        yield ui.node("p", drawing.legend)
        stem = name.lower().replace(" ", "-")
        yield ui.row(
            (
                ui.download(
                    f"figure.save.{format}",
                    format.upper(),
                    f"{stem}.{format}",
                    partial(_file, drawing, style, format),
                    aria_label=f"Download the figure as {format.upper()}",
                )
                for format in FORMATS
            ),
            ui.copy("figure.legend", "Copy the legend", drawing.legend),
        )

    def _groups(self, result: Result) -> Iterator[ui.Node]:
        groups, chosen = result.experiment.groups, self._values.get("figure.colours", {})
        defaults = group_colours(result.experiment)

        def paint(group: str, colour: str) -> None:
            self._values["figure.colours"] = self._values.get("figure.colours", {}) | {
                group: checked_colour(colour)
            }

        for at, group in enumerate(groups):
            earlier = [*groups[: at - 1], group, groups[at - 1], *groups[at + 1 :]]
            yield ui.labelled(
                group,
                ui.text(
                    f"figure.colour.{group}",
                    chosen.get(group, defaults[group].lower()),
                    partial(paint, group),
                    type="color",
                ),
            )
            if at:
                yield ui.button(
                    f"figure.earlier.{group}",
                    "←",
                    partial(self._setter("figure.order"), earlier),
                    "small",
                    aria_label=f"Move {group} to the left",
                )


def ordered_for_figures(result: Result, order: list[str] | None) -> Result:
    known = [group for group in order or () if group in result.experiment.groups]
    return charts.in_order(result, known) if known else result


def labelled_spots(result: Result, settings: Any) -> tuple[str, ...]:
    return tuple(spot for spot in settings.get("figure.labelled", ()) if spot in result.experiment.spots)


def _drawings(
    result: Result, contrast: str | None, spots: tuple[str, ...], names: bool
) -> dict[str, Drawing]:
    own = drawings(result, contrast, spots or None) if contrast else ()
    return {drawing.name: drawing for drawing in (*own, overview(result, names))}


def _file(drawing: Drawing, style: dict[str, Any], format: str, progress: Any = None) -> Exported:
    return export.figure(drawing.make(), format=format, **style)


def _preview(drawing: Drawing, style: dict[str, Any], progress: Any) -> tuple[str, tuple[str, ...]]:
    """The file itself, so that the preview is what will be printed."""
    progress("Drawing the figure", 0, 1)
    made = _file(drawing, style | {"dpi": DPI.low}, "png")
    return f"data:image/png;base64,{base64.b64encode(made).decode()}", made.notes
