"""Runs pipelines on one experiment, and keeps the steps that they share."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from . import stages
from .config import settings
from .design_check import check_design
from .errors import DigeError, listing, plural
from .experiment import Experiment
from .feasibility import contrasts_of, require
from .labels import contrast_name
from .method_record import Method, Parameters
from .permutation import Pass, Tally, permute
from .pipeline import Pipeline
from .progress import Progress, silent
from .records import Adjustment, Contrast, Estimates, Family, Null
from .result import Result
from .tables import set_table, spot_table
from .threads import limited_threads

T = TypeVar("T")
Chosen = tuple[Method, Parameters]


def _key(previous: Hashable, chosen: Chosen) -> Hashable:
    return (previous, chosen[0], tuple(chosen[1].items()))


@dataclass(frozen=True)
class _Tested:
    """A test's run, and what is needed to repeat it under other labels."""

    key: Hashable
    chosen: Chosen
    exp: Experiment
    contrasts: tuple[Contrast, ...]
    estimates: Estimates


class Runner:
    """Changing a step recomputes only what follows it. Safe to share between threads."""

    def __init__(self, exp: Experiment, keep: int = 16) -> None:
        if not isinstance(exp, Experiment):
            raise DigeError(
                f"An experiment is needed, not {type(exp).__name__}. Make one with dige.read(...)."
            )
        self.experiment = exp
        self._keep = keep
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def _cached(self, key: Hashable, compute: Callable[..., T], *args: Any) -> T:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key]
        value = compute(*args)
        with self._lock:
            self._kept[key] = value
            while len(self._kept) > self._keep:
                self._kept.popitem(last=False)
        return value

    def run(self, pipeline: Pipeline, n_jobs: int | None = None, progress: Progress = silent) -> Result:
        pipeline = pipeline.completed()
        require(self.experiment, pipeline)
        workers = settings().workers(n_jobs)
        chosen = {stage: (step.method(stage), step.params) for stage, step in pipeline.steps.items()}
        with limited_threads():
            key, result = self._prepare(pipeline, chosen, progress)
            if "test" in chosen:
                progress(chosen["test"][0].label, 0, 1)
                contrasts = contrasts_of(self.experiment, pipeline)
                key = (_key(key, chosen["test"]), contrasts)
                estimates = self._cached(key, stages.estimate, *chosen["test"], result.prepared, contrasts)
                tested = _Tested(key, chosen["test"], result.prepared, contrasts, estimates)
                result = self._conclude(result, tested, chosen, workers, progress)
        return replace(result, notes=list(dict.fromkeys(result.notes)))

    def _prepare(
        self, pipeline: Pipeline, chosen: dict[str, Chosen], progress: Progress
    ) -> tuple[Hashable, Result]:
        exp, fit = self.experiment, None
        key: Hashable = ()

        def run(stage: str, call: Callable[..., T], exp: Experiment) -> T:
            nonlocal key
            progress(chosen[stage][0].label, 0, 1)
            key = _key(key, chosen[stage])
            return self._cached(key, call, *chosen[stage], exp)

        if "normalizer" in chosen:
            exp = run("normalizer", stages.normalize, exp)
        elif exp.scale == "volume":
            exp = exp.log2().with_notes("No normalizer was chosen: the volumes were only logged.")
        if "model" in chosen:
            fit = run("model", stages.fit_model, exp)
            exp = fit.residuals
        prepared = run("imputer", stages.impute, exp) if "imputer" in chosen else exp
        findings = self._cached("findings", check_design, self.experiment)
        notes = [*prepared.notes, *(finding.text for finding in findings)]
        return key, Result(
            experiment=self.experiment,
            pipeline=pipeline,
            normalized=exp,
            prepared=prepared,
            model=fit,
            notes=notes,
        )

    def _conclude(
        self, result: Result, tested: _Tested, chosen: dict[str, Chosen], workers: int, progress: Progress
    ) -> Result:
        """Adjust the test's p-values and test the sets, contrast by contrast."""
        exp, estimates, pipeline = tested.exp, tested.estimates, result.pipeline
        notes = [*result.notes, *estimates.notes]
        permutations = min(pipeline.permutations, settings().max_permutations or pipeline.permutations)
        late = {stage: chosen[stage] for stage in ("adjuster", "set_test") if stage in chosen}
        members = _members(exp) if "set_test" in late else np.zeros((0, len(exp.spots)), bool)
        tallies = {stage: Tally(*choice, members) for stage, choice in late.items() if choice[0].tally}
        if permutations < pipeline.permutations and (tallies or "set_test" in late):
            notes.append(
                f"The configuration limits permutations to {permutations:,}, so that many were used."
            )
            pipeline = pipeline.replace(permutations=permutations)
        passes = self._permute(tested, tallies, permutations, pipeline.seed, workers, progress)
        notes += [note for done in passes.values() for note in done.notes]

        alpha = late["adjuster"][1]["alpha"] if "adjuster" in late else 0.05
        adjustments, scores, sizes = {}, {}, {}
        names = list(estimates.effects or ())
        for column, name in enumerate(names):
            rows = np.isfinite(estimates.p[:, column])
            if not rows.any():
                notes.append(f"No spot could be tested for {name}; the column 'reason' says why.")
                continue
            progress("Adjusting", 0, 1)
            nulls: dict[str, Null] = {stage: done.nulls[column] for stage, done in passes.items()}
            figures = {
                key: vars(estimates)[key][rows, column] for key in ("p", "evidence", "statistic", "log2_fc")
            }
            for array in figures.values():
                array.flags.writeable = False
            family = Family(**figures, contrast=name, permutations=permutations, seed=pipeline.seed)
            if "adjuster" in late:
                adjustments[name] = stages.adjust(
                    *late["adjuster"], replace(family, null=nulls.get("adjuster"))
                )
            else:
                note = "No adjuster was chosen: spots are called at an unadjusted p of 0.05."
                adjustments[name] = Adjustment(family.p, error_rate=result.error_rate, notes=[note])
            if "set_test" in late:
                family, sizes[name] = (
                    replace(family, null=nulls.get("set_test")),
                    members[:, rows].sum(axis=1),
                )
                scores[name] = stages.score_sets(*late["set_test"], family, members[:, rows])

        n, reason = stages.described(tested.chosen[0], estimates, exp, tested.contrasts)
        table, renamed = spot_table(exp, estimates, n, reason, adjustments, alpha)
        notes += [note for answer in (*adjustments.values(), *scores.values()) for note in answer.notes]
        result = replace(
            result,
            pipeline=pipeline,
            table=table,
            sets=set_table(list(exp.sets), sizes, scores),
            alpha=alpha,
            error_rate=next((answer.error_rate for answer in adjustments.values()), result.error_rate),
            levels={name: answer.level for name, answer in adjustments.items()},
            cutoffs={name: dict(answer.cutoffs) for name, answer in adjustments.items()},
            summary=dict(estimates.summary),
            set_scores=scores,
        )
        return replace(result, notes=notes + renamed + _remarks(result, tested))

    def _permute(
        self,
        tested: _Tested,
        tallies: dict[str, Tally],
        count: int,
        seed: int,
        workers: int,
        progress: Progress,
    ) -> dict[str, Pass]:
        """One pass of permutations for all the tallies that no earlier run has summed."""
        keys = {stage: (tested.key, tally.key, count, seed) for stage, tally in tallies.items()}
        with self._lock:
            passes = {stage: self._kept[key] for stage, key in keys.items() if key in self._kept}
        if wanted := {stage: tally for stage, tally in tallies.items() if stage not in passes}:
            passes |= permute(
                *tested.chosen,
                tested.exp,
                tested.contrasts,
                tested.estimates,
                wanted,
                count,
                seed,
                workers,
                progress,
            )
        return {stage: self._cached(key, passes.__getitem__, stage) for stage, key in keys.items()}


def _members(exp: Experiment) -> np.ndarray:
    members = np.array([exp.spots.isin(spots) for spots in exp.sets.values()])
    members.flags.writeable = False
    return members


def _remarks(result: Result, tested: _Tested) -> list[str]:
    """What a reader of the finished tables should know."""
    table, sets, notes = result.table, result.sets, []
    if result.pipeline.contrasts and result.contrasts != tuple(map(contrast_name, tested.contrasts)):
        notes.append(f"{tested.chosen[0].label} tests whole effects, so the chosen contrasts were not used.")
    if untested := table.loc[table["p"].isna(), "spot"].nunique():
        where = " in at least one contrast" if len(result.contrasts) > 1 else ""
        notes.append(f"{plural(untested, 'spot')} could not be tested{where}; the column 'reason' says why.")
    if absent := result.absent["spot"].nunique():
        notes.append(
            f"Seen in one group and never in another: {plural(absent, 'spot')}, listed in result.absent."
        )
    if None in result.levels.values() and table["ci_low"].notna().any():
        notes.append(
            f"The intervals are unadjusted {100 - result.alpha * 100:g}% intervals: "
            "they do not allow for the number of spots tested."
        )
    if len(empty := sets.loc[sets["size"] == 0, "set"].unique()):
        notes.append(f"No spot was tested in the set {listing(empty)}, so it has no p-value.")
    if len(sets) and len(result.set_scores) < 3:
        notes.append("Standardized set p-values need three contrasts or more, so p_standardized is empty.")
    if len(sets) and (picked := sorted(result.experiment.picked_sets)):
        notes.append(
            f"The set {listing(picked)} was picked from this experiment's own results. Testing it on the same "
            "data is circular, and its p-value means nothing: test it on a new experiment."
        )
    return notes
