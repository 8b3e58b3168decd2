"""Whether the normalizer and the model worked."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts, export
from dige_widgets._utils.progress import Progress
from dige_widgets.data.experiment import Experiment
from dige_widgets.diagnostics.bias import bias_scores
from dige_widgets.diagnostics.models import compare_models
from dige_widgets.engine.result.result import Result
from dige_widgets.export.spreadsheets import flat
from dige_widgets.export.wording import worded_headers

from ....errors import plural
from ....plugin.params import Param
from ...core import forms, ui
from ..view import ResultView
from .side_by_side import BY_GEL, SideBySideView

_REFERENCE = "Reference spots"


class NormalizationView(ResultView):
    """The bias that is left, and the diagnostic figures before and after. The arguments are those of every view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        result = self._upstream(result)
        scores, job = self._job("normalization.scores", partial(_scores, result))
        yield job
        if scores is not None:
            yield ui.headline(_headline(*scores))
        yield ui.chart("normalization.bias_plot", charts.bias_plot, result)
        yield self._fold("normalization.gels", "Gel by gel", partial(self._gels, result), open=True)
        yield self._fold("normalization.all", "All channels", partial(self._channels, result))
        yield self._fold(
            "normalization.side", "Several methods side by side", partial(self._embedded, SideBySideView)
        )
        yield self._fold(
            "normalization.reference", "Normalize on reference spots", partial(self._reference, result)
        )
        if tables := result.normalized.tables:
            yield self._fold(
                "normalization.own",
                "The normalizer's tables",
                partial(self._tables, "normalizer", tables),
                open=_REFERENCE in result.normalized.tables,
            )
        yield self._fold(
            "normalization.models", "Models", partial(self._models, result), open=bool(result.model)
        )

    def _reference(self, result: Result) -> Iterator[Any]:
        def use(spots: Iterable[str]) -> None:
            self.state.choose(normalizer=("reference_spots", {"spots": list(spots)}))

        step, selection = result.pipeline.normalizer, self.state.selection
        chosen = step.params["spots"] if step and step.name == "reference_spots" else ()
        sets = {"": "Choose…"} | self._set_options(result)
        yield ui.hint(
            "If most proteins change, the other methods take the change for a difference in loading. Name ten or more spiked or housekeeping spots."
        )
        yield ui.row(
            forms.field("normalization.spots", "Spot numbers, with commas", Param(kind="texts"), chosen, use),
            len(sets) > 1
            and ui.labelled("Or a set", ui.select("normalization.set", sets, "", lambda name: use([name]))),
            selection
            and ui.button(
                "normalization.selected",
                f"Use the {plural(len(selection), 'selected spot')}",
                partial(use, selection),
            ),
        )
        if _REFERENCE in result.normalized.tables:
            yield ui.chart("normalization.reference_plot", charts.reference_plot, result)

    def _gels(self, result: Result) -> Iterator[Any]:
        gels = list(result.experiment.gels)
        gel, gel_list = self._choice("normalization.gel", "Gel", gels)
        plot, plot_list = self._choice(
            "normalization.plot", "Figure", {name: one[0] for name, one in BY_GEL.items()}
        )
        turns = [
            ui.button(
                f"normalization.{text.lower()}",
                f"{text} gel",
                partial(self._setter("normalization.gel"), gels[(gels.index(gel) + step) % len(gels)]),
            )
            for text, step in (("Previous", -1), ("Next", 1))
        ]
        yield ui.row(plot_list, gel_list, turns)
        yield ui.chart(f"normalization.{plot}", BY_GEL[plot][1], result, gel, **BY_GEL[plot][2])

    def _channels(self, result: Result) -> Iterator[ui.Node]:
        yield ui.chart("normalization.intensities", charts.box_plot, result, of="intensity")
        yield ui.chart("normalization.ratios", charts.box_plot, result, of="ratio")
        yield ui.chart("normalization.spread", charts.spread_plot, result)
        yield ui.chart("normalization.residuals", charts.residual_plot, result)
        if result.model:
            yield ui.chart("normalization.spot_residuals", charts.residual_plot, result, of="spot")
            yield ui.chart("normalization.spot_boxes", charts.box_plot, result, of="residual")

    def _models(self, result: Result) -> Iterator[Any]:
        yield ui.hint(
            "A model removes the effects of dye and gel, and passes its residuals on to the test. The lowest AIC fits best."
        )
        table, job = self._job(
            "normalization.compare", partial(_models, result.experiment), "Compare the models"
        )
        yield job
        if table is not None:
            yield ui.chart("normalization.model_table", charts.model_table, table)
            yield ui.notes(f"{name}: {note}" for name, note in table["note"].items() if note)
        if result.model:
            yield ui.chart("normalization.variances", charts.model_variances, result)
            if "Slopes" in result.model.tables:
                yield ui.chart("normalization.slopes", charts.model_slopes, result)
            if result.model.tables:
                yield self._tables("model", result.model.tables)

    def _tables(self, whose: str, tables: Mapping[str, pd.DataFrame]) -> Iterator[ui.Node]:
        """One of a step's own tables, to choose and to download."""
        id = f"normalization.{whose}"
        title, titles = self._choice(f"{id}.title", f"The {whose}'s table", list(tables))
        rows = flat(tables[title])
        download = ui.download(f"{id}.csv", "Download", f"{whose}.csv", lambda _: export.csv(rows))
        yield ui.row(titles, download)
        yield self._table(f"{id}.table").draw(worded_headers(rows))


def _scores(result: Result, progress: Progress) -> tuple[pd.Series, pd.Series]:
    progress("Scoring the bias", 0, 1)
    return bias_scores(result.experiment).mean(), bias_scores(result).mean()


def _headline(before: pd.Series, after: pd.Series) -> str:
    kinds = [kind for kind in ("dye", "intensity", "spatial") if pd.notna(before[kind] + after[kind])]
    if not kinds:
        return "There are too few spots or channels to score the bias."
    changes = [f"{kind} from {before[kind]:.1f}% to {after[kind]:.1f}%" for kind in kinds]
    return f"Bias of an average gel: {'; '.join(changes)}."


def _models(exp: Experiment, progress: Progress) -> pd.DataFrame:
    progress("Fitting the models", 0, 1)
    return compare_models(exp)
