"""The whole tool in one widget."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from traitlets import Unicode, observe, validate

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

    `result`, `selection`, `contrast`, `pipeline` and `tab` are traits, and `state` has all that the views share.
    """

    tab = Unicode(help="The name of the open tab. Assign to open another.")

    def _prepare(self) -> None:
        self.tab = "Results" if self.state.experiment else "Data"

    @validate("tab")
    def _known_tab(self, proposal: Any) -> str:
        if proposal.value not in _TABS:
            raise DigeError(f"There is no tab '{proposal.value}'. {choices_hint(proposal.value, _TABS)}")
        return proposal.value

    @observe("tab")
    def _tab_changed(self, change: Any) -> None:
        self.state.changes.announce()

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
            self.state.experiment and self._child(PipelineView)._draw(),
            ui.node(".tabs", tabs, role="tablist", aria_label="Views"),
            ui.node("div", self._child(_TABS[self.tab])._draw(), role="tabpanel", aria_label=self.tab),
        )
