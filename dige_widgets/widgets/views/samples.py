"""What the sample check found, with the evidence and a fix that can be undone."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from dige_widgets.charts.diagnostics.samples import all_measures, evidence_panel
from dige_widgets.checks.samples import apply_fix, checked
from dige_widgets.data.experiment import Experiment, same_measurements
from dige_widgets.errors import plural
from dige_widgets.notes import Note

from ...notes import Action
from ..core import ui
from .view import View

#: Further faults show their chart on request.
_OPEN_CHARTS = 3


class _Step(NamedTuple):
    before: Experiment
    fix: Action
    after: Experiment


class SamplesView(View):
    """Probable swaps, noisy samples, duplicates, bad pools and gels full of gaps. It changes nothing by itself."""

    def _prepare(self) -> None:
        self._steps: list[_Step] = []

    def _parts(self) -> Iterable[Any]:
        exp = self.state.experiment
        if exp is None:
            yield ui.hint("There is no data yet. Load your files, or an example, under Data.")
            return
        found = checked(exp)
        if found.faults:
            yield ui.headline(f"The sample check found {plural(len(found.faults), 'probable fault')}.")
        elif found.measures:
            yield ui.headline("The sample check found nothing wrong.")
        else:
            yield ui.hint("There are too few spots or gels to check the samples.")
        yield self._undo(exp)
        if found.measures and not any(evidence.title == "Labels" for evidence in found.measures):
            yield ui.hint(
                "The groups cannot be told apart sample by sample, so a wrong group would not show."
            )
        for number, fault in enumerate(found.faults):
            yield self._fault(f"samples.{number}", exp, fault, open=number < _OPEN_CHARTS)
        if found.measures:
            chart = partial(ui.chart, "samples.all.chart", all_measures, exp)
            yield self._fold("samples.all", "All that was checked", chart)

    def _fault(self, id: str, exp: Experiment, fault: Note, open: bool) -> ui.Node:
        # A button's id holds its label, so that a second click cannot land on the next fault's fix.
        buttons = [
            ui.button(f"samples.fix.{fix.label}", fix.label, partial(self._mend, exp, fix))
            for fix in fault.actions
        ]
        chart = partial(
            ui.chart, f"{id}.chart", evidence_panel, exp, fault.values["evidence"], fault.channels
        )
        evidence = chart() if open else self._fold(f"{id}.evidence", "The evidence", chart)
        return ui.node(".view", ui.caution(fault), ui.row(buttons), evidence, id=id)

    def _undo(self, exp: Experiment) -> ui.Node | None:
        """The fixes that led to this experiment. Other data or another design ends the chance to undo them."""
        if self._steps and not same_measurements(exp, self._steps[-1].after):
            self._steps.clear()
        if not self._steps:
            return None
        done = "; ".join(step.fix.label for step in self._steps)
        label = "Undo" if len(self._steps) == 1 else "Undo the last"
        return ui.node(
            ".row.toolbar",
            ui.node("span", f"Done: {done}."),
            ui.button("samples.undo", label, self._take_back),
        )

    def _mend(self, exp: Experiment, fix: Action) -> None:
        after = apply_fix(exp, fix)
        self._steps.append(_Step(exp, fix, after))
        self.state.experiment = after

    def _take_back(self) -> None:
        before, _, after = self._steps.pop()
        now = self.state.experiment
        # Sets, identifications or a picture that came after the fix are kept.
        self.state.experiment = before if now in (after, None) else before.with_spot_info(now.spot_info)
