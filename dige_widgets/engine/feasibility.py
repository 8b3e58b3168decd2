"""Decides, without running anything, whether a pipeline can take an experiment."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations

import numpy as np

from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint
from ..hookspecs import STAGES
from ..needs import SETS, VOLUMES
from ..plugin.method_record import Method, Parameters, Refusal
from ..plugin.records import Contrast
from ..plugin.registry import registry
from .pipeline import Pipeline, Step


@contextmanager
def blamed(method: Method) -> Iterator[None]:
    """Report whatever goes wrong inside as that method's failure, with its plugin's name."""
    try:
        yield
    except DigeError as error:
        error.stage = error.stage or method.kind
        raise
    except (Exception, SystemExit) as error:
        raise DigeError(
            f"The {method.kind.replace('_', ' ')} '{method.name}' of the plugin '{method.plugin}' failed "
            f"({type(error).__name__}: {error}). Choose another method, and tell the plugin's author.",
            method.kind,
        ) from error


def input_for(method: Method, parameters: Parameters, exp: Experiment) -> Experiment:
    """Methods get log2 values, but for a normalizer that asks for raw volumes."""
    raw = method.kind == "normalizer" and VOLUMES in method.needs_for(parameters)
    return exp if raw else exp.log2()


def outline(method: Method, parameters: Parameters, exp: Experiment) -> Experiment:
    """An experiment with the channels and the state, but not the values, that a step will give."""
    exp = exp.log2()
    if method.kind == "model":
        samples = exp.samples()
        return samples._replace(variances=np.ones(len(samples.channels)))
    effect = method.pool_effect(parameters) if method.kind == "normalizer" else "keep"
    return {"keep": exp.log2, "subtract": exp.ratios, "drop": exp.samples}[effect]()


def _refusal(stage: str, step: Step, exp: Experiment, pipeline: Pipeline) -> Refusal | None:
    try:
        method = step.method(stage)
        parameters = method.parameters(step.params)
        with blamed(method):
            reason = method.refusal(input_for(method, parameters, exp), parameters)
    except DigeError as error:
        return Refusal(str(error))
    if stage == "set_test" and not reason:
        if not pipeline.test:
            return method._lacks("a protein test", "Choose one, or leave the set test out.")
        if not SETS.met(exp):
            return method._lacks(SETS.what, SETS.advice)
    return reason


def inputs(exp: Experiment, pipeline: Pipeline) -> dict[str, Experiment]:
    """The outline of what reaches each stage. A refused step counts as left out."""
    reaching = {}
    for stage in STAGES:
        reaching[stage] = exp
        step = pipeline.steps.get(stage)
        if stage in ("normalizer", "model") and step and not _refusal(stage, step, exp, pipeline):
            method = step.method(stage)
            with blamed(method):
                exp = outline(method, method.parameters(step.params), exp)
        exp = exp.log2()
    return reaching


def refusals(exp: Experiment, pipeline: Pipeline) -> dict[str, Refusal]:
    """The reason for each step of `pipeline` that cannot run, by stage."""
    reaching = inputs(exp, pipeline)
    reasons = {
        stage: _refusal(stage, step, reaching[stage], pipeline) for stage, step in pipeline.steps.items()
    }
    return {stage: reason for stage, reason in reasons.items() if reason}


def offers(exp: Experiment, pipeline: Pipeline) -> dict[str, dict[str, Refusal | None]]:
    """By stage and name, why each installed method cannot follow the steps before it; None if it can.

    The pipeline's own steps are judged with their parameters, the others with their defaults.
    """
    reaching = inputs(exp, pipeline)

    def judge(stage: str, name: str) -> Refusal | None:
        chosen = pipeline.steps.get(stage)
        return _refusal(
            stage, chosen if chosen and chosen.name == name else Step(name), reaching[stage], pipeline
        )

    return {stage: {m.name: judge(stage, m.name) for m in registry().methods(stage)} for stage in STAGES}


def contrasts_of(exp: Experiment, pipeline: Pipeline) -> tuple[Contrast, ...]:
    """The pipeline's contrasts, checked against the design; by default every pair, later minus earlier."""
    groups = exp.groups
    if pipeline.contrasts is None:
        return tuple((later, earlier) for earlier, later in combinations(groups, 2))
    for pair in pipeline.contrasts:
        for group in pair:
            if group not in groups:
                raise DigeError(
                    f"There is no group '{group}' to compare. {choices_hint(group, groups)}", "contrasts"
                )
        if pair[0] == pair[1]:
            raise DigeError(
                f"A contrast compares '{pair[0]}' with itself. Name two different groups.", "contrasts"
            )
    return pipeline.contrasts


def require(exp: Experiment, pipeline: Pipeline) -> None:
    """Raise the first reason why `pipeline` cannot run on `exp`."""
    for stage, reason in refusals(exp, pipeline).items():
        raise DigeError(reason, stage)
    contrasts_of(exp, pipeline)
