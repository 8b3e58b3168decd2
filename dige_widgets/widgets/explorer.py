"""The whole tool in one widget."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from ..data.experiment import Experiment
from ..engine.pipeline import Pipeline
from ..engine.result import Result
from ..errors import DigeError, choices_hint
from . import ui
from .data_view import DataView
from .export_view import ExportView
from .imputation_view import ImputationView
from .normalization_view import NormalizationView
from .pipeline_view import PipelineView
from .planning_view import PlanningView
from .results_view import ResultsView
from .robustness_view import RobustnessView
from .sets_view import SetsView
from .state import State
from .view import View

_TABS: dict[str, type[View]] = {
    "Data": DataView,
    "Normalization": NormalizationView,
    "Imputation": ImputationView,
    "Results": ResultsView,
    "Sets": SetsView,
    "Robustness": RobustnessView,
    "Planning": PlanningView,
    "Export": ExportView,
}


class Explorer(View):
    """The pipeline above a tab for each other view. With no data, it starts at loading files.

    `result` and `selection` are live, and `state` has all that the views share.
    """

    def __init__(
        self, data: State | Experiment | Result | None = None, pipeline: Pipeline | None = None
    ) -> None:
        super().__init__(data, pipeline)
        self._views: dict[type[View], View] = {}
        self.tab = "Results" if self.state.experiment else "Data"

    @property
    def tab(self) -> str:
        """The name of the open tab. Assign to open another."""
        return self._tab

    @tab.setter
    def tab(self, name: str) -> None:
        if name not in _TABS:
            raise DigeError(f"There is no tab '{name}'. {choices_hint(name, _TABS)}")
        with self.state._lock:
            self._tab = name
            for kind in (PipelineView, _TABS[name]):
                if kind not in self._views:
                    self._views[kind] = kind(self.state)
            self.state._touch()

    def close(self) -> None:
        for view in getattr(self, "_views", {}).values():
            view.close()
        super().close()

    def _parts(self) -> Iterable[Any]:
        tabs = [
            ui.button(
                f"tab.{name}",
                name,
                partial(setattr, self, "tab", name),
                "tab",
                role="tab",
                aria_selected=str(name == self.tab).lower(),
                tabindex=0 if name == self.tab else -1,
            )
            for name in _TABS
        ]
        yield ui.node(
            ".explorer",
            self.state.experiment and self._views[PipelineView]._draw(),
            ui.node(".tabs", tabs, role="tablist", aria_label="Views"),
            ui.node("div", self._views[_TABS[self.tab]]._draw(), role="tabpanel", aria_label=self.tab),
        )
