"""`analyze`: from an experiment to a result, in one call."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._utils.progress import Progress, reporting
from ..data.experiment import Experiment
from ..errors import DigeError
from .pipeline import Pipeline
from .recommendation import RECOMMENDED, recommend
from .result import Result
from .runner import Runner


def analyze(
    exp: Experiment,
    pipeline: Pipeline | None = None,
    *,
    normalizer: Any = RECOMMENDED,
    model: Any = RECOMMENDED,
    imputer: Any = RECOMMENDED,
    test: Any = RECOMMENDED,
    adjuster: Any = RECOMMENDED,
    set_test: Any = RECOMMENDED,
    contrasts: Sequence[Sequence[str]] | None = None,
    permutations: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: Progress | bool = True,
) -> Result:
    """Find the spots that changed.

    A step is a method's name, `(name, {parameters})`, or None to leave it out. A stage that is not named
    comes from `pipeline` if there is one, and is otherwise the recommended one, given the stages that are
    named. `model`, `imputer` and `set_test` are off unless named; `test=None` stops after the imputer.

    contrasts: pairs (A, B) for A minus B; by default every pair of groups.
    permutations, seed: for the methods that draw at random; by default 10,000 and 0.
    n_jobs: workers for permutations; by default the CPUs that this process may use, up to eight.
    progress: True for a bar during long work, False for none, or a function `(label, done, total)`,
        which may raise `dige.Cancelled`.
    """
    runner = Runner(exp)
    steps = {
        **{"normalizer": normalizer, "model": model, "imputer": imputer},
        **{"test": test, "adjuster": adjuster, "set_test": set_test},
    }
    named = {stage: step for stage, step in steps.items() if step is not RECOMMENDED}
    options = {"contrasts": contrasts, "permutations": permutations, "seed": seed}
    named |= {name: value for name, value in options.items() if value is not None}
    if pipeline is None:
        recommendation = recommend(exp, **named)
        pipeline, reasons = recommendation.pipeline, [recommendation.reason] if recommendation.reason else []
    elif isinstance(pipeline, Pipeline):
        pipeline, reasons = pipeline.replace(**named), []
    else:
        raise DigeError(
            f"pipeline must be a dige.Pipeline, not {type(pipeline).__name__}. Open a saved one with "
            "dige.Pipeline.from_json(...), or name single steps, as in normalizer='sc_quantile'."
        )
    with reporting(progress) as report:
        result = runner.run(pipeline, n_jobs, report)
    return replace(result, notes=reasons + result.notes)
