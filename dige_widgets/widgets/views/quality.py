"""Whether the samples are what the design says, and how complete and alike they are."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from dige_widgets import charts, export
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.result.result import Result
from dige_widgets.export.wording import plain
from dige_widgets.patterns.across_gels import across_gels

from ...diagnostics.variation import quality_headline, variation
from ...engine.extensions import plugin_checks
from ..core import ui
from ..session.storing import described
from .samples import SamplesView
from .view import View


class QualityView(View):
    """The sample checks, how alike the channels are, and the gaps. The arguments are those of every view."""

    def _parts(self) -> Iterable[Any]:
        exp = self.state.experiment
        if exp is None:
            yield ui.hint("There is no data yet. Load your files, or an example, under Data.")
            return
        if self.state.data_error:
            yield ui.caution(f"This is the data that was last read. {self.state.data_error}")
        yield ui.node(
            ".lead", self._link("Results", "Next: the results", "primary"), self._embedded(SamplesView)
        )
        if found := plugin_checks(exp):
            yield ui.heading("Checks from plugins")
            yield ((ui.caution if note.is_caution else ui.hint)(plain(note)) for note in found)
        yield self._fold(
            "quality.likeness", "How alike the channels are", partial(self._likeness, exp), open=True
        )
        if (result := self.state.result) and result.experiment is exp:
            yield self._fold(
                "quality.variation", "Quality control of the gels", partial(self._variation, result)
            )
        gaps = f"{np.isnan(exp.matrix).mean():.0%} of the values are missing"
        if np.isfinite(exp.matrix).all():
            yield ui.hint("No value is missing.")
        else:
            yield self._fold("quality.gaps", gaps, partial(_gaps, exp))
        yield ui.row(self._link("Normalization", "See the dye and gel bias, before and after normalization"))

    def _variation(self, result: Result) -> Iterator[Any]:
        spots = self._cache.last(variation, result)
        told = self._cache.last(described, self.state.changes.history.document, result)
        yield ui.headline(quality_headline(spots))
        yield ui.chart("quality.variation_plot", charts.variation_plot, result)
        yield ui.chart("quality.gel_quality_plot", charts.gel_quality_plot, result)
        plan = self._link("Planning", "Plan a study from this variation", "")
        if plan and (go := plan.action) and spots["within_group_cv"].gt(0).any():
            percent = round(100 * spots["within_group_cv"].median(), 1)
            plan.action = lambda value: (self._values.update({"planning.cv": percent}), go(value))
        yield ui.row(
            ui.download(
                "quality.page",
                "Download the page for a client",
                "quality-control.html",
                lambda progress: export.quality_report(told, progress=progress),
            ),
            ui.download(
                "quality.csv", "Download each spot's variation", "variation.csv", lambda _: export.csv(spots)
            ),
            plan,
        )

    def _likeness(self, exp: Experiment) -> Iterator[ui.Node]:
        """The correlations are of the values as read: those of ratios lie near 0 however good the gels are."""
        result = self.state.result
        pca = ui.chart("quality.pca", charts.pca, exp)
        if result and result.experiment is exp:
            which, choice = self._choice(
                "quality.values", "Components of the values", ["Normalized", "As read"]
            )
            yield choice
            if which == "Normalized":
                pca = ui.chart("quality.pca", _normalized_pca, result)
        yield ui.columns(pca, ui.chart("quality.correlations", charts.correlations, exp))


def _normalized_pca(result: Result) -> Any:
    return charts.pca(across_gels(result)[0])


def _gaps(exp: Experiment) -> Iterator[ui.Node]:
    yield ui.chart("quality.gaps_by_channel", charts.gaps, exp)
    yield ui.chart("quality.spots_by_gels", charts.spots_by_gels, exp)
