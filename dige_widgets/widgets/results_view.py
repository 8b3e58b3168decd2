"""The changed spots: linked charts and a table."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from .. import charts
from ..engine.readable import SPOT_FORMATS, absent_rows, interval_level, spot_rows
from ..engine.result import Result
from ..errors import plural
from . import ui
from .view import ResultView

#: Rows of the forest plot and the heat map.
_LISTED = 20


class ResultsView(ResultView):
    """A click or a brush in any chart or in the table selects in all of them."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        state, contrast = self.state, self.state.contrast
        highlight = state.highlight if state.highlight in result.experiment.sets else None
        if contrast is None:
            yield ui.headline(result.headline()), ui.hint("Choose a test to find the spots that changed.")
            yield ui.notes(result.notes)
            return
        rows = self._memory(spot_rows, result, contrast)
        lists = [self._contrast_list("results.contrast", result), self._highlight_list(result)]
        yield ui.node(".row.top", ui.headline(self._memory(Result.headline, result, contrast)), lists)
        yield map(ui.caution, result.cautions)
        linked = partial(ui.chart, on_select=self._select, highlight=highlight)
        if "p" in rows:
            if not rows["Call"].isin(["up", "down", "changed"]).any():
                yield ui.hint(
                    "That does not show that nothing changed. The table has the nearest spots, Normalization shows "
                    "whether bias is left, and Planning says how many gels a change of a given size needs."
                )
            placed = result.experiment.x is not None
            yield ui.columns(
                linked("results.volcano", charts.volcano, result, contrast),
                linked("results.gel_map", charts.gel_map, result, contrast)
                if placed
                else ui.chart("results.first.p_histogram", charts.p_histogram, result, contrast),
            )
        ranked = self._memory(_ranked, rows, state.selection)
        yield self._selected(ranked)
        only = bool(ranked) and self._values.get("brushed") == state.selection
        yield self._table("results.table").draw(
            self._memory(_only, rows, ranked) if only else rows,
            formats=SPOT_FORMATS,
            chosen=set(ranked),
            pick=partial(self._pick_row, only),
            tools=ranked and ui.checkbox("results.only", "Only the selected", only, self._show_only),
        )
        if "Interval from" in rows:
            yield ui.node(
                "p.help", f"A fold change of −2 is half as much. {interval_level(result, contrast)}."
            )
        if ranked:
            yield self._spot(result, ranked)
        if "p" in rows:
            spots = self._listed(rows, ranked)
            if len(ranked) > _LISTED:
                yield ui.hint(f"These two charts show the {_LISTED} selected spots with the smallest p.")
            yield ui.columns(
                "Fold change" in rows
                and linked("results.forest", charts.forest, result, contrast, spots=spots),
                linked("results.heat_map", charts.heat_map, result, contrast, spots=spots),
            )
            yield self._fold("results.more", "Distributions", partial(_distributions, result, contrast, rows))
        if len(result.absent):
            title = f"Seen in one group and never in another ({result.absent['spot'].nunique():,})"
            yield self._fold("results.absent", title, partial(self._absent, result))
        yield self._fold(
            "results.notes", f"Notes ({len(result.notes)})", partial(ui.notes, result.notes), open=True
        )

    def _highlight_list(self, result: Result) -> ui.Node | None:
        current = self.state.experiment.sets if self.state.experiment else {}
        if not (sets := [name for name in result.experiment.sets if name in current]):
            return None
        options = {"": "None"} | {name: name for name in sets}
        chosen = ui.select(
            "results.set",
            options,
            self.state.highlight or "",
            lambda name: setattr(self.state, "highlight", name or None),
        )
        return ui.labelled("Mark a set", chosen)

    def _selected(self, ranked: tuple[str, ...]) -> ui.Node:
        if not ranked:
            return ui.node(
                "p.hint.selection",
                "Click a spot or drag across several to select them; hold Shift to add. Rows can be selected too.",
            )
        clear = ui.button("results.clear", "Clear", partial(setattr, self.state, "selection", ()), "small")
        return ui.node(
            "p.selection",
            ui.node("b", f"{plural(len(ranked), 'spot')} selected. "),
            "Make them a set under Sets, or a pick list under Export. ",
            clear,
        )

    def _select(self, picked: Any) -> None:
        """What is picked in a chart is what the table shows."""
        super()._select(picked)
        self._show_only(True)

    def _pick_row(self, only: bool, picked: dict[str, Any]) -> None:
        """Among the selected rows, a click only says whose values to show."""
        if only and not picked["add"]:
            self._values["results.spot"] = picked["spots"][0]
            return
        super()._select(picked)
        self._values |= {
            "results.spot": picked["spots"][0],
            "brushed": self.state.selection if only else None,
        }

    def _show_only(self, wanted: bool) -> None:
        self._values["brushed"] = self.state.selection if wanted else None

    def _spot(self, result: Result, ranked: tuple[str, ...]) -> Iterator[Any]:
        spot = self._values.get("results.spot")
        spot = spot if spot in ranked else ranked[0]
        yield ui.chart("results.spot_values", charts.spot_values, result, spot)
        if len(result.experiment.levels("time")) > 1:
            yield ui.chart("results.time_course", charts.time_course, result, spot)

    def _listed(self, rows: pd.DataFrame, ranked: tuple[str, ...]) -> tuple[str, ...] | None:
        """The spots of the forest plot and the heat map. A selection among them leaves them as they are."""
        top = tuple(rows["Spot"][rows["p"].notna()].head(_LISTED))
        listed = self._values.get("listed") or top
        if set(ranked) <= set(top) and (len(ranked) < 2 or listed == top):
            listed = top
        elif not set(ranked) <= set(listed) or not set(listed) <= set(rows["Spot"]):
            listed = ranked[:_LISTED] if len(ranked) > 1 else (*top[: _LISTED - 1], *ranked)
        self._values["listed"] = None if listed == top else listed
        return self._values["listed"]

    def _absent(self, result: Result) -> Iterator[ui.Node]:
        yield ui.hint(
            "No test of values can find these. They may be switched off, or only unmatched: look at the images."
        )
        yield self._table("results.absent_table").draw(self._memory(absent_rows, result))


def _ranked(rows: pd.DataFrame, selection: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(rows["Spot"][rows["Spot"].isin(selection)])


def _only(rows: pd.DataFrame, spots: tuple[str, ...]) -> pd.DataFrame:
    return rows[rows["Spot"].isin(spots)]


def _distributions(result: Result, contrast: str, rows: pd.DataFrame) -> ui.Node:
    return ui.columns(
        ui.chart("results.p_histogram", charts.p_histogram, result, contrast),
        "Fold change" in rows and ui.chart("results.fold_changes", charts.fold_changes, result, contrast),
        "Interval from" in rows
        and ui.chart("results.interval_lengths", charts.interval_lengths, result, contrast),
    )
