"""Which findings survive the choice of method and the loss of a gel, and which method suits the data."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets import charts, export
from dige_widgets.data.design.contrasts import Question
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.alternatives import alternatives
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.readable import fold_text, slope_column, with_names
from dige_widgets.engine.result.result import Result
from dige_widgets.plugin.params import Param
from dige_widgets.plugin.registry import installed_methods
from dige_widgets.robustness.comparison import Comparison, compare
from dige_widgets.robustness.influence import Influence, leave_one_out
from dige_widgets.robustness.spike_in import Trial, trial

from ....engine.labels import pipeline_labels
from ....errors import DigeError
from ...core import ui
from .. import notices
from ..view import ResultView

_FOLD = Param(name="fold_change", kind="float", low=1, strict=True, default=1.8)
_ROUNDS = Param(name="repeats", kind="int", low=2, high=1000, default=8)
_ENDS = {"min": "Lowest", "median": "Median", "max": "Highest"}
_FORMATS: dict[str, Callable[[float], str]] = dict.fromkeys(
    ["Fold change", *(f"{word} fold change" for word in _ENDS.values())], fold_text
)
_FORMATS |= dict.fromkeys(
    ("Share", "Found", "Standard error", "False positives", "Standard error of false positives"),
    lambda share: "" if np.isnan(share) else f"{share:.1%}",
)


class RobustnessView(ResultView):
    """`dige.compare`, `dige.leave_one_out` and `dige.trial`. The arguments are those of every view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        result.rows()  # refuses a result without a test
        yield self._contrast_list("robustness.contrast", result)
        yield self._fold(
            "robustness.methods",
            "Do the findings survive the choice of method?",
            partial(self._comparison, result),
            open=True,
        )
        yield self._fold(
            "robustness.gels", "Do they depend on a single gel?", partial(self._influence, result), open=True
        )
        yield self._fold(
            "robustness.trial", "Which method suits this data?", partial(self._trial, result), open=True
        )

    def _pipelines(self, id: str, result: Result, crossed: bool) -> tuple[dict[str, Pipeline], ui.Node]:
        """The ticked pipelines by name, and the list to tick them in."""
        known = self._cache.last(
            _crossed if crossed else _nearby, result.experiment, result.pipeline, installed_methods()
        )
        dropped = self._values.setdefault(f"{id}.dropped", set())

        def tick(names: Iterable[str], wanted: bool) -> None:
            (dropped.difference_update if wanted else dropped.update)(names)

        def boxes() -> Iterator[ui.Node]:
            yield ui.row(
                ui.button(f"{id}.{text.lower()}", text, partial(tick, known, text == "All"), "small")
                for text in ("All", "None")
            )
            yield ui.node(
                ".ticks",
                (
                    ui.checkbox(f"{id}.{name}", label, name not in dropped, partial(tick, [name]))
                    for name, label in pipeline_labels(known, short=False).items()
                ),
            )

        chosen = {name: pipeline for name, pipeline in known.items() if name not in dropped}
        return chosen, ui.node(
            ".minor", self._fold(f"{id}.list", f"Pipelines: {len(chosen)} of {len(known)}", boxes)
        )

    def _comparison(self, result: Result) -> Iterator[Any]:
        pipelines, ticks = self._pipelines("compare", result, crossed=True)
        comparison, job = self._job(
            "compare.run", partial(compare, result.experiment, pipelines), "Compare the pipelines"
        )
        yield ticks, job
        if comparison is None:
            return
        contrast = (
            self.state.contrast if self.state.contrast in comparison.contrasts else comparison.contrasts[0]
        )
        yield ui.headline(comparison.headline(contrast)), notices.note_list(comparison.notes)
        names = [name for name, other in comparison.results.items() if contrast in other.contrasts]
        labels = pipeline_labels({name: comparison.pipelines[name] for name in names}, short=False)
        first, firsts = self._choice("compare.first", "Left", labels)
        second, seconds = self._choice("compare.second", "Right", labels, names[:2][-1])
        linked = partial(ui.chart, on_select=self._select)
        yield ui.row(firsts, seconds)
        yield linked("compare.two_volcanoes", charts.two_volcanoes, comparison, first, second, contrast)
        yield ui.columns(
            linked("compare.rank_plot", charts.rank_plot, comparison, first, second, contrast),
            linked("compare.agreement_plot", charts.agreement_plot, comparison, contrast),
        )
        yield self._table("compare.table").draw(
            self._cache.last(_agreement, result, comparison, contrast),
            formats=_FORMATS,
            chosen=set(self.state.selection),
            pick=self._select,
            tools=ui.download(
                "compare.csv", "Download", "agreement.csv", lambda _: export.csv(comparison.spots), "small"
            ),
        )
        yield ui.chart("compare.overlap_plot", charts.overlap_plot, comparison, contrast)

    def _influence(self, result: Result) -> Iterator[Any]:
        influence, job = self._job(
            "influence.run", partial(leave_one_out, result), "Leave out each gel in turn"
        )
        yield job
        if influence:
            contrast = self.state.contrast
            yield ui.headline(influence.headline(contrast)), notices.note_list(influence.notes)
            yield ui.chart("influence.influence_plot", charts.influence_plot, influence, contrast)
            if len(rows := self._cache.last(_fragile, result, influence, contrast)):
                yield self._table("influence.table").draw(
                    rows, formats=_FORMATS, chosen=set(self.state.selection), pick=self._select
                )

    def _trial(self, result: Result) -> Iterator[Any]:
        yield ui.hint(
            "The trial removes the real group effects from your data, assigns the samples to the groups at random, and adds known changes. Each pipeline then looks for them."
        )
        pipelines, ticks = self._pipelines("trial", result, crossed=False)
        fold, folds = self._setting("trial.fold", "Planted fold change", _FOLD)
        repeats, rounds = self._setting("trial.rounds", "Rounds", _ROUNDS)
        asked = self._cache.last(_asked, result, self.state.contrast)
        work = partial(
            trial, result.experiment, pipelines, fold_change=fold, repeats=repeats, contrasts=asked
        )
        done, job = self._job("trial.run", work, "Run the trial")
        yield ticks, ui.row(folds, rounds, job)
        if done:
            yield ui.headline(done.headline()), notices.note_list(done.notes)
            yield ui.chart("trial.trial_plot", charts.trial_plot, done)
            yield self._table("trial.table").draw(self._cache.last(_scores, done), formats=_FORMATS)


def _asked(result: Result, contrast: str | None) -> list[Question]:
    if (question := result.question(contrast)) is None:
        raise DigeError(
            "A trial plants fold changes, and an F test has none. Choose another contrast.",
            code="trial.unsupported",
        )
    return [question]


def _candidates(exp: Experiment, own: Pipeline, crossed: bool) -> dict[str, Pipeline]:
    """The user's own pipeline first. All have its contrasts, its error rate and its thresholds."""
    found = [own]
    for other in alternatives(exp, crossed, own.contrasts):
        if own.adjuster and other.adjuster:
            other = other.replace(adjuster=(other.adjuster.name, {"alpha": own.adjuster.params["alpha"]}))
        found.append(other.replace(min_fold=own.min_fold, min_present=own.min_present).completed())
    named: dict[str, Pipeline] = {}
    for pipeline in found:
        named.setdefault(str(pipeline.replace(set_test=None)), pipeline.replace(set_test=None))
    return named


def _crossed(exp: Experiment, own: Pipeline, methods: object) -> dict[str, Pipeline]:
    return _candidates(exp, own, crossed=True)


def _nearby(exp: Experiment, own: Pipeline, methods: object) -> dict[str, Pipeline]:
    return _candidates(exp, own, crossed=False)


def _renamed(rows: pd.DataFrame, **headers: str) -> pd.DataFrame:
    return rows[list(headers)].rename(columns=headers)


def _changes(result: Result, contrast: str, rows: pd.DataFrame, **headers: str) -> pd.DataFrame:
    """Columns of fold changes under their headers, or as log2 per unit where the contrast is a slope."""
    changes = _renamed(rows, **headers)
    if contrast not in result.contrasts or slope_column(result, contrast) is None:
        return changes
    slopes = [header.lower().replace("fold change", "slope").capitalize() for header in changes]
    return changes.apply(np.log2).set_axis(slopes, axis=1)


def _agreement(result: Result, comparison: Comparison, contrast: str) -> pd.DataFrame:
    spots = comparison.spots
    rows = spots[spots["contrast"] == contrast].sort_values("share", ascending=False, kind="stable")
    counts = _renamed(rows, spot="Spot", share="Share", called_by="Significant in", tested_by="Tested in")
    headers = {f"fold_change_{end}": f"{word} fold change" for end, word in _ENDS.items()}
    return with_names(
        result, counts.join(_changes(result, contrast, rows, **headers)).dropna(axis=1, how="all")
    )


def _fragile(result: Result, influence: Influence, contrast: str) -> pd.DataFrame:
    spots = influence.spots
    rows = spots[(spots["contrast"] == contrast) & (spots["lost_by"] > 0)].sort_values(
        "lost_by", kind="stable"
    )
    parts = [
        _renamed(rows, spot="Spot"),
        _changes(result, contrast, rows, fold_change="Fold change").dropna(axis=1, how="all"),
        _renamed(rows, p_adj="Adjusted p", worst_p_adj="Largest adjusted p", gels="Lost without gel"),
    ]
    return with_names(result, pd.concat(parts, axis=1))


def _scores(done: Trial) -> pd.DataFrame:
    shares = {
        "found": "Found",
        "found_se": "Standard error",
        "false_share": "False positives",
        "false_share_se": "Standard error of false positives",
    }
    return _renamed(
        done.table.assign(pipeline=done.table["pipeline"].map(pipeline_labels(done.pipelines, short=False))),
        pipeline="Pipeline",
        **shares,
        bias="Bias, log2",
        holds="Controls the error rate",
    )
