"""What the registry and the recommendation allow for a study, as the pipeline's menus need it."""

from dataclasses import dataclass

from dige_widgets.data.design.contrasts import Question
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.feasibility import offers, refusals
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.recommendation import Recommendation, recommend
from dige_widgets.errors import DigeError
from dige_widgets.notes import Note
from dige_widgets.plugin.method_record import Method

from ....engine.extensions import plugin_presets
from ...session.state import State

RECOMMENDED = "Recommended"


@dataclass(frozen=True)
class ReadyMade:
    """The pipelines that can be chosen whole. They do not depend on the steps in use."""

    best: Recommendation
    #: By name, each pipeline, and why the design refuses it.
    ready: dict[str, Pipeline]
    unready: dict[str, str | None]
    #: A note on each preset that failed.
    failures: list[Note]


@dataclass(frozen=True)
class Choices(ReadyMade):
    """What can follow from the steps in use, too."""

    #: By stage and method, why it cannot be chosen.
    refused: dict[str, dict[str, Note | None]]
    #: What is recommended, given the stages that the user chose.
    given: Recommendation


def best_for(exp: Experiment, contrasts: tuple[Question, ...] | None) -> Recommendation:
    """What is recommended for these questions if the user chooses no step."""
    try:
        return recommend(exp, contrasts=contrasts)
    except DigeError:  # a question does not fit the design, which the run says
        return recommend(exp)


def ready_made(exp: Experiment, contrasts: tuple[Question, ...] | None, methods: list[Method]) -> ReadyMade:
    """`methods` is there for the view's memory, which thereby notices a newly registered one."""
    best = best_for(exp, contrasts)
    ready = {RECOMMENDED: best.pipeline}
    unready: dict[str, str | None] = {}
    presets, failures = plugin_presets(exp)
    for name, pipeline in (ready | {method.label: one for method, one in presets.items()}).items():
        unready[name] = next(iter(refusals(exp, pipeline.replace(contrasts=contrasts)).values()), None)
        ready[name] = pipeline if unready[name] else pipeline.completed()
    return ReadyMade(best, ready, unready, failures)


def choices_for(state: State, exp: Experiment, pipeline: Pipeline, whole: ReadyMade) -> Choices:
    """What the menus offer while `pipeline` is in use."""
    refused = offers(exp, pipeline)
    # A recommended step comes with parameters that suit the design, so it is judged with those.
    for stage, step in whole.best.pipeline.steps.items():
        if getattr(pipeline.steps.get(stage), "name", None) != step.name:
            refused[stage][step.name] = refusals(exp, pipeline.replace(**{stage: step})).get(stage)
    return Choices(whole.best, whole.ready, whole.unready, whole.failures, refused, state.recommendation())
