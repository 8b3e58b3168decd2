"""Decides, without running anything, whether a pipeline can take an experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils.cache import memoize
from ..data.design.contrasts import Question, as_pair, contrast_name
from ..data.experiment import Experiment, derive
from ..data.model.matrix import confounded_by_pools
from ..data.model.questions import checked_question, default_questions, level_pairs
from ..errors import DigeError
from ..hookspecs import STAGES
from ..needs import SETS, TWO_GROUPS, VOLUMES
from ..notes import Note, as_note, setting
from ..plugin.chains import links_of
from ..plugin.method_record import Method, Parameters, lacking
from ..plugin.problems import plugin_errors
from ..plugin.registry import registry
from .pipeline import Pipeline, Step

# Judging every installed method asks for these a hundred times, after every change in the Explorer.
_logged, _ratios, _samples = map(memoize, (Experiment.log2, Experiment.ratios, Experiment.samples))


def input_for(method: Method, parameters: Parameters, exp: Experiment) -> Experiment:
    """Methods get log2 values, but for a normalizer that asks for raw volumes."""
    raw = method.kind == "normalizer" and VOLUMES in method.needs_for(parameters)
    return exp if raw else _logged(exp)


def outline(method: Method, parameters: Parameters, exp: Experiment) -> Experiment:
    """An experiment with the channels and the state, but not the values, that a step will give."""
    exp = _logged(exp)
    if method.kind == "model":
        return as_after_a_model(_samples(exp))
    effect = method.pool_effect(parameters) if method.kind == "normalizer" else "keep"
    return {"keep": _logged, "subtract": _ratios, "drop": _samples}[effect](exp)


@memoize
def _own_refusal(exp: Experiment, method: Method, parameters: tuple[tuple[str, Any], ...]) -> Note | None:
    for link, own in links_of(method, dict(parameters)):
        exp = input_for(link, own, exp)
        if reason := link.refusal(exp, own):
            return reason
        if link is not method:
            exp = outline(link, own, exp)
    return None


def _refusal(stage: str, step: Step, exp: Experiment, pipeline: Pipeline) -> Note | None:
    try:
        method = step.method(stage)
        parameters = method.parameters(step.params)
        with plugin_errors(method):
            reason = _own_refusal(input_for(method, parameters, exp), method, tuple(parameters.items()))
    except DigeError as error:
        return as_note(error)
    if stage == "test":
        return _beyond_pairs(method, pipeline) or reason or _nothing_asked(method, exp, pipeline)
    if stage == "set_test" and not reason:
        if not pipeline.test:
            return lacking(method, "a protein test", "Choose one, or leave the set test out.")
        if not SETS.met(exp):
            return lacking(method, SETS.what, SETS.advice)
    return reason


def _beyond_pairs(method: Method, pipeline: Pipeline) -> Note | None:
    for question in pipeline.contrasts or ():
        if method.contrasts == "pairs" and as_pair(question) is None:
            able = [other.name for other in registry().methods("test") if other.contrasts == "any"]
            return Note(
                f"{method.label} compares pairs of groups only, and cannot answer "
                f"'{contrast_name(question)}'. Leave that contrast out, or ",
                setting("test", *able),
                ".",
                code="method.pairs_only",
                brief="compares pairs of groups only",
            )
    return None


def _nothing_asked(method: Method, exp: Experiment, pipeline: Pipeline) -> Note | None:
    if method.contrasts == "any" and pipeline.contrasts is None and not default_questions(exp):
        return lacking(method, TWO_GROUPS.what, TWO_GROUPS.advice)
    return None


def stage_output(
    stage: str, step: Step | None, exp: Experiment, pipeline: Pipeline
) -> tuple[Experiment, Note | None]:
    """The outline of what a stage hands to the next, and why its step is refused. It then counts as left out."""
    reason = _refusal(stage, step, exp, pipeline) if step else None
    if step and not reason and stage in ("normalizer", "model"):
        method = step.method(stage)
        with plugin_errors(method):
            exp = outline(method, method.parameters(step.params), exp)
    return _logged(exp), reason


def _walk(
    exp: Experiment, pipeline: Pipeline, start: str = STAGES[0]
) -> Iterator[tuple[str, Experiment, Note | None]]:
    for stage in STAGES[STAGES.index(start) :]:
        following, reason = stage_output(stage, pipeline.steps.get(stage), exp, pipeline)
        yield stage, exp, reason
        exp = following


def inputs(exp: Experiment, pipeline: Pipeline) -> dict[str, Experiment]:
    """The outline of what reaches each stage."""
    return {stage: reaching for stage, reaching, _ in _walk(exp, pipeline)}


def refusals(exp: Experiment, pipeline: Pipeline, start: str = STAGES[0]) -> dict[str, Note]:
    """The reason for each step that cannot run, by stage, if `exp` is what reaches the stage `start`."""
    return {stage: reason for stage, _, reason in _walk(exp, pipeline, start) if reason}


def offers(exp: Experiment, pipeline: Pipeline) -> dict[str, dict[str, Note | None]]:
    """By stage and name, why each installed method cannot follow the steps before it; None if it can.

    The pipeline's own steps are judged with their parameters, the others with their defaults.
    """
    reaching = inputs(exp, pipeline)

    def judge(stage: str, name: str) -> Note | None:
        chosen = pipeline.steps.get(stage)
        return _refusal(
            stage, chosen if chosen and chosen.name == name else Step(name), reaching[stage], pipeline
        )

    return {stage: {m.name: judge(stage, m.name) for m in registry().methods(stage)} for stage in STAGES}


def contrasts_of(exp: Experiment, pipeline: Pipeline) -> tuple[Question, ...]:
    """The pipeline's contrasts in the design's own spelling; by default what the design asks and the test takes."""
    if pipeline.contrasts is None:
        questions = default_questions(exp) if _takes_any(pipeline) else level_pairs(exp)
    else:
        checked = [checked_question(exp, question) for question in pipeline.contrasts]
        questions = tuple(dict.fromkeys(as_pair(question) or question for question in checked))
    confounded = confounded_by_pools(exp, questions) if pipeline.test else ()
    # Of the default questions, the others are still answered. The design check names the ones that are not.
    if confounded and (pipeline.contrasts or confounded == questions):
        raise DigeError(
            f"'{contrast_name(confounded[0])}' cannot be tested, because the samples that it compares have different "
            "internal standards. A difference between the pools would look like a change. Run samples of both groups "
            "with one pool. If the pools are aliquots of one mixture, give them one name in the design.",
            code="contrast.pools_confounded",
        )
    return tuple(question for question in questions if question not in confounded)


def _takes_any(pipeline: Pipeline) -> bool:
    step = pipeline.test
    return bool(
        step and registry().has("test", step.name) and registry().get("test", step.name).contrasts == "any"
    )


def require(exp: Experiment, pipeline: Pipeline) -> None:
    """Raise the first reason why `pipeline` cannot run on `exp`."""
    contrasts_of(exp, pipeline)
    for stage, reason in refusals(exp, pipeline).items():
        raise DigeError(reason, stage, code="method.needs")


def as_after_a_model(exp: Experiment) -> Experiment:
    """With the channel variances that some methods need."""
    return derive(exp, variances=np.ones(len(exp.channels)))
