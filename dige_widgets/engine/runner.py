"""Runs pipelines on one experiment, and keeps the steps that they share."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._utils.cache import Cache
from .._utils.progress import Progress, interruptible, silent
from .._utils.threads import limited_threads
from ..checks.design.check import check_design
from ..checks.design.confounding import unanswerable
from ..checks.samples import checked, sample_cautions
from ..config import settings
from ..data.experiment import Experiment
from ..errors import DigeError
from ..notes import as_note, revised
from .extensions import plugin_checks
from .feasibility import contrasts_of, require
from .permutation import Pass, Tally, Tested, permute
from .pipeline import Pipeline
from .result.result import Result
from .steps import stages
from .steps.conclusion import Chosen, conclude
from .steps.filters import rare_spots, without_spots
from .steps.group_shift import shift_cautions
from .steps.reruns import covariate_note, with_p_values
from .steps.set_units import with_units

T = TypeVar("T")


def _key(previous: Hashable, chosen: Chosen) -> Hashable:
    return (previous, chosen[0], tuple(chosen[1].items()))


class Runner:
    """Changing a step recomputes only what follows it. Safe to share between threads.

    `checks=False` leaves out the cautions on the data, for a rerun of which only the numbers are used.
    """

    def __init__(self, exp: Experiment, keep: int = 16, checks: bool = True) -> None:
        if not isinstance(exp, Experiment):
            raise DigeError(
                f"An experiment is needed, not {type(exp).__name__}. Make one with dige.read(...).",
                code="argument.type",
            )
        self.experiment = exp
        self._checks = checks
        self.cache = Cache(keep)

    def run(self, pipeline: Pipeline, n_jobs: int | None = None, progress: Progress = silent) -> Result:
        pipeline = pipeline.completed()
        require(self.experiment, pipeline)
        workers = settings().workers(n_jobs)
        with limited_threads(), interruptible(progress) as progress:
            result = self._steps(pipeline, workers, progress)
            if not self._checks:
                return result
            found = self._findings(pipeline)
            if result.contrasts:
                found += shift_cautions(
                    result, lambda other: self._steps(other.completed(), workers, progress)
                )
        # A fault in the design or a sample comes before the methods' cautions, which may be its consequences.
        cautions = [note for note in found if as_note(note).is_caution]
        return replace(result, notes=[*cautions, *result.notes, *found])

    def _steps(self, pipeline: Pipeline, workers: int, progress: Progress) -> Result:
        chosen = {stage: (step.method(stage), step.params) for stage, step in pipeline.steps.items()}
        key, result = self._prepare(pipeline, chosen, progress)
        if "test" not in chosen:
            return result
        return self._test(key, _within_limit(result, chosen), chosen, workers, progress)

    def _findings(self, pipeline: Pipeline) -> list[str]:
        """The checks of the design, of the samples and of plugins. Where the first two name a channel, the sample check says more."""
        exp = self.experiment
        findings = check_design(exp)
        if pipeline.test:
            findings = [*findings, *unanswerable(exp, contrasts_of(exp, pipeline))]
        faulty = {channel for fault in checked(exp).faults for channel in fault.channels}
        # A minor finding costs some precision, and cannot change the conclusion.
        notes = [
            revised(one, level="note")
            if faulty.intersection(one.channels) or one.values.get("minor")
            else one
            for one in findings
        ]
        return [*notes, *sample_cautions(exp), *plugin_checks(exp)]

    def _prepare(
        self, pipeline: Pipeline, chosen: dict[str, Chosen], progress: Progress
    ) -> tuple[Hashable, Result]:
        exp, fit = self.experiment, None
        key: Hashable = ()

        def run(stage: str, call: Callable[..., T], exp: Experiment) -> T:
            nonlocal key
            progress(chosen[stage][0].label, 0, 1)
            key = _key(key, chosen[stage])
            return self.cache.answer(key, call, *chosen[stage], exp)

        if "normalizer" in chosen:
            exp = run("normalizer", stages.normalize, exp)
        elif exp.scale == "volume":
            exp = exp.log2().with_notes(
                "No normalization was chosen, so the volumes were only log2-transformed."
            )
        if "model" in chosen:
            fit = run("model", stages.fit_model, exp)
            exp = fit.residuals
        prepared = run("imputer", stages.impute, exp) if "imputer" in chosen else exp
        return key, Result(
            experiment=self.experiment,
            pipeline=pipeline,
            normalized=exp,
            prepared=prepared,
            model=fit,
            notes=list(prepared.notes),
        )

    def _test(
        self, key: Hashable, result: Result, chosen: dict[str, Chosen], workers: int, progress: Progress
    ) -> Result:
        exp, pipeline = result.prepared, result.pipeline
        progress(chosen["test"][0].label, 0, 1)
        contrasts = contrasts_of(self.experiment, pipeline)
        key = (_key(key, chosen["test"]), contrasts)
        estimates = self.cache.answer(key, stages.estimate, *chosen["test"], exp, contrasts)
        if isinstance(estimates, stages.Ranking):
            key = (key, pipeline.permutations, pipeline.seed)
            run = Tested(*chosen["test"], exp, contrasts, estimates)
            estimates = self.cache.answer(key, with_p_values, run, pipeline, workers, progress)
        if exp.covariates is not None:
            run = Tested(*chosen["test"], exp, contrasts, estimates)
            result = replace(
                result, notes=[*result.notes, self.cache.answer((key, "covariates"), covariate_note, run)]
            )
        rare = rare_spots(self.experiment, pipeline.min_present)
        tested = without_spots(Tested(*chosen["test"], exp, contrasts, estimates), rare)
        key = (key, pipeline.min_present)
        if "set_test" in chosen:
            method, parameters = chosen["set_test"]
            # Kept, since a tally's sums are found again by its method.
            by_protein = self.cache.answer(("by protein", method), with_units, method, exp)
            chosen = chosen | {"set_test": (by_protein, parameters)}
        sets = exp.sets.values() if "set_test" in chosen else []
        members = np.array([exp.spots.isin(spots) for spots in sets], dtype=bool).reshape(-1, len(exp.spots))
        members.flags.writeable = False

        # One pass serves all the tallies that no earlier run has summed.
        late: list[str] = [
            stage for stage in ("adjuster", "set_test") if stage in chosen and chosen[stage][0].tally
        ]
        tallies = {
            stage: Tally(*chosen[stage], members) for stage in late if np.isfinite(tested.estimates.p).any()
        }
        keys = {
            stage: (key, tally.key, pipeline.permutations, pipeline.seed) for stage, tally in tallies.items()
        }
        passes: dict[str, Pass] = {stage: done for stage, at in keys.items() if (done := self.cache.get(at))}
        if wanted := {stage: tally for stage, tally in tallies.items() if stage not in passes}:
            passes |= permute(tested, wanted, pipeline.permutations, pipeline.seed, workers, progress)
        passes = {stage: self.cache.put(at, passes[stage]) for stage, at in keys.items()}
        return conclude(result, tested, chosen, members, passes, rare, progress)


def _within_limit(result: Result, chosen: dict[str, Chosen]) -> Result:
    """Lower the number of permutations to the admin's limit, saying so where it matters."""
    limit = settings().max_permutations
    if limit is None or result.pipeline.permutations <= limit:
        return result
    matters = "set_test" in chosen or any(method.tally for method, _ in chosen.values())
    notes = (
        [f"The configuration limits permutations to {limit:,}, so that many were used."] if matters else []
    )
    return replace(result, pipeline=result.pipeline.replace(permutations=limit), notes=result.notes + notes)
