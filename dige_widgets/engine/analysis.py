"""`analyze`: from an experiment to a result, in one call."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._utils.progress import Progress, reporting
from ..data.design.contrasts import Question
from ..data.experiment import Experiment
from ..errors import DigeError
from ..hookspecs import STAGES
from .pipeline import SETTINGS, Pipeline
from .recommendation import RECOMMENDED, recommend
from .result.result import Result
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
    contrasts: Sequence[Sequence[str] | Question] | None = None,
    min_fold: float | None = None,
    min_present: float | None = None,
    permutations: int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: Progress | bool = True,
) -> Result:
    """Find the spots that changed.

    With no more than the experiment, it reads the design, chooses the pipeline that suits it, and says why in
    the first of `result.notes`.

    Parameters
    ----------
    exp : Experiment
        From `dige.read`.
    pipeline : Pipeline, optional
        The steps and settings that are not named here. Without one, they are the recommended ones, given
        those that are named.
    normalizer, model, imputer, test, adjuster, set_test : str, (str, dict) or None
        A method's name, its name and parameters, or None to leave the stage out. `model`, `imputer` and
        `set_test` are off unless named; `test=None` stops after the imputer.
    contrasts : list, optional
        Pairs (A, B) for group A minus group B, and what `dige.effect` and `dige.slope` give. By default
        every pair of groups, and with a second factor or a time course their questions too.
    min_fold : float, optional
        A call also needs this fold change, either way, such as 1.5. p and `p_adj` stay as they are.
    min_present : float, optional
        Spots seen in a smaller share of all samples, such as 0.7, are untested and leave before the adjustment.
    permutations, seed : int, optional
        For the methods that draw at random; by default 10,000 and 0.
    n_jobs : int, optional
        Workers for permutations; by default the CPUs that this process may use, up to eight.
    progress : bool or callable
        True for a bar during long work, False for none, or a function `(label, done, total)`, which may
        raise `dige.Cancelled`.

    Returns
    -------
    Result
        Its `table` has a row for each spot and contrast. Read its `cautions` first.

    Examples
    --------
    >>> result = dige.analyze(dige.example("dye_swap"))
    >>> result = dige.analyze(exp, test=("welch_t", {"min_n": 3}), min_fold=1.5)
    >>> result = dige.analyze(exp, contrasts=[("Treated", "Control"), dige.slope("age")])
    """
    runner = Runner(exp)
    steps = dict(zip(STAGES, (normalizer, model, imputer, test, adjuster, set_test)))
    settings = dict(zip(SETTINGS, (contrasts, permutations, seed, min_fold, min_present)))
    named = {stage: step for stage, step in steps.items() if step is not RECOMMENDED}
    named |= {name: value for name, value in settings.items() if value is not None}
    if pipeline is None:
        recommendation = recommend(exp, **named)
        pipeline, reasons = recommendation.pipeline, [recommendation.reason] if recommendation.reason else []
    elif isinstance(pipeline, Pipeline):
        pipeline, reasons = pipeline.replace(**named), []
    else:
        raise DigeError(
            f"pipeline must be a dige.Pipeline, not {type(pipeline).__name__}. Open a saved one with "
            "dige.Pipeline.from_json(...), or name single steps, as in normalizer='sc_quantile'.",
            code="argument.type",
        )
    with reporting(progress) as report:
        result = runner.run(pipeline, n_jobs, report)
    return replace(result, notes=reasons + result.notes)
