"""What the sample check found, with the evidence and a fix."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from dige_widgets.charts.diagnostics.samples import all_measures, evidence_panel
from dige_widgets.checks.samples import checked
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import plural
from dige_widgets.notes import Note

from ...notes import Action
from ..core import ui
from .view import View

#: Further faults show their chart on request.
_OPEN_CHARTS = 3


class SamplesView(View):
    """Probable swaps, noisy samples, duplicates, bad pools and gels full of gaps. It changes nothing by itself."""

    def _parts(self) -> Iterable[Any]:
        exp = self.state.experiment
        if exp is None:
            yield ui.hint("There is no data yet. Load your files, or an example, under Data.")
            return
        found = checked(exp)
        if found.faults:
            yield ui.headline(f"The sample check found {plural(len(found.faults), 'probable fault')}.")
        elif found.measures:
            yield not found.cautions and ui.headline("The sample check found nothing wrong.")
        else:
            yield ui.hint("There are too few spots or gels to check the samples.")
        if found.measures and not any(evidence.title == "Labels" for evidence in found.measures):
            yield ui.hint(
                "Single samples do not show which group they belong to, so a wrong label could not be detected."
            )
        yield map(ui.caution, found.cautions)
        for number, fault in enumerate(found.faults):
            yield self._fault(f"samples.{number}", exp, fault, open=number < _OPEN_CHARTS)
        if found.measures:
            chart = partial(ui.chart, "samples.all.chart", all_measures, exp)
            yield self._fold("samples.all", "All that was checked", chart)

    def _fault(self, id: str, exp: Experiment, fault: Note, open: bool) -> ui.Node:
        # A button's id holds its label, so that a second click cannot land on the next fault's fix.
        buttons = [
            ui.button(f"samples.fix.{fix.label}", fix.label, partial(self._fix, exp, fix))
            for fix in fault.actions
        ]
        chart = partial(
            ui.chart, f"{id}.chart", evidence_panel, exp, fault.values["evidence"], fault.channels
        )
        evidence = chart() if open else self._fold(f"{id}.evidence", "The evidence", chart)
        return ui.node(".view", ui.caution(fault), ui.row(buttons), evidence, id=id)

    def _fix(self, exp: Experiment, fix: Action) -> None:
        self.state.changes.study.edit(lambda edits: edits.fixed(exp, fix))
