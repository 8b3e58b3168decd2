"""What a design's own columns rule out: too few replicates, confounding, and questions with no answer."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from dige_widgets.data.design.contrasts import (
    Effect,
    FTest,
    Question,
    Slope,
    as_pair,
    columns_of,
    contrast_name,
    levels_of,
)
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError, listing, noun_listing
from dige_widgets.notes import Note

from ...data.design.table import STANDARD


def linked(exp: Experiment, column: str, factor: str = "group") -> list[list[str]]:
    """A factor's levels, in clusters that share labels of `column` directly or through other levels."""
    levels, labels = exp.levels(factor), exp.labels(factor)
    codes = exp.design_info.codes([column])
    shared = np.array([np.bincount(codes, (labels == level) & ~exp.is_pool) for level in levels])
    count, cluster = connected_components(shared @ shared.T, directed=False)
    return [[level for level, at in zip(levels, cluster) if at == i] for i in range(count)]


def _sizes(exp: Experiment, columns: Sequence[str], units: np.ndarray) -> Counter[str]:
    """How many samples or subjects each level of a column has, or each combination of several."""
    levels = map(", ".join, zip(*(exp.labels(column)[~exp.is_pool] for column in columns)))
    return Counter(level for level, _ in dict.fromkeys(zip(levels, units[~exp.is_pool])))


def _lone(sizes: Counter[str]) -> list[str]:
    return [level for level, size in sizes.items() if size == 1]


def _single_levels(exp: Experiment, column: str, levels: Sequence[str]) -> Iterator[Note]:
    samples = _sizes(exp, [column], exp.design_info.samples)
    subjects = _sizes(exp, [column], exp.design_info.subjects)
    lead = "" if column == "group" else f"{column} "
    if single := [level for level in levels if samples[level] == 1]:
        runs = any((exp.labels(column) == level).sum() > 1 for level in single)
        yield Note(
            f"There are no replicates of {lead}{listing(single)}{', only reruns of one sample' * runs}. With one "
            "sample, a group effect cannot be distinguished from individual variation. Add samples.",
            level="problem",
        )
    if alone := [level for level in levels if subjects[level] == 1 < samples[level]]:
        yield Note(
            f"Subject is confounded with {column}: all samples of {listing(alone)} come from one subject, so a group effect cannot be "
            "distinguished from individual variation. Add subjects.",
            level="problem",
        )


def replicates(exp: Experiment) -> Iterator[Note]:
    info = exp.design_info
    others = [
        column
        for column, role in info.roles.items()
        if role == "other" and len(exp.levels(column)) > 1 and column != STANDARD
    ]
    if len(exp.groups) == 1 == len(info.factors) and not others:
        yield Note(
            f"All samples are in the {noun_listing('group', exp.groups)}, so there is nothing to compare.",
            level="problem",
        )
    for column in info.factors:
        if len(exp.levels(column)) > 1:
            yield from _single_levels(exp, column, exp.levels(column))
    if len(info.factors) > 1 and (single := _lone(_sizes(exp, info.factors, info.samples))):
        yield Note(
            f"There is only one sample of {listing(single, 4)} ({', '.join(info.factors)}), so the results for that combination rest on "
            "one individual. Add samples.",
            level="caution",
        )


def _confounded(exp: Experiment, column: str) -> Iterator[str]:
    """For each factor whose levels share no label of `column`, a phrase that says so."""
    samples = exp.samples()
    for factor in exp.design_info.factors:
        if len(clusters := linked(exp, column, factor)) > 1:
            own = [sorted(set(samples.labels(column)[np.isin(samples.labels(factor), c)])) for c in clusters]
            parts = [f"{listing(c)} only with {' and '.join(labels[:4])}" for c, labels in zip(clusters, own)]
            yield f"is confounded with {factor}: {'; '.join(parts[:4])}"


def dyes(exp: Experiment) -> Iterator[Note]:
    for phrase in _confounded(exp, "dye"):
        yield Note(
            f"Dye {phrase}. A protein that binds one dye better looks changed, and no method can "
            "distinguish the two. Swap the dyes on half of the gels.",
            level="problem",
        )


def batches(exp: Experiment) -> Iterator[Note]:
    for phrase in _confounded(exp, STANDARD) if exp.design_info.pools.any() else ():
        yield Note(
            f"The internal standard {phrase}. These cannot be compared, because a difference between the pools would "
            "look like a change. Run samples of each with one pool.",
            level="problem",
            code="design.pools_confounded",
        )
    column = exp.design_info.column("batch")
    if column is None or column == STANDARD or column not in exp.design_info.structure:
        return
    for phrase in _confounded(exp, column):
        yield Note(
            f"The batch {phrase}. A difference between the batches looks like a change, and no method can "
            "distinguish the two. Run some samples of each again in one batch.",
            level="problem",
        )
    if single := _lone(_sizes(exp, [column], exp.design_info.samples)):
        text = f"The {noun_listing('batch', single, verb='has')} only one sample. Such a sample adds nothing once batches are allowed for."
        yield Note(text + " Check the spelling in the design.", level="caution")
    if len(blank := exp.channels[exp.design_info.is_blank(column)]):
        text = (
            f"The design has no batch for {listing(blank, 4)}, so they count as one more batch. Fill it in."
        )
        yield Note(text, level="caution", minor=True)


def gels(exp: Experiment) -> Iterator[Note]:
    if len(exp.gels) == len(exp.samples().channels) or len(clusters := linked(exp, "gel")) == 1:
        return
    apart = f"No gel connects {' with '.join(listing(cluster) for cluster in clusters)}"
    wholly = len(clusters) == len(exp.groups)
    lead = "Gel is confounded with group. " * wholly
    if exp.pool == "absent":
        text = f"{apart}, and there is no pool: gel-to-gel variation enters their comparison."
        yield Note(f"{lead}{text} Put different groups on each gel.", level="problem")
    else:
        text = f"{apart}: they are compared through the pool alone, which is less precise."
        yield Note(
            f"{lead}{text} Next time, put different groups on each gel.", level="caution", minor=not wholly
        )


def stray_text(exp: Experiment) -> Iterator[Note]:
    """Text among numbers. It does no harm until the column is used, and is an error then."""
    info = exp.design_info
    for column, role in info.roles.items():
        if role == "other" and info.is_number(column) and not info.is_blank(column).any():
            try:
                info.numbers(column)
            except DigeError as error:
                yield Note(str(error), level="caution", minor=True)


def unanswerable(exp: Experiment, questions: Sequence[Question]) -> Iterator[Note]:
    """For questions in the design's own spelling. What concerns the design's own factors is said elsewhere."""
    samples = exp.samples()
    for question in questions:
        if as_pair(question):
            continue
        cause = _lacking(samples, question) or _aliased(samples, question)
        if cause:
            yield Note(f"The design cannot answer '{contrast_name(question)}': {cause}", level="problem")
        elif isinstance(question, Effect) and question.factor not in exp.design_info.factors:
            yield from _single_levels(exp, question.factor, (question.level, question.reference))


def _lacking(samples: Experiment, question: Question) -> str | None:
    levels = levels_of(question)
    for combination in product(*levels.values()):
        inside = np.ones(len(samples.channels), bool)
        for column, level in zip(levels, combination):
            inside &= samples.labels(column) == level
        where = " and ".join(f"{column} '{level}'" for column, level in zip(levels, combination))
        if not inside.any():
            return f"no sample has {where}. Ask about combinations that were run."
        if isinstance(question, Slope) and np.ptp(samples.design_info.numbers(question.column)[inside]) == 0:
            return f"all samples{f' with {where}' * bool(where)} have the same {question.column}."
    return None


def _aliased(samples: Experiment, question: Question) -> str | None:
    """Whether the question's own column is no more than another term of the model in other words."""
    info, own = samples.design_info, columns_of(question)[0]
    if own in info.factors or (isinstance(question, FTest) and len(question.factors) > 1):
        return None
    batch = [name for name, role in info.structure.items() if role == "batch" and name != own]
    for others in [*([name] for name in (*info.factors, *batch)), info.factors]:
        codes = info.codes(others)
        if isinstance(question, Effect):
            first, second = (set(codes[samples.labels(own) == level]) for level in levels_of(question)[own])
            hidden = first.isdisjoint(second)
        else:
            hidden = len(set(zip(codes, samples.labels(own)))) == len(set(codes))
        if hidden:
            named = " and ".join(others)
            return (
                f"{own} is confounded with {named}. Add samples that have the same {named} and another {own}."
            )
    return None
