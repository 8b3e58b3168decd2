"""The whole tool in one widget."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from traitlets import Unicode, observe, validate

from dige_widgets.errors import DigeError, choices_hint
from dige_widgets.plugin.registry import registry

from ..core import ui
from .data.view import DataView
from .export import ExportView
from .gel.view import GelView
from .markers import MarkersView
from .methods.imputation import ImputationView
from .methods.normalization import NormalizationView
from .methods.pipeline import PipelineView, run_fault, run_status
from .methods.planning import PlanningView
from .methods.robustness import RobustnessView
from .patterns import PatternsView
from .proteins import ProteinsView
from .quality import QualityView
from .results import ResultsView
from .scans import ScansView, close_ups
from .sets import SetsView
from .view import View

#: The way from files to a publication.
_STEPS: dict[str, type[View]] = {
    "Data": DataView,
    "Scans": ScansView,
    "Quality": QualityView,
    "Results": ResultsView,
    "Proteins": ProteinsView,
    "Export": ExportView,
}
#: Other ways to look at a result.
_BESIDE: dict[str, type[View]] = {
    "Gel": GelView,
    "Patterns": PatternsView,
    "Sets": SetsView,
    "Markers": MarkersView,
}
#: The methodologist's tools, which are on show together with the pipeline.
_METHODS: dict[str, type[View]] = {
    "Normalization": NormalizationView,
    "Imputation": ImputationView,
    "Robustness": RobustnessView,
    "Planning": PlanningView,
}
_TABS = _STEPS | _BESIDE | _METHODS


class Explorer(View):
    """The whole tool: Data, Quality, Results, Proteins and Export, with the methods one click aside.

    Parameters
    ----------
    data : State, Experiment or Result, optional
        With none, it starts at loading files.
    pipeline : Pipeline, optional
        By default the recommended one.
    **traits
        First values of traits, such as `tab` or `layout`.

    Attributes
    ----------
    tab : str
        A trait: the name of the open tab. `result`, `selection`, `contrast` and `pipeline` are traits too.
    state : State
        All that the tabs share.

    Examples
    --------
    >>> explorer = dige.Explorer(dige.example("gel"))
    >>> explorer.tab = "Proteins"
    >>> explorer.result.table
    """

    tab = Unicode(help="The name of the open tab. Assign to open another.")

    def _prepare(self) -> None:
        self._methods = False
        self.tab = "Results" if self.state.experiment else "Data"

    @validate("tab")
    def _known_tab(self, proposal: Any) -> str:
        if proposal.value not in _TABS:
            raise DigeError(
                f"There is no tab '{proposal.value}'. {choices_hint(proposal.value, _TABS)}",
                code="choice.unknown",
            )
        return proposal.value

    @observe("tab")
    def _tab_changed(self, change: Any) -> None:
        if change.new in _METHODS:
            self._methods = True
        self.state.changes.announce()

    def _parts(self) -> Iterable[Any]:
        methods = self._methods
        toggle = ui.button(
            "methods", "Methods", self._toggle_methods, "link", aria_expanded=str(methods).lower()
        )
        exp = self.state.experiment
        scanned = self.tab == "Scans" or (exp is not None and exp.spot_info.scans is not None)
        groups = {"step": _STEPS, "beside": _BESIDE, "method": _METHODS if methods else {}}
        tabs = [
            self._tab(name, kind)
            for kind, names in groups.items()
            for name in names
            if name != "Scans" or scanned
        ]
        yield ui.node(
            ".explorer",
            ui.node(
                ".head",
                ui.node(".row.title", run_status(self.state), self._undo_buttons(), toggle),
                methods and self._embedded(PipelineView),
                ui.node(".tabs", tabs, role="tablist", aria_label="Views"),
            ),
            run_fault(self.state),
            not methods and [ui.caution(str(problem)) for problem in registry().problems],
            ui.node(
                "div",
                self._embedded(_TABS[self.tab]),
                self._close_ups(),
                role="tabpanel",
                aria_label=self.tab,
            ),
        )

    def _close_ups(self) -> ui.Node | None:
        """Results and Scans show a spot's montage in a place of their own."""
        exp, selection = self.state.experiment, self.state.selection
        elsewhere = self.tab in ("Gel", "Proteins", "Patterns", "Sets", "Robustness", "Markers")
        return close_ups("explorer", exp, selection[0]) if exp and elsewhere and len(selection) == 1 else None

    def _tab(self, name: str, kind: str) -> ui.Node:
        is_open = name == self.tab
        return ui.button(
            f"tab.{name}",
            name,
            partial(setattr, self, "tab", name),
            f"tab.tab-{kind}",
            role="tab",
            aria_selected=str(is_open).lower(),
            tabindex=0 if is_open else -1,
        )

    def _toggle_methods(self) -> None:
        self._methods = not self._methods
        if self.tab in _METHODS:
            self.tab = "Results" if self.state.experiment else "Data"
