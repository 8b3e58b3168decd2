"""The pipelines that `compare` and `trial` run, each under a name."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

from .._utils.progress import Progress
from ..data.experiment import Experiment
from ..engine.alternatives import alternatives
from ..engine.feasibility import refusals, require
from ..engine.labels import pipeline_label
from ..engine.pipeline import Pipeline
from ..engine.recommendation import recommend
from ..engine.result.result import Result
from ..engine.runner import Runner
from ..errors import Cancelled, DigeError
from ..notes import Note

#: Pipelines, or dicts of steps as `analyze` takes them; in a list, or in a dict by name.
Pipelines = Iterable[Pipeline | Mapping[str, Any]] | Mapping[str, Pipeline | Mapping[str, Any]]


def candidates(
    exp: Experiment, pipelines: Pipelines | None, choices: Mapping[str, Any], contrasts: Any, crossed: bool
) -> tuple[dict[str, Pipeline], list[str]]:
    """Complete pipelines by name, and a note for each combination of `choices` that the design refuses."""
    Runner(exp)  # refuses what is not an experiment
    notes: list[str] = []
    if pipelines is not None and choices:
        raise DigeError(
            "Give either pipelines, or lists of methods by stage, but not both.", code="argument.value"
        )
    if choices:
        lists = [given if isinstance(given, list) else [given] for given in choices.values()]
        grid = [
            recommend(exp, contrasts=contrasts, **dict(zip(choices, steps))).pipeline
            for steps in product(*lists)
        ]
        judged = [(pipeline, refusals(exp, pipeline).values()) for pipeline in grid]
        notes = [f"Left out: {pipeline}. {reason}" for pipeline, reasons in judged for reason in reasons]
        pipelines = [pipeline for pipeline, reasons in judged if not reasons]
    elif pipelines is None:
        pipelines = alternatives(exp, crossed, contrasts)
    elif isinstance(pipelines, Pipeline | str):
        raise DigeError(
            "pipelines must be a list, such as [pipeline, {'normalizer': 'vsn'}].", code="argument.type"
        )
    named: dict[str, Pipeline] = {}
    for label, given in (
        pipelines.items() if isinstance(pipelines, Mapping) else ((None, p) for p in pipelines)
    ):
        pipeline = _complete(exp, given, contrasts)
        name = base = str(pipeline if label is None else label)
        while name in named and named[name] != pipeline:
            name = f"{base} ({len(named) + 1})" if name == base else f"{name}'"
        try:
            require(exp, pipeline)
        except DigeError as error:
            raise DigeError(
                f"The pipeline '{name}' cannot run. {error}", code="pipeline.cannot_run"
            ) from None
        named[name] = pipeline
    if not named:
        raise DigeError(" ".join(["There is no pipeline to run.", *notes]), code="pipeline.cannot_run")
    return named, notes


def _complete(exp: Experiment, given: Pipeline | Mapping[str, Any], contrasts: Any) -> Pipeline:
    if isinstance(given, Mapping):
        given = recommend(exp, **{"contrasts": contrasts, **given}).pipeline
    if not isinstance(given, Pipeline) or not given.test:
        raise DigeError(
            f"{given!r} is not a pipeline with a test. Give a dige.Pipeline, or a dict of steps.",
            code="argument.type",
        )
    return given.completed().replace(contrasts=contrasts or given.contrasts)


def inner(progress: Progress, label: str, done: int, total: int) -> Progress:
    """A callback for one unit of a larger job: it shows the whole job's progress, and can still cancel."""
    return lambda *_: progress(label, done, total)


def run_all(
    exp: Experiment,
    pipelines: Mapping[str, Pipeline],
    notes: list[str],
    n_jobs: int | None,
    progress: Progress,
    checks: bool = True,
) -> Iterator[tuple[str, Result]]:
    """Each pipeline's result, with common steps computed once. One that fails is added to `notes`."""
    runner = Runner(exp, keep=32, checks=checks)
    for done, (name, pipeline) in enumerate(pipelines.items()):
        try:
            yield name, runner.run(pipeline, n_jobs, inner(progress, "Pipelines", done, len(pipelines)))
        except Cancelled:
            raise
        except DigeError as error:
            notes.append(
                Note(
                    f"A pipeline was left out ({pipeline_label(pipeline)}). {error}", code="pipeline.left_out"
                )
            )
