"""The changed spots: the question, its answer in linked charts and a table, and what limits it."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets import charts
from dige_widgets._utils.progress import Progress
from dige_widgets.checks.samples import checked
from dige_widgets.engine.result.readable import (
    OUTLIERS_HELP,
    SPOT_FORMATS,
    absent_rows,
    change_help,
    has_change,
    outlier_rows,
    presence_rows,
    spot_rows,
)
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, plural
from dige_widgets.export.wording import method_label, plain
from dige_widgets.gel.frame import is_placed
from dige_widgets.notes import as_note
from dige_widgets.plugin.params import Param

from ...diagnostics.anova import is_time_course, spot_anova
from ...engine.extensions import plugin_charts
from ...plugin.method_record import Method
from ...plugin.registry import installed_methods
from ..core import forms, ui
from . import notices
from .gel.parts import gel
from .methods.pipeline_choices import best_for
from .methods.side_by_side import spots_compared, under_each_adjustment
from .questions import Questions
from .scans import close_ups
from .view import ResultView

#: Rows of the forest plot and the heat map.
_LISTED = 20
_FOLD = Param(name="min_fold", kind="float", low=1, optional=True)
_PRESENT = Param(name="min_present", kind="float", low=0, high=100, optional=True)


class ResultsView(ResultView):
    """The spots that changed. A click or a brush in any chart or in the table selects in all of them.

    The arguments are those of every view.
    """

    def _prepare(self) -> None:
        self._questions = Questions("question", self.state)

    def _parts(self) -> Iterable[Any]:
        yield from super()._parts()
        # The way out of a failed first run may be another question.
        if self.state.result is None and self.state.analysis.error:
            yield ui.node(".panel", self._questions.draw())

    def _result_parts(self, result: Result) -> Iterable[Any]:
        if not result.contrasts:
            yield ui.headline(result.headline())
            yield ui.hint("Choose a test under Methods to find the spots that changed.")
            yield notices.note_list(result.notes)
            return
        contrast = self.state.contrast or result.contrasts[0]
        rows = self._cache.last(spot_rows, result, contrast)
        yield ui.headline(self._cache.last(Result.headline, result, contrast))
        yield self._model(result)
        yield self._notices(result)
        yield self._controls(result)
        yield self._overview(result, contrast, rows)
        ranked = self._cache.last(_ranked, rows, self.state.selection)
        yield self._selected(ranked), self._spot_table(result, contrast, rows, ranked)
        yield ranked and self._spot(result, contrast, ranked)
        yield self._details(result, contrast, rows, ranked)
        yield ui.node(".row.toolbar.onward", self._link("Proteins", "Next: the proteins", "primary"))

    def _model(self, result: Result) -> ui.Node:
        """The recommendation's own sentence while its test is in use, and the steps unless all are its own."""
        used = result.pipeline
        best = self._cache.last(best_for, result.experiment, used.contrasts)
        if used.replace(set_test=None).steps == best.pipeline.replace(set_test=None).steps:
            return ui.hint(best.model)
        steps = " → ".join(method_label(stage, step) for stage, step in used.steps.items())
        back = ui.button(
            "results.recommended", "Use the recommended ones", self.state.use_recommendation, "link"
        )
        return ui.hint(used.test == best.pipeline.test and f"{best.model} ", f"Methods: {steps}.", back)

    def _notices(self, result: Result) -> Iterator[ui.Node]:
        """The cautions, and the notes that suggest another question."""
        actions, cautions = notices.analysis_actions(self.state), set(result.cautions)
        for i, note in enumerate(result.notes):
            if note in cautions:
                yield notices.caution(f"results.note.{i}", note, self.state, self._values)
                if any(setting.option == "missing" for setting in as_note(note).actions):
                    yield ui.row(self._link("Data", "Treat those values as missing under Data"))
            elif any(setting.option == "contrasts" for setting in as_note(note).actions):
                yield ui.hint(plain(note), notices.offers(f"results.note.{i}", note, actions))
        if checked(result.experiment).faults:
            yield ui.row(self._link("Quality", "See the evidence on the samples, and fix them"))

    def _controls(self, result: Result) -> Iterator[ui.Node]:
        state, asking = self.state, self._values.get("results.questions", False)
        pipeline = state.pipeline or result.pipeline
        toggle = partial(self._setter("results.questions"), not asking)
        percent = None if pipeline.min_present is None else 100 * pipeline.min_present

        def set_fold(fold: float | None) -> None:
            state.choose(min_fold=fold)

        def set_present(percent: float | None) -> None:
            if percent and percent < 1:
                raise DigeError(
                    f"That is less than 1%. For {100 * percent:g}%, type {100 * percent:g}.",
                    code="argument.value",
                )
            state.choose(min_present=percent / 100 if percent else None)

        yield ui.node(
            ".row.controls",
            self._contrast_list("results.contrast", result),
            ui.button("results.questions", "Questions", toggle, aria_expanded=str(asking).lower()),
            forms.field("results.min_fold", "Minimum fold change", _FOLD, pipeline.min_fold, set_fold),
            forms.field("results.min_present", "Present in % of samples", _PRESENT, percent, set_present),
            self._highlight_list(result),
        )
        if asking:
            yield ui.node(".panel", self._questions.draw())

    def _highlight_list(self, result: Result) -> ui.Node | None:
        current = self.state.experiment.sets if self.state.experiment else {}
        if not (
            sets := {name: label for name, label in self._set_options(result).items() if name in current}
        ):
            return None

        def mark(name: str) -> None:
            self.state.highlight = name or None

        options = {"": "None"} | sets
        return ui.labelled("Mark a set", ui.select("results.set", options, self.state.highlight or "", mark))

    def _linked(self, name: str, result: Result, contrast: str, **options: Any) -> ui.Node:
        """A chart whose spots can be selected, with the chosen set marked."""
        highlight = self.state.highlight if self.state.highlight in result.experiment.sets else None
        make = getattr(charts, name)
        return ui.chart(
            f"results.{name}", make, result, contrast, on_select=self._select, highlight=highlight, **options
        )

    def _overview(self, result: Result, contrast: str, rows: pd.DataFrame) -> Iterator[ui.Node]:
        if "p" not in rows:
            return
        if not rows["Call"].isin(["up", "down", "changed"]).any():
            yield ui.hint(
                "That does not show that nothing changed. The table lists the spots with the smallest p-values.",
                result.table["call"].ne("").any() and " Spots did change in another contrast of the list.",
                self._link("Normalization", "Is bias left?"),
                self._link("Planning", "How many gels would it take?"),
            )
        if result.experiment.x is None:
            beside = ui.chart("results.first.p_histogram", charts.p_histogram, result, contrast)
        elif is_placed(result.experiment):
            beside = gel("results.gel", result, contrast, action=self._select, highlight=self.state.highlight)
        else:
            beside = self._linked("gel_map", result, contrast)
        yield ui.columns(self._linked("volcano", result, contrast), beside)

    def _selected(self, ranked: tuple[str, ...]) -> ui.Node:
        if not ranked:
            return ui.node(
                "p.hint.selection",
                "Click a spot or drag across several to select them; hold Shift to add. Rows can be selected too.",
            )
        return ui.node(
            "p.selection",
            ui.node("b", f"{plural(len(ranked), 'spot')} selected."),
            ui.button("results.clear", "Clear", partial(setattr, self.state, "selection", ()), "small"),
            self._link("Gel", "See on the gel"),
            self._link("Sets", "Make a set"),
            self._link("Export", "Make a pick list"),
        )

    def _spot_table(
        self, result: Result, contrast: str, rows: pd.DataFrame, ranked: tuple[str, ...]
    ) -> Iterator[ui.Node]:
        table = self._table("results.table")
        # A search looks through all rows, whatever is selected.
        only = bool(ranked) and self._values.get("brushed") == self.state.selection and not table.query
        yield table.draw(
            self._cache.last(_only, rows, ranked) if only else rows,
            formats=SPOT_FORMATS,
            chosen=set(ranked),
            pick=partial(self._pick_row, only),
            tools=ranked and ui.checkbox("results.only", "Only the selected", only, self._show_only),
        )
        yield ui.node("p.help", self._cache.last(change_help, result, contrast))

    def _select(self, picked: Any) -> None:
        """What is picked in a chart is what the table shows."""
        super()._select(picked)
        self._show_only(True)

    def _pick_row(self, only: bool, picked: dict[str, Any]) -> None:
        """Among the selected rows, a click only says whose values to show."""
        self._values["results.spot"] = picked["spots"][0]
        if picked["add"] or not only:
            super()._select(picked)
            self._show_only(only)

    def _show_only(self, wanted: bool) -> None:
        self._values["brushed"] = self.state.selection if wanted else None
        if wanted:
            self._table("results.table").query = ""

    def _spot(self, result: Result, contrast: str, ranked: tuple[str, ...]) -> Iterator[ui.Node | None]:
        spot = self._values.get("results.spot")
        spot = spot if spot in ranked else ranked[0]
        yield ui.chart("results.spot_values", charts.spot_values, result, spot, contrast)
        yield close_ups("results", result.experiment, spot)
        if is_time_course(result):
            yield self._fold(
                "results.anova", "The spot's analysis of variance", partial(self._anova, result, spot)
            )

    def _anova(self, result: Result, spot: str) -> ui.Node:
        headers = ["Source", "Sum of squares", "Degrees of freedom", "Mean square", "F", "Unadjusted p"]
        return self._table("results.anova_table").draw(spot_anova(result, spot).set_axis(headers, axis=1))

    def _adjustments(self, result: Result, contrast: str) -> Iterator[Any]:
        found, job = self._job("results.adjusting", partial(under_each_adjustment, result))
        yield (
            job,
            found and spots_compared(self._table("results.adjusted"), found, self.state.selection, contrast),
        )

    def _volcanoes(self, result: Result) -> Iterator[Any]:
        sets = {"": "None"} | self._set_options(result)
        chosen = [
            self._choice(f"results.marked.{at}", f"Mark a {at} set", sets)
            for at in ("first", "second", "third")
        ]
        yield len(sets) > 1 and ui.row(control for _, control in chosen)
        marked = tuple(dict.fromkeys(name for name, _ in chosen if name))
        yield ui.chart("results.volcanoes", charts.volcanoes, result, sets=marked)

    def _details(
        self, result: Result, contrast: str, rows: pd.DataFrame, ranked: tuple[str, ...]
    ) -> Iterator[Any]:
        if "p" in rows:
            spots = self._listed(rows, ranked)
            if len(ranked) > _LISTED:
                yield ui.hint(f"These two charts show the {_LISTED} selected spots with the smallest p.")
            yield ui.columns(
                self._cache.last(has_change, result, contrast)
                and self._linked("forest", result, contrast, spots=spots),
                self._linked("heat_map", result, contrast, spots=spots),
            )
            yield self._fold("results.more", "Distributions", partial(_distributions, result, contrast))
            if result.rows(contrast)["ci_low"].notna().any():
                title = "Confidence intervals under each adjustment"
                yield self._fold("results.adjustments", title, partial(self._adjustments, result, contrast))
        yield self._cache.last(_plugin_charts, result, contrast, installed_methods())
        if len(result.contrasts) > 1:
            upset = partial(ui.chart, "results.upset_plot", charts.upset_plot, result, on_select=self._select)
            yield self._fold("results.shared", "Which spots the questions share", upset)
            yield self._fold(
                "results.all", "Volcano plots of all contrasts", partial(self._volcanoes, result)
            )
        if np.isnan(result.experiment.matrix).any():
            title = "Seen in one group far more often than in another"
            if count := len(self._cache.last(absent_rows, result, contrast)):
                title += f" ({count:,} never in the other)"
            yield self._fold("results.presence", title, partial(self._presence, result, contrast))
        if len(result.outliers):
            title = f"Outlying values that were given less weight ({len(result.outliers):,})"
            yield self._fold("results.outliers", title, partial(self._outliers, result))
        yield self._fold(
            "results.notes", f"Notes ({len(result.notes)})", partial(notices.note_list, result.notes)
        )

    def _listed(self, rows: pd.DataFrame, ranked: tuple[str, ...]) -> tuple[str, ...] | None:
        """The spots of the forest plot and the heat map, or None for the strongest.

        A selection among those on show leaves them as they are, so that a click does not move its own target.
        """
        top = tuple(rows["Spot"][rows["p"].notna()].head(_LISTED))
        listed = self._values.get("listed") or top
        if set(ranked) <= set(top) and (len(ranked) < 2 or listed == top):
            listed = top
        elif not set(ranked) <= set(listed) or not set(listed) <= set(rows["Spot"]):
            listed = ranked[:_LISTED] if len(ranked) > 1 else (*top[: _LISTED - 1], *ranked)
        self._values["listed"] = None if listed == top else listed
        return self._values["listed"]

    def _outliers(self, result: Result) -> Iterator[Any]:
        yield ui.hint(OUTLIERS_HELP, " Click a row to see that spot's values.")
        yield self._table("results.outlier_table").draw(
            self._cache.last(outlier_rows, result), pick=partial(self._pick_row, False)
        )

    def _presence(self, result: Result, contrast: str) -> Iterator[Any]:
        yield ui.hint(
            "A test of abundance cannot find these spots. The protein may be absent, or the spot may only be "
            "unmatched. Spots also go missing by chance, so check the adjusted p-value and look at the gels."
        )
        rows, job = self._job("results.counting", partial(_presence_rows, result, contrast))
        yield job
        if rows is not None:
            yield self._table("results.presence_table").draw(rows) if len(rows) else ui.hint("There is none.")
        if len(self._cache.last(absent_rows, result, contrast)):
            yield ui.heading("Seen in one group and never in another")
            yield self._table("results.absent_table").draw(self._cache.last(absent_rows, result, contrast))


def _plugin_charts(result: Result, contrast: str, methods: list[Method]) -> list[ui.Node]:
    """`methods` is there for the view's cache, which thereby notices a newly registered one."""
    return [
        ui.caution(failure) if failure else ui.chart(f"results.plugin.{method.name}", _as_it_is, chart)
        for method, chart, failure in plugin_charts(result, contrast)
    ]


def _as_it_is(chart: Any) -> Any:
    return chart


def _presence_rows(result: Result, contrast: str, progress: Progress) -> pd.DataFrame:
    progress("Counting", 0, 1)
    rows = presence_rows(result)
    return rows[rows["Contrast"] == contrast].drop(columns="Contrast")


def _ranked(rows: pd.DataFrame, selection: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(rows["Spot"][rows["Spot"].isin(selection)])


def _only(rows: pd.DataFrame, spots: tuple[str, ...]) -> pd.DataFrame:
    return rows[rows["Spot"].isin(spots)]


def _distributions(result: Result, contrast: str) -> ui.Node:
    rows = result.rows(contrast)
    needs = {
        "p_histogram": "p",
        "fold_changes": "log2_fc",
        "interval_lengths": "ci_low",
        "interval_limits": "ci_low",
    }
    return ui.columns(
        ui.chart(f"results.{name}", getattr(charts, name), result, contrast)
        for name, column in needs.items()
        if rows[column].notna().any()
    )
