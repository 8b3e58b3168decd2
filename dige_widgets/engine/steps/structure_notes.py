"""Says which of the design's columns a test took no account of, so that none is ignored in silence."""

from collections.abc import Iterator, Sequence

from dige_widgets.data.design.contrasts import Question, columns_of, effect, slope
from dige_widgets.data.design.labels import quantities
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import listing
from dige_widgets.notes import Note
from dige_widgets.plugin.method_record import Method, Parameters, ignored_columns
from dige_widgets.plugin.registry import registry

from ...data.design.table import STANDARD
from ...notes import Action
from ...plugin.problems import plugin_errors

_HARM = {
    "sample": "counts technical replicates ('{}') as separate samples, so its p-values are too small",
    "subject": "takes a subject's samples ('{}') as independent, so its p-values are too small or too large",
    "batch": "takes no account of the batches ('{}'), whose differences can be mistaken for changes",
    "time": "pools the times ('{}'), so it misses a change that comes and goes",
    "factor": "pools the levels of the second factor '{}', whose effect then counts as noise",
}


def structure_notes(
    exp: Experiment, test: Method, parameters: Parameters, contrasts: Sequence[Question]
) -> Iterator[str]:
    """A caution for the structure that the test ignores, and a note for the columns that nothing used."""
    with plugin_errors(test):
        ignored = ignored_columns(test, exp, parameters)
    if ignored:
        harms = "; and it ".join(_HARM[role].format(column) for column, role in ignored.items())
        unsure = "Unless its author says otherwise, " if test.allows_for is None else ""
        yield Note(f"{unsure}{test.label} {harms}. ", _way_out(exp, test), ".", level="caution")
    yield from _assumed_units(exp)
    used = {*test.columns(parameters), *(column for question in contrasts for column in columns_of(question))}
    for column, role in exp.design_info.roles.items():
        if (
            column not in used
            and column not in exp.design_info.structure
            and (note := _unused(exp, column, role))
        ):
            yield note


def _way_out(exp: Experiment, test: Method) -> str | Action:
    able = [
        other.name
        for other in registry().methods("test")
        if not ignored_columns(other, exp, other.parameters())
    ]
    if not able or test.name in able:
        return "Choose a test, or options, that allow for this"
    return Action("test", (able[0],), python=f"pass test={able[0]!r}, which allows for this")


def _assumed_units(exp: Experiment) -> Iterator[str]:
    """Where one label was taken to stand for several subjects or samples, or a channel has none."""
    samples = exp.samples()
    info = samples.design_info
    advice = {
        "subject": "",
        "sample": " If they come from one person or animal, give the column the name or role 'subject'.",
    }
    for role, codes in (("subject", info.subjects), ("sample", info.samples)):
        if column := info.column(role):
            labelled = ~info.is_blank(column)
            if not labelled.all():
                yield (
                    f"The design has no {column} for {listing(samples.channels[~labelled], 4)}, so each was taken "
                    f"as a {role} of its own. Fill it in if it is not."
                )
            if len(set(codes[labelled])) > len(set(samples.labels(column)[labelled])):
                where = "groups" if role == "subject" else "groups, times or subjects"
                yield (
                    f"{role.capitalize()}s with the same label in different {where} were taken as different "
                    f"{role}s.{advice[role]}"
                )


def _unused(exp: Experiment, column: str, role: str) -> str | None:
    """The note for a column that could have been used. One with a single value says nothing about the samples."""
    levels, samples = exp.levels(column), exp.samples().design_info
    if len(levels) < 2 or column == STANDARD or role in ("gel", "dye", "group", "subject", "sample"):
        return None
    lead = f"The design's column '{column}' was not used"
    if role == "time" and exp.design_info.is_blank(column).any():
        return f"{lead}, because some samples have no time. Fill it in to analyse a time course."
    if role == "batch":
        return f"{lead}, because no two samples share a batch."
    if len(set(samples.codes([column, "group"]))) == len(levels) == len(exp.groups):
        return f"{lead}, because it is identical to the groups."
    question: Question = effect(column, levels[1], levels[0])
    if exp.design_info.is_number(column) or (role == "time" and quantities(levels)):
        question = slope(column)
    elif len(levels) in (len(set(samples.samples)), len(samples.samples)):
        return f"{lead}, because it differs for every sample."
    ask = Action("contrasts", (question,), python=f"add the contrast {question!r}")
    return Note(f"{lead}. To test it and allow for it, ", ask, ".")
