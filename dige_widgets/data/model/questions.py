"""Holds questions against a design, and lists those that a design asks by itself."""

from dataclasses import replace
from itertools import combinations

from dige_widgets.errors import DigeError, choices_hint, listing

from ..design.contrasts import Contrast, Effect, FTest, Question, Slope, columns_of, contrast_name
from ..design.labels import number_in
from ..experiment import Experiment


def level_pairs(exp: Experiment, column: str = "group") -> tuple[Contrast, ...]:
    """Every pair of a column's levels, later minus earlier."""
    return tuple((later, earlier) for earlier, later in combinations(exp.levels(column), 2))


def default_questions(exp: Experiment) -> tuple[Question, ...]:
    """What the design's factors ask: each one's effect and their interactions; over time, each time's too."""
    factors = [column for column in exp.design_info.factors if len(exp.levels(column)) > 1]
    time = exp.design_info.column("time")
    if time not in factors:
        questions = [question for column in factors for question in _main_effects(exp, column)]
        return (*questions, *(_interaction(exp, pair) for pair in combinations(factors, 2)))
    assert time
    terms = [(column,) for column in factors] + list(combinations(factors, 2))
    times = exp.levels(time)
    if "group" not in factors:
        return (*map(FTest, terms), *(Effect(time, later, times[0]) for later in times[1:]))
    present = set(zip(exp.labels("group"), exp.labels(time)))
    at_each_time = [
        Effect("group", *pair, at=((time, level),))
        for pair in level_pairs(exp)
        for level in times
        if {(group, level) for group in pair} <= present
    ]
    return (*map(FTest, terms), *at_each_time)


def _main_effects(exp: Experiment, column: str) -> list[Question]:
    pairs = level_pairs(exp, column)
    if column == "group":
        return list(pairs)
    overall = [FTest((column,))] if len(pairs) > 1 else []
    return [*overall, *(Effect(column, *pair) for pair in pairs)]


def _interaction(exp: Experiment, columns: tuple[str, str]) -> Question:
    """Between two factors of two levels it is one number, which has a size and a sign."""
    first, second = (level_pairs(exp, column) for column in columns)
    if len(first) > 1 or len(second) > 1:
        return FTest(columns)
    return Effect(columns[0], *first[0], between=(columns[1], *second[0]))


def checked_question(exp: Experiment, question: Question) -> Question:
    """The question in the design's own spelling. Raises a DigeError if it names what the design lacks."""
    try:
        return _checked(exp, question)
    except DigeError as error:
        raise DigeError(str(error), "contrasts", code="contrast.invalid") from None


def _checked(exp: Experiment, question: Question) -> Question:
    if isinstance(question, tuple):
        return _two_levels(exp, "group", *question)[1:]
    columns = [exp.design_info.resolve(name) for name in columns_of(question)]
    if len(set(columns)) < len(columns):
        raise DigeError(
            f"The contrast '{contrast_name(question)}' names a column twice. Name each once.",
            code="contrast.invalid",
        )
    for column in columns:
        if (role := exp.design_info.roles[column]) in ("gel", "subject", "sample"):
            raise DigeError(
                f"'{column}' says which channels share a {role}, and is no factor to compare. "
                "Name a column that describes the samples.",
                code="contrast.invalid",
            )
    if isinstance(question, FTest):
        for column in columns:
            _require_filled(exp, column)
        return FTest(tuple(columns))
    at = tuple(_level(exp, *place) for place in question.at)
    between = question.between and _two_levels(exp, *question.between)
    if isinstance(question, Slope):
        _require_numbers(exp, columns[0])
        return replace(question, column=columns[0], at=at, between=between)
    return Effect(*_two_levels(exp, question.factor, question.level, question.reference), at, between)


def _require_numbers(exp: Experiment, column: str) -> None:
    try:
        exp.design_info.numbers(column)
    except DigeError:
        if exp.design_info.is_number(column):
            raise
        raise DigeError(
            f"A slope needs numbers, and the column '{column}' holds {listing(exp.levels(column), 4)}. "
            "Compare two of its levels instead.",
            code="contrast.invalid",
        ) from None


def _require_filled(exp: Experiment, column: str) -> None:
    empty = exp.channels[exp.design_info.is_blank(column)]
    if len(empty):
        raise DigeError(
            f"The design has no {column} for {listing(empty)}. Fill it in, or leave the channel out.",
            code="design.empty_cell",
        )


def _level(exp: Experiment, name: str, given: str) -> tuple[str, str]:
    column = exp.design_info.resolve(name)
    levels = exp.levels(column)
    if column != "group":
        _require_filled(exp, column)
    # '24.0' is the time 24.
    same = [
        level for level in levels if number_in(level) is not None and number_in(level) == number_in(given)
    ]
    if given not in levels and len(same) != 1:
        raise DigeError(
            f"There is no {column} '{given}' to compare. {choices_hint(given, levels)}",
            code="contrast.unknown_level",
        )
    return column, given if given in levels else same[0]


def _two_levels(exp: Experiment, name: str, first: str, second: str) -> tuple[str, str, str]:
    (column, first), (_, second) = _level(exp, name, first), _level(exp, name, second)
    if first == second:
        what = "groups" if column == "group" else f"levels of {column}"
        raise DigeError(
            f"A contrast compares '{first}' with itself. Name two different {what}.", code="contrast.invalid"
        )
    return column, first, second
