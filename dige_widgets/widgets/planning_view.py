"""The next study: how many gels, and which sample goes where."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from .. import charts, export
from .._utils.progress import Progress
from ..engine.result import Result
from ..errors import DigeError
from ..planning.layout import gel_layout
from ..planning.power import Plan, plan
from ..plugin.params import Param
from . import forms, ui
from .view import View

_FOLD = Param(name="fold_change", kind="float", low=1, strict=True, default=1.5)
_POWER = Param(name="power", kind="float", low=0, high=100, strict=True, default=80.0)
_CHANGED = Param(name="changed", kind="float", low=0, high=100, strict=True, default=10.0)
_SAMPLES = Param(name="samples", kind="int", low=1, high=200)
_SEED = Param(name="seed", kind="int", low=0, default=0)


class PlanningView(View):
    """Power, with the result as the pilot study; and a gel layout, which needs no data."""

    def _parts(self) -> Iterable[Any]:
        yield ui.heading("How many gels?")
        if self.state.result is None:
            yield ui.hint("Load a pilot study under Data: its variances say how many gels a change needs.")
        else:
            yield ui.node(
                ".view.outdated" if self.state.outdated else ".view", self._power(self.state.result)
            )
        yield self._fold("planning.layout", "Which sample goes on which gel?", self._layout, open=True)

    def _power(self, result: Result) -> Iterator[Any]:
        fold, folds = self._setting("planning.fold", "Fold change to find", _FOLD)
        power, powers = self._setting("planning.power", "Power, %", _POWER)
        changed, shares = self._setting("planning.changed", "Spots that change, %", _CHANGED)
        planned, job = self._job("planning.plan", partial(_plan, result, fold, power / 100, changed / 100))
        yield ui.row(folds, powers, shares, job)
        if planned:
            yield ui.chart("planning.power_plot", charts.power_plot, planned)
            yield ui.notes(planned.notes)

    def _layout(self) -> Iterator[Any]:
        exp = self.state.experiment
        groups = self._values.get("groups") or [
            (name, 4) for name in (exp.groups if exp else ("Control", "Treated"))
        ]

        def edit(at: int, part: int, value: Any) -> None:
            rows = self._values.get("groups", groups)
            changed = (value.strip(), rows[at][1]) if part == 0 else (rows[at][0], value)
            self._values["groups"] = [*rows[:at], changed, *rows[at + 1 :]]

        for i, (name, count) in enumerate(groups):
            remove = partial(self._setter("groups"), groups[:i] + groups[i + 1 :])
            yield ui.row(
                ui.labelled(f"Group {i + 1}", ui.text(f"planning.name.{i}", name, partial(edit, i, 0), 18)),
                forms.field(
                    f"planning.samples.{i}", f"Samples in group {i + 1}", _SAMPLES, count, partial(edit, i, 1)
                ),
                len(groups) > 2
                and ui.button(f"planning.remove.{i}", "Remove", remove, aria_label=f"Remove group {i + 1}"),
            )
        pool, (seed, seeds) = (
            self._values.get("planning.pool", True),
            self._setting("planning.seed", "Random seed", _SEED),
        )
        add = partial(self._setter("groups"), [*groups, (f"Group {len(groups) + 1}", groups[-1][1])])
        yield ui.row(
            ui.button("planning.add", "Add a group", add),
            seeds,
            ui.checkbox("planning.pool", "A pool in Cy2", pool, self._setter("planning.pool")),
        )
        design, job = self._job("planning.arrange", partial(_layout, groups, pool, seed))
        yield job
        if design is not None:
            yield self._table("planning.table").draw(self._memory(_by_gel, design))
            yield ui.row(
                ui.download(
                    "planning.design", "Download the design file", "design.csv", lambda _: export.csv(design)
                )
            )


def _plan(pilot: Result, fold_change: float, power: float, changed: float, progress: Progress) -> Plan:
    progress("Planning", 0, 1)
    return plan(pilot, fold_change=fold_change, power=power, changed=changed)


def _layout(groups: list[tuple[str, int]], pool: bool, seed: int, progress: Progress) -> pd.DataFrame:
    if len(dict(groups)) < len(groups):
        raise DigeError("Two groups have the same name. Rename one of them.")
    progress("Arranging", 0, 1)
    return gel_layout(dict(groups), pool=pool, seed=seed)


def _by_gel(design: pd.DataFrame) -> pd.DataFrame:
    names = (
        design["sample"].where(design["sample"].fillna("") != "", design["group"])
        if "sample" in design
        else design["group"]
    )
    table = design.assign(shown=names).pivot(index="gel", columns="dye", values="shown")
    return table.rename_axis(index="Gel", columns=None).reset_index()
