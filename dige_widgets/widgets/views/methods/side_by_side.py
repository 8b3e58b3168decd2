"""Several normalizations, or several adjustments, of one analysis side by side."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts, export
from dige_widgets.engine.feasibility import offers
from dige_widgets.engine.labels import pipeline_labels
from dige_widgets.engine.result.readable import confidence, fold_text
from dige_widgets.engine.result.result import Result
from dige_widgets.plugin.registry import registry
from dige_widgets.robustness.comparison import Comparison, compare

from ....data.experiment import Experiment
from ....engine.pipeline import Pipeline
from ...core import ui
from ...core.table import Table
from ..gel.parts import ResultPart

#: Figures of one gel: each one's label, chart and options.
BY_GEL: dict[str, tuple[str, Any, dict[str, Any]]] = {
    "ma_plot": ("Ratio against intensity (MA)", charts.ma_plot, {}),
    "bias_map": ("Ratios over the gel", charts.bias_map, {}),
    "dye_map": ("Each dye over the gel", charts.bias_map, {"by_dye": True}),
    "dye_scatter": ("Cy5 against Cy3", charts.dye_scatter, {}),
    "raw_scatter": ("Cy5 against Cy3, raw volumes", charts.dye_scatter, {"raw": True}),
    "three_dye_plot": ("Each dye against their mean", charts.three_dye_plot, {}),
    "spread_plot": ("Spread against rank", charts.spread_plot, {}),
    "raw_spread": ("Spread against rank, raw volumes", charts.spread_plot, {"raw": True}),
}
_FIGURES: dict[str, tuple[str, Any, dict[str, Any]]] = {
    "ratios": ("Box plots of the ratios", charts.box_plot, {"of": "ratio"}),
    "values": ("Box plots of the channels", charts.box_plot, {}),
    "residuals": ("Histograms of the residuals", charts.residual_plot, {"of": "model"}),
    **{name: figure for name, figure in BY_GEL.items() if "raw" not in figure[2]},
}
_LEADING = 5


class SideBySideView(ResultPart):
    """The analysis under other normalizers and models, as a part of the normalization's view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        ticked = self._values.get("side.ticked", [])

        def tick(name: str, wanted: bool) -> None:
            self._values["side.ticked"] = [other for other in ticked if other != name] + [name] * wanted

        offered, refused = set[str](), self._cache.last(_refused, result.experiment)
        for stage, heading in (("normalizer", "Normalizers"), ("model", "Models, fitted to the log2 values")):
            methods = [one for one in registry().methods(stage) if not refused[stage][one.name]]
            ids = {f"{stage}.{one.name}": one for one in methods}
            offered |= ids.keys()
            boxes = (
                ui.checkbox(f"side.{id}", one.label, id in ticked, partial(tick, id))
                for id, one in ids.items()
            )
            yield methods and (ui.hint(heading), ui.node(".ticks", boxes))
        pipelines = self._cache.last(
            _with_steps, result.pipeline, tuple(id for id in ticked if id in offered)
        )
        if not pipelines:
            yield ui.hint("Tick the methods to compare.")
            return
        comparison, job = self._job("side.run", partial(compare, result.experiment, pipelines), "Draw them")
        yield job
        if comparison is None:
            return
        name, names = self._choice("side.figure", "Figure", {name: one[0] for name, one in _FIGURES.items()})
        gel, gels = self._choice("side.gel", "Gel", list(result.experiment.gels))
        _, make, options = _FIGURES[name]
        yield ui.row(names, name in BY_GEL and gels)
        yield ui.chart(f"side.{name}", make, comparison.results, *[gel] * (name in BY_GEL), **options)
        yield ui.notes(note for note in comparison.notes if getattr(note, "code", "").startswith("pipeline."))
        yield spots_compared(self._table("side.table"), comparison, self.state.selection, self.state.contrast)


def _with_steps(pipeline: Pipeline, ids: tuple[str, ...]) -> list[Pipeline]:
    plain = pipeline.replace(set_test=None, normalizer="log2", model=None)
    return [plain.replace(**dict([id.split(".", 1)])) for id in ids]


def _refused(exp: Experiment) -> dict[str, Any]:
    return offers(exp, Pipeline(normalizer="log2"))


def under_each_adjustment(result: Result, progress: Any) -> Comparison:
    """The analysis without adjustment, and with the false discovery and the family-wise error rate controlled."""
    names = [name for name in ("none", "bh", "by", "bonferroni") if registry().has("adjuster", name)]
    pipelines = [
        result.pipeline.replace(set_test=None, adjuster=(name, {"alpha": result.alpha})) for name in names
    ]
    return compare(result.experiment, pipelines, progress=progress)


def spots_compared(table: Table, comparison: Comparison, spots: Sequence[str], contrast: str | None) -> Any:
    """The selected spots, or else the leading ones, under each pipeline."""
    if contrast not in comparison.contrasts:
        return None
    first = next(result for result in comparison.results.values() if contrast in result.contrasts)
    rows = comparison.rows(
        spots[:100] or list(first.rows(contrast).nsmallest(_LEADING, "p")["spot"]), contrast
    )
    levels = {
        name: confidence(one, contrast)
        for name, one in comparison.results.items()
        if contrast in one.contrasts
    }
    folds = {
        "Fold change": rows["fold_change"],
        "Lower limit": rows["ci_low"],
        "Upper limit": rows["ci_high"],
    }
    shown = pd.DataFrame(
        {
            "Spot": rows["spot"],
            "Method": rows["pipeline"].map(pipeline_labels(comparison.pipelines)),
            **folds,
            "Confidence level": rows["pipeline"].map(levels).where(rows["ci_low"].notna()),
            "p": rows["p"],
            "Adjusted p": rows["p_adj"],
        }
    ).dropna(axis=1, how="all")
    download = ui.download(
        f"{table.id}.csv", "Download", "spots-compared.csv", lambda _: export.csv(shown), "small"
    )
    hint = (
        "The selected spots."
        if spots
        else "The spots with the smallest p-values. Select spots to see others."
    )
    return ui.hint(hint), table.draw(shown, formats=dict.fromkeys(folds, fold_text), tools=download)
