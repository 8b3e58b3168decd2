"""The next study: how many gels, and which sample goes where."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from dige_widgets import charts, export
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.planning.layout import gel_layout
from dige_widgets.planning.power import Plan, plan
from dige_widgets.plugin.params import Param

from ....data.experiment import Experiment
from ....notes import joined
from ...core import forms, ui
from .. import notices
from ..view import ResultView

_FOLD = Param(name="fold_change", kind="float", low=1, high=1000, strict=True, default=1.5)
_POWER = Param(name="power", kind="float", low=0, high=100, strict=True, default=80.0)
_CHANGED = Param(name="changed", kind="float", low=0, high=100, strict=True, default=10.0)
_CV = Param(
    "By default that of the open study.", name="cv", kind="float", low=0, high=300, strict=True, optional=True
)
_SAMPLES = Param(name="samples", kind="int", low=1, high=200)
_TIMES = Param(name="times", kind="texts", optional=True)
_COUNT = Param(name="count", kind="int", low=1, high=20, default=1)
_SEED = Param(name="seed", kind="int", low=0, default=0)

#: Each group's name and number of subjects.
_Groups = list[tuple[str, int]]


@dataclass(frozen=True)
class _Pilot:
    """What a layout takes over from the open study."""

    groups: tuple[str, ...] = ("Control", "Treated")
    paired: bool = False
    pool: bool = True
    times: tuple[str, ...] | None = None
    factors: dict[str, tuple[str, ...]] = field(default_factory=dict)
    runs: int = 1
    samples_a_gel: int = 2

    @classmethod
    def of(cls, exp: Experiment | None) -> "_Pilot":
        if exp is None:
            return cls()
        samples = exp.samples()
        info = samples.design_info
        roles = {
            role: [name for name in info.structure if info.structure[name] == role]
            for role in ("time", "factor")
        }
        return cls(
            exp.groups,
            paired=len(set(zip(info.subjects, samples.labels("group")))) > len(set(info.subjects)),
            pool=exp.pool != "absent",
            times=exp.levels(roles["time"][0]) if roles["time"] else None,
            factors={name: exp.levels(name) for name in roles["factor"]},
            runs=round(len(samples.channels) / len(set(info.samples))),
            samples_a_gel=round(len(samples.channels) / len(samples.gels)),
        )

    def subjects_on(self, gels: int) -> int:
        """How many subjects of each group fill so many gels."""
        each = (
            len(self.groups) * len(self.times or [1]) * self.runs * math.prod(map(len, self.factors.values()))
        )
        return min(math.ceil(gels * self.samples_a_gel / each), 200)


class PlanningView(ResultView):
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
        contrast, contrasts = self.state.contrast, self._contrast_list("planning.contrast", result)
        fold, folds = self._setting("planning.fold", "Fold change to find", _FOLD)
        power, powers = self._setting("planning.power", "Power, %", _POWER)
        changed, shares = self._setting("planning.changed", "Spots that change, %", _CHANGED)
        cv, cvs = self._setting("planning.cv", "Median CV, %", _CV)
        work = partial(
            _plan,
            result,
            fold_change=fold,
            power=power / 100,
            changed=changed / 100,
            contrast=contrast or None,
            cv=cv and cv / 100,
        )
        planned, job = self._job("planning.plan", work)
        yield ui.row(contrasts, folds, powers, shares, cvs, job)
        self._values["gels needed"] = planned and planned.gels_needed
        if planned:
            yield ui.chart("planning.power_plot", charts.power_plot, planned)
            yield notices.note_list(planned.notes)

    def _groups(self) -> _Groups:
        """Those that the user typed, or else the pilot's, as large as the plan above asks."""
        pilot, gels = _Pilot.of(self.state.experiment), self._values.get("gels needed")
        typed = [(name, count) for name, count in self._values.get("planning.groups", ())]
        return typed or [(name, pilot.subjects_on(gels) if gels else 4) for name in pilot.groups]

    def _put_group(self, at: int, *instead: tuple[str, int]) -> None:
        groups = self._groups()
        self._values["planning.groups"] = [*groups[:at], *instead, *groups[at + 1 :]]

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
        groups, pilot = self._groups(), _Pilot.of(self.state.experiment)
        if pilot.factors:
            yield ui.hint(
                f"Each group has this many subjects for each {joined(pilot.factors)}, as in the pilot study."
            )
        yield [self._group_row(at, removable=len(groups) > 2) for at in range(len(groups))]
        add = partial(self._put_group, len(groups), (f"Group {len(groups) + 1}", groups[-1][1]))
        paired, paired_box = self._tick("planning.paired", "The same subjects in every group", pilot.paired)
        pool, pool_box = self._tick("planning.pool", "A pool in Cy2", pilot.pool)
        yield ui.row(ui.button("planning.add", "Add a group", add), paired_box, pool_box)
        times, time_field = self._setting(
            "planning.times", "Times, as in 0h, 6h, 24h", replace(_TIMES, default=pilot.times)
        )
        replicates, replicate_field = self._setting(
            "planning.replicates", "Runs of each sample", replace(_COUNT, default=pilot.runs)
        )
        batches, batch_field = self._setting("planning.batches", "Batches", _COUNT)
        seed, seed_field = self._setting("planning.seed", "Random seed", _SEED)
        yield ui.row(time_field, replicate_field, batch_field, seed_field)
        work = partial(
            _layout,
            groups,
            paired,
            times or (),
            pilot.factors,
            pool=pool,
            seed=seed,
            replicates=replicates,
            batches=batches,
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


def _plan(pilot: Result, progress: Progress, **options: Any) -> Plan:
    progress("Planning", 0, 1)
    return plan(pilot, **options)


def _layout(
    groups: _Groups,
    paired: bool,
    times: tuple[str, ...],
    factors: dict[str, tuple[str, ...]],
    progress: Progress,
    **options: Any,
) -> pd.DataFrame:
    if len(dict(groups)) < len(groups):
        raise DigeError("Two groups have the same name. Rename one of them.", code="design.repeated")
    progress("Arranging", 0, 1)
    if not (paired or times or factors):
        return gel_layout(dict(groups), **options)
    samples = pd.DataFrame(
        (group, " ".join([*levels, f"S{number}" if paired else f"{group} {number}"]), time, *levels)
        for group, count in groups
        for levels in product(*factors.values())
        for number in range(1, count + 1)
        for time in dict.fromkeys(times) or [None]
    )
    return gel_layout(
        samples.set_axis(["group", "subject", "time", *factors], axis=1).dropna(axis=1), **options
    )


def _by_gel(design: pd.DataFrame) -> pd.DataFrame:
    """A row for each gel, and in a column for each dye the sample's name, or else what tells it apart."""
    described = design.drop(columns=["gel", "dye", "batch", "sample"], errors="ignore").fillna("").astype(str)
    names = pd.Series([", ".join(filter(None, cells)) for cells in described.to_numpy()], design.index)
    if "sample" in design and "subject" not in design:
        names = design["sample"].where(design["sample"].fillna("") != "", names)
    table = design.assign(shown=names).pivot(index="gel", columns="dye", values="shown")
    if "batch" in design:
        table["Batch"] = design.replace({"batch": {"": None}}).groupby("gel")["batch"].first()
    return table.rename_axis(index="Gel", columns=None).reset_index()
