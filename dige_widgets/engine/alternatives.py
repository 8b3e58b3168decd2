"""The pipelines that are worth comparing with the recommended one."""

from ..data.design.contrasts import Question
from ..data.experiment import Experiment
from ..plugin.method_record import Method, ignored_columns
from ..plugin.problems import plugin_errors
from ..plugin.registry import registry
from .feasibility import inputs, refusals
from .pipeline import Pipeline
from .recommendation import recommend


def alternatives(
    exp: Experiment, crossed: bool, contrasts: tuple[Question, ...] | None = None
) -> list[Pipeline]:
    """The recommended pipeline, then every other sensible one that differs from it in one method.

    `crossed` adds each normalizer with each test.
    """

    def recommended(**named: str) -> Pipeline:
        return recommend(exp, contrasts=contrasts, **named).pipeline

    best = recommended()
    tests = [name for name in _sensible(exp, "test") if name != best.test.name]
    found = [best, *(recommended(test=name) for name in tests)]
    for stage in ("adjuster", "imputer", "model"):
        found += [recommended(**{stage: name}) for name in _sensible(exp, stage)]
    for name in _sensible(exp, "normalizer"):
        found.append(recommended(normalizer=name))
        # Tests that ignore the gel rely on the pool to take it out.
        if crossed and (exp.pool == "absent" or inputs(exp, found[-1])["test"].pool != "absent"):
            found += [found[-1].replace(test=test).completed() for test in tests]
    distinct = [pipeline for i, pipeline in enumerate(found) if pipeline not in found[:i]]
    return [best, *(pipeline for pipeline in distinct[1:] if not refusals(exp, pipeline))]


def _sensible(exp: Experiment, stage: str) -> list[str]:
    return [method.name for method in registry().methods(stage) if _is_sensible(exp, method)]


def _is_sensible(exp: Experiment, method: Method) -> bool:
    """A test that does not say what it allows for is taken in: its result then carries a caution."""
    with plugin_errors(method):
        if not (method.alternative(exp) if callable(method.alternative) else method.alternative):
            return False
        return method.allows_for is None or not ignored_columns(method, exp, method.parameters())
