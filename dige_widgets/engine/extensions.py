"""Runs the plugins that are not steps of a pipeline: checks, charts and presets."""

import warnings
from functools import partial
from typing import Any

from .._utils.cache import memoize
from ..config import settings
from ..data.experiment import Experiment
from ..notes import Note, as_note, revised
from ..plugin.method_record import Method
from ..plugin.problems import attempt
from ..plugin.registry import registry
from .pipeline import Pipeline
from .result.base import ResultBase


def run_check(method: Method, exp: Experiment) -> list[Note]:
    found = method(exp)
    notes = [found] if isinstance(found, str) else list(found or ())
    if not all(isinstance(note, str) for note in notes):
        raise TypeError("it must return a list of sentences or of dige.Note")
    code = f"check.{method.name}"
    return [
        as_note(one, code) if isinstance(one, Note) else revised(as_note(one, code), level="caution")
        for one in notes
    ]


def run_chart(method: Method, result: ResultBase, contrast: str) -> Any:
    chart = method(result, contrast)
    if chart is not None:
        import altair as alt  # late, so that an analysis does not wait for it

        if not isinstance(chart, alt.TopLevelMixin):
            raise TypeError(f"it returned {type(chart).__name__}, not an Altair chart or None")
        chart.to_dict()  # a misspelt column shows only now
    return chart


def run_preset(method: Method, exp: Experiment) -> Pipeline | None:
    pipeline = method(exp)
    if not isinstance(pipeline, Pipeline | None):
        raise TypeError(f"it returned {type(pipeline).__name__}, not a dige.Pipeline or None")
    # A preset that leaves the number of permutations alone gets the site's.
    if pipeline and pipeline.permutations == Pipeline.permutations:
        return pipeline.replace(permutations=settings().permutations)
    return pipeline


def _suited(kind: str, exp: Experiment) -> list[Method]:
    """Without the methods whose `needs` the study does not meet."""
    methods = registry().methods(kind)
    return [one for one in methods if not attempt(one, partial(one.refusal, exp, one.parameters()))[0]]


@memoize
def _check_notes(exp: Experiment, method: Method) -> list[Note]:
    notes, failure = attempt(method, partial(run_check, method, exp))
    return [failure] if failure else notes or []


def plugin_checks(exp: Experiment) -> list[Note]:
    """What the plugins' checks say of a study."""
    return [note for method in _suited("check", exp) for note in _check_notes(exp, method)]


def plugin_charts(result: ResultBase, contrast: str) -> list[tuple[Method, Any, Note | None]]:
    """Each plugin's chart of one contrast, or else the note on its failure."""
    methods = _suited("chart", result.experiment)
    made = [(method, *attempt(method, partial(run_chart, method, result, contrast))) for method in methods]
    return [(method, chart, failure) for method, chart, failure in made if chart is not None or failure]


def plugin_presets(exp: Experiment) -> tuple[dict[Method, Pipeline], list[Note]]:
    """The presets for a study, and a note on each that failed."""
    made = {method: attempt(method, partial(run_preset, method, exp)) for method in _suited("preset", exp)}
    pipelines = {method: pipeline for method, (pipeline, _) in made.items() if pipeline}
    return pipelines, [failure for _, failure in made.values() if failure]


def presets(exp: Experiment) -> dict[str, Pipeline]:
    """List the ready-made pipelines: each paper's own analysis, and those of plugins.

    Parameters
    ----------
    exp : Experiment
        The study. Its design may not allow all of them.

    Returns
    -------
    dict of Pipeline
        By name, such as 'Kultima 2006'. A preset that fails is left out, with a warning that names it.
    """
    pipelines, failures = plugin_presets(exp)
    for failure in failures:
        warnings.warn(failure.text, stacklevel=2)
    return {method.name: pipeline for method, pipeline in pipelines.items()}
