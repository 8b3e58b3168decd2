"""Says which of the design's columns a test took no account of, so that none is ignored in silence."""

from collections.abc import Iterator, Sequence

from ..data.contrasts import Question, columns_of
from ..data.experiment import Experiment
from ..errors import listing
from ..plugin.method_record import Method, Parameters
from ..plugin.registry import registry
from .feasibility import blamed

_HARM = {
    "sample": "counts technical replicates ('{}') as separate samples, so its p-values are too small",
    "subject": "takes a subject's samples ('{}') as independent, so its p-values are too small or too large",
    "batch": "takes no account of the batches ('{}'), whose differences can pass for changes",
    "time": "pools the times ('{}'), so it misses a change that comes and goes",
    "factor": "pools the levels of the second factor '{}', whose effect then counts as noise",
}


def structure_notes(
    exp: Experiment, test: Method, parameters: Parameters, contrasts: Sequence[Question]
) -> Iterator[str]:
    """A caution for the structure that the test ignores, and a note for the columns that nothing used."""
    with blamed(test):
        ignored = test._ignored(exp, parameters)
    if ignored:
        harms = "; and it ".join(_HARM[role].format(column) for column, role in ignored.items())
        unsure = "unless its author says otherwise, " if test.allows_for is None else ""
        yield f"Caution: {unsure}{test.label} {harms}. {_way_out(exp, test)}"
    used = {*test.columns(parameters), *(column for question in contrasts for column in columns_of(question))}
    for column, role in exp.reading.roles.items():
        if (
            column not in used
            and column not in exp.reading.structure
            and (note := _unused(exp, column, role))
        ):
            yield note


def _way_out(exp: Experiment, test: Method) -> str:
    able = [other for other in registry().methods("test") if not other._ignored(exp, other.parameters())]
    if not able or test.name in (other.name for other in able):
        return "Choose a test, or options, that allow for this."
    return f"The test {able[0].label} ({able[0].name}) allows for this."


def _unused(exp: Experiment, column: str, role: str) -> str | None:
    """The note for a column that could have been used. One with a single value says nothing about the samples."""
    levels, samples = exp.levels(column), exp.samples().reading
    if len(levels) < 2 or role in ("gel", "dye", "group", "subject", "sample"):
        return None
    lead = f"The design's column '{column}' was not used"
    if role == "time":
        return f"{lead}, because some samples have no time. Fill it in to analyse a time course."
    if role == "batch":
        return f"{lead}, because no two samples share a batch."
    if len(set(samples.codes([column, "group"]))) == len(levels) == len(exp.groups):
        return f"{lead}: it says the same as the groups."
    if exp.reading.is_number(column):
        return f"{lead}. To test it and allow for it, add the contrast dige.slope({column!r})."
    if len(levels) == len(set(samples.samples)) or len(levels) == len(samples.samples):
        return f"{lead}: it differs for every sample, as a name does."
    return (
        f"{lead}; it holds {listing(levels, 4)}. To test it and allow for it, add a contrast such as "
        f"dige.effect({column!r}, {levels[1]!r}, {levels[0]!r})."
    )
