"""The next study: how many gels, and which sample goes where."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets import charts, export
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.planning.layout import gel_layout
from dige_widgets.planning.power import Plan, plan
from dige_widgets.plugin.params import Param

from ...core import forms, ui
from .. import notices
from ..view import View

_FOLD = Param(name="fold_change", kind="float", low=1, strict=True, default=1.5)
_POWER = Param(name="power", kind="float", low=0, high=100, strict=True, default=80.0)
_CHANGED = Param(name="changed", kind="float", low=0, high=100, strict=True, default=10.0)
_SAMPLES = Param(name="samples", kind="int", low=1, high=200)
_TIMES = Param(name="times", kind="texts", optional=True)
_COUNT = Param(name="count", kind="int", low=1, high=20, default=1)
_SEED = Param(name="seed", kind="int", low=0, default=0)
_SHOWN = ("group", "subject", "time")

#: Each group's name and number of subjects.
_Groups = list[tuple[str, int]]


class PlanningView(View):
    """Power, with the result as the pilot study; and a gel layout, which needs no data.

    The arguments are those of every view.
    """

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
        sized = self._cache.last(_with_a_size, result)
        contrast, contrasts = self._choice("planning.contrast", "Contrast", sized, self.state.contrast)
        fold, folds = self._setting("planning.fold", "Fold change to find", _FOLD)
        power, powers = self._setting("planning.power", "Power, %", _POWER)
        changed, shares = self._setting("planning.changed", "Spots that change, %", _CHANGED)
        work = partial(
            _plan,
            result,
            fold_change=fold,
            power=power / 100,
            changed=changed / 100,
            contrast=contrast or None,
        )
        planned, job = self._job("planning.plan", work)
        yield ui.row(len(sized) > 1 and contrasts, folds, powers, shares, job)
        if planned:
            yield ui.chart("planning.power_plot", charts.power_plot, planned)
            yield notices.note_list(planned.notes)

    def _groups(self) -> _Groups:
        exp = self.state.experiment
        return self._values.get("groups") or [
            (name, 4) for name in (exp.groups if exp else ("Control", "Treated"))
        ]

    def _put_group(self, at: int, *instead: tuple[str, int]) -> None:
        groups = self._groups()
        self._values["groups"] = [*groups[:at], *instead, *groups[at + 1 :]]

    def _group_row(self, at: int, removable: bool) -> ui.Node:
        name, count = self._groups()[at]

        # Each looks its group up again, since the other may have changed it after this row was drawn.
        def rename(typed: str) -> None:
            self._put_group(at, (typed.strip(), self._groups()[at][1]))

        def resize(samples: int) -> None:
            self._put_group(at, (self._groups()[at][0], samples))

        remove = partial(self._put_group, at)
        return ui.row(
            ui.labelled(f"Group {at + 1}", ui.text(f"planning.name.{at}", name, rename, 18)),
            forms.field(f"planning.samples.{at}", f"Subjects in group {at + 1}", _SAMPLES, count, resize),
            removable
            and ui.button(f"planning.remove.{at}", "Remove", remove, aria_label=f"Remove group {at + 1}"),
        )

    def _tick(self, id: str, label: str, default: bool) -> tuple[bool, ui.Node]:
        value = self._values.get(id, default)
        return value, ui.checkbox(id, label, value, self._setter(id))

    def _layout(self) -> Iterator[Any]:
        groups = self._groups()
        yield [self._group_row(at, removable=len(groups) > 2) for at in range(len(groups))]
        add = partial(self._put_group, len(groups), (f"Group {len(groups) + 1}", groups[-1][1]))
        paired, paired_box = self._tick("planning.paired", "The same subjects in every group", False)
        pool, pool_box = self._tick("planning.pool", "A pool in Cy2", True)
        yield ui.row(ui.button("planning.add", "Add a group", add), paired_box, pool_box)
        times, time_field = self._setting("planning.times", "Times, as in 0h, 6h, 24h", _TIMES)
        replicates, replicate_field = self._setting("planning.replicates", "Runs of each sample", _COUNT)
        batches, batch_field = self._setting("planning.batches", "Batches", _COUNT)
        seed, seed_field = self._setting("planning.seed", "Random seed", _SEED)
        yield ui.row(time_field, replicate_field, batch_field, seed_field)
        work = partial(
            _layout, groups, paired, times or (), pool=pool, seed=seed, replicates=replicates, batches=batches
        )
        design, job = self._job("planning.arrange", work)
        yield job
        if design is not None:
            yield self._table("planning.table").draw(self._cache.last(_by_gel, design))
            yield ui.row(
                ui.download(
                    "planning.design", "Download the design file", "design.csv", lambda _: export.csv(design)
                )
            )


def _with_a_size(result: Result) -> list[str]:
    """The contrasts that can be planned for, which an F test cannot."""
    return [name for name in result.contrasts if result.question(name) is not None]


def _plan(pilot: Result, progress: Progress, **options: Any) -> Plan:
    progress("Planning", 0, 1)
    return plan(pilot, **options)


def _layout(
    groups: _Groups, paired: bool, times: tuple[str, ...], progress: Progress, **options: Any
) -> pd.DataFrame:
    if len(dict(groups)) < len(groups):
        raise DigeError("Two groups have the same name. Rename one of them.", code="design.repeated")
    progress("Arranging", 0, 1)
    if not paired and not times:
        return gel_layout(dict(groups), **options)
    samples = pd.DataFrame(
        (group, f"S{number}" if paired else f"{group} {number}", time)
        for group, count in groups
        for number in range(1, count + 1)
        for time in dict.fromkeys(times) or [None]
    )
    return gel_layout(samples.set_axis(_SHOWN, axis=1).dropna(axis=1), **options)


def _by_gel(design: pd.DataFrame) -> pd.DataFrame:
    """A row for each gel, and in a column for each dye the sample's name, or else what tells it apart."""
    described = design.filter(_SHOWN).fillna("").astype(str)
    names = pd.Series([", ".join(filter(None, cells)) for cells in described.to_numpy()], design.index)
    if "sample" in design and "subject" not in design:
        names = design["sample"].where(design["sample"].fillna("") != "", names)
    table = design.assign(shown=names).pivot(index="gel", columns="dye", values="shown")
    if "batch" in design:
        table["Batch"] = design.replace({"batch": {"": None}}).groupby("gel")["batch"].first()
    return table.rename_axis(index="Gel", columns=None).reset_index()
