"""How well an imputer fills this data's gaps."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from dige_widgets import charts
from dige_widgets.diagnostics.imputation import evaluate_imputation
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import plural
from dige_widgets.export.wording import method_label
from dige_widgets.plugin.params import Param
from dige_widgets.plugin.registry import registry

from ...core import ui
from ..view import ResultView

_SHARE = Param(name="share", kind="float", low=0, high=50, strict=True, default=5.0)


class ImputationView(ResultView):
    """Hides known values, fills them under each setting, and shows the error. The arguments are those of every view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        gaps, filled = np.isnan(result.normalized.matrix), int(result.prepared.imputed.sum())
        step = result.pipeline.imputer
        yield ui.headline(
            f"{gaps.mean():.0%} of the values are missing: {plural(int(gaps.sum()), 'value')}. "
            + (f"{method_label('imputer', step)} filled {filled:,}." if step else "None is imputed.")
        )
        yield ui.hint(
            "Most tests allow for missing values, and imputed values make p-values look better than they are. Impute "
            "for a test that needs complete spots. The evaluation hides known values and measures how well they come back."
        )
        imputers = {method.name: method.label for method in registry().methods("imputer")}
        if not imputers:
            yield ui.hint("No imputer is installed.")
            return
        name, names = self._choice("imputation.method", "Imputer", imputers, step and step.name)
        share, shares = self._setting("imputation.share", "Values to hide, %", _SHARE)
        unit, units = self._choice(
            "imputation.unit", "Hide", {"gels": "A spot on a whole gel", "values": "Single values"}
        )
        work = partial(
            evaluate_imputation, self._upstream(result), name, share=share / 100, whole_gels=unit == "gels"
        )
        evaluation, job = self._job("imputation.evaluate", work, "Evaluate")
        yield ui.row(names, shares, units, job)
        if evaluation:
            yield ui.node("p", evaluation.headline())
            if evaluation.best:
                use = partial(self.state.choose, imputer=(name, evaluation.best))
                yield ui.row(ui.button("imputation.use", "Use the best setting", use))
            yield ui.chart("imputation.errors", charts.imputation_errors, evaluation)
            yield ui.notes(evaluation.notes)
