"""The questions that can be asked of a design, in its own columns' words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError

#: (A, B) means group A minus group B.
Contrast = tuple[str, str]
#: Columns, each with one of its levels.
_At = tuple[tuple[str, str], ...]
#: A column and two of its levels.
_Between = tuple[str, str, str] | None


@dataclass(frozen=True, repr=False)
class Effect:
    """The difference between two levels of a factor. Make one with `dige.effect`.

    Attributes
    ----------
    factor, level, reference : str
        The design's column, and the levels to compare: `level` minus `reference`.
    at : tuple of (str, str)
        Other columns, each with the level at which the difference is taken.
    between : (str, str, str) or None
        Another column and two of its levels: the difference in the first minus that in the second.
    """

    factor: str
    level: str
    reference: str
    at: _At = ()
    between: _Between = None

    def __repr__(self) -> str:
        return f"dige.effect({self.factor!r}, {self.level!r}, {self.reference!r}{_arguments(self)})"


@dataclass(frozen=True, repr=False)
class Slope:
    """The log2 change for each unit of a number. Make one with `dige.slope`.

    Attributes
    ----------
    column : str
        The design's column of numbers.
    at, between
        As in `Effect`.
    """

    column: str
    at: _At = ()
    between: _Between = None

    def __repr__(self) -> str:
        return f"dige.slope({self.column!r}{_arguments(self)})"


@dataclass(frozen=True, repr=False)
class FTest:
    """Whether a factor's levels differ at all, or whether factors interact. It has no fold change.

    Attributes
    ----------
    factors : tuple of str
        One column of the design, or the columns of an interaction, such as `("group", "time")`.
    """

    factors: tuple[str, ...]

    def __post_init__(self) -> None:
        given = [self.factors] if isinstance(self.factors, str) else self.factors
        if not isinstance(given, Sequence) or not given:
            raise _fault(f"An F test needs the names of design columns, not {self.factors!r}.")
        object.__setattr__(self, "factors", tuple(dict.fromkeys(map(as_text, given))))

    def __repr__(self) -> str:
        return f"dige.FTest({self.factors!r})"


Question = Contrast | Effect | Slope | FTest


def effect(
    factor: str,
    level: object,
    reference: object,
    *,
    at: Mapping[str, object] | None = None,
    between: Sequence[object] | None = None,
) -> Effect:
    """Ask how two levels of any design column differ, averaged over the levels of the other factors.

    Parameters
    ----------
    factor : str
        A column of the design, such as 'group' or 'genotype'.
    level, reference : str
        Two of its levels. The answer is `level` minus `reference`, in log2.
    at : dict, optional
        Take the difference only at these levels of other columns.
    between : (str, str, str), optional
        Another column and two of its levels. The answer is then the interaction: the difference in the first
        level minus the difference in the second.

    Returns
    -------
    Effect
        A contrast for `dige.analyze`.

    Examples
    --------
    >>> late = dige.effect("group", "Treated", "Control", at={"time": "24"})
    >>> interaction = dige.effect("group", "Treated", "Control", between=("genotype", "KO", "WT"))
    >>> result = dige.analyze(exp, contrasts=[late, interaction])
    """
    return Effect(_word(factor), _word(level), _word(reference), _checked_at(at), _checked_between(between))


def slope(
    column: str, *, at: Mapping[str, object] | None = None, between: Sequence[object] | None = None
) -> Slope:
    """Ask how a spot changes with a number, such as age or dose.

    Parameters
    ----------
    column : str
        A design column of numbers. The answer is the log2 change for each unit.
    at : dict, optional
        Take the slope only at these levels of other columns, such as `{"group": "Treated"}`.
    between : (str, str, str), optional
        Another column and two of its levels: the slope in the first minus that in the second.

    Returns
    -------
    Slope
        A contrast for `dige.analyze`.

    Examples
    --------
    >>> result = dige.analyze(exp, contrasts=[dige.slope("age")])
    """
    return Slope(_word(column), _checked_at(at), _checked_between(between))


def _fault(message: str) -> DigeError:
    return DigeError(message, "contrasts", code="contrast.invalid")


def _word(given: object) -> str:
    if isinstance(given, list | tuple | dict | set) or not as_text(given):
        raise _fault(f"A contrast needs the name of a column or of a level where it has {given!r}.")
    return as_text(given)


def _checked_at(at: Any) -> _At:
    if not isinstance(at, Mapping | None):
        raise _fault(f"at must give each column its level, as in {{'time': '24'}}, not {at!r}.")
    return tuple((_word(column), _word(level)) for column, level in (at or {}).items())


def _checked_between(between: Any) -> _Between:
    if between is None:
        return None
    if not isinstance(between, list | tuple) or len(between) != 3:
        raise _fault(
            f"between must be a column and two of its levels, as in ('genotype', 'KO', 'WT'), not {between!r}."
        )
    column, first, second = map(_word, between)
    return column, first, second


def _arguments(question: Effect | Slope) -> str:
    at = f", at={dict(question.at)!r}" if question.at else ""
    return at + (f", between={question.between!r}" if question.between else "")


def contrast_name(question: Question) -> str:
    """The name under which a result lists a contrast: ('Mptp', 'Ctl') is 'Mptp - Ctl'."""
    if isinstance(question, tuple):
        return f"{question[0]} - {question[1]}"
    if isinstance(question, FTest):
        return ":".join(question.factors)
    if isinstance(question, Slope):
        name = f"slope of {question.column}"
    else:
        lead = "" if question.factor == "group" else f"{question.factor} "
        name = f"{lead}{question.level} - {question.reference}"
    if question.at:
        name += " at " + " and ".join(f"{column} {level}" for column, level in question.at)
    if question.between:
        name += " in {} {} versus {}".format(*question.between)
    return name


def as_pair(question: Question) -> Contrast | None:
    """The two groups, if the question is no more than their difference."""
    if isinstance(question, Effect) and question == Effect("group", question.level, question.reference):
        return question.level, question.reference
    return question if isinstance(question, tuple) else None


def columns_of(question: Question) -> tuple[str, ...]:
    """The design columns that a question names, its own first."""
    if isinstance(question, tuple):
        return ("group",)
    if isinstance(question, FTest):
        return question.factors
    own = question.column if isinstance(question, Slope) else question.factor
    return (own, *dict(question.at), *(question.between or ())[:1])


def levels_of(question: Question) -> dict[str, tuple[str, ...]]:
    """By column, the levels that a question is about. A column that is not listed counts whole."""
    if isinstance(question, tuple):
        return {"group": question}
    if isinstance(question, FTest):
        return {}
    levels: dict[str, tuple[str, ...]] = {column: (level,) for column, level in question.at}
    if question.between:
        levels[question.between[0]] = question.between[1:]
    if isinstance(question, Effect):
        levels[question.factor] = (question.level, question.reference)
    return levels


def to_stored(question: Question) -> Any:
    """A question as JSON has it: a pair as a list, the others as objects."""
    if isinstance(question, tuple):
        return list(question)
    if isinstance(question, FTest):
        return {"f_test": list(question.factors)}
    where = {"at": dict(question.at), "between": question.between and list(question.between)}
    if isinstance(question, Slope):
        return {"slope": question.column, **where}
    return {"effect": [question.factor, question.level, question.reference], **where}


def from_stored(stored: Any) -> Any:
    """The inverse of `to_stored`. What is not an object comes back as it is, for the pipeline to check."""
    match stored:
        case {"f_test": factors, **rest} if not rest:
            return FTest(factors)
        case {"slope": column, **where} if where.keys() <= {"at", "between"}:
            return slope(column, at=stored.get("at"), between=stored.get("between"))
        case {"effect": [factor, level, reference], **where} if where.keys() <= {"at", "between"}:
            return effect(factor, level, reference, at=stored.get("at"), between=stored.get("between"))
    return stored


def as_questions(given: Any) -> tuple[Question, ...]:
    """The distinct questions in what a user passed as `contrasts`."""
    kinds = Effect | Slope | FTest
    if isinstance(given, kinds):
        return (given,)
    listed = [] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
    if not listed or not all(isinstance(one, kinds) or _is_pair(one) for one in listed):
        raise DigeError(
            "contrasts must be a list of pairs of groups, such as [('Treated', 'Control')], or of what "
            f"dige.effect and dige.slope give, not {given!r}.",
            "contrasts",
            code="contrast.invalid",
        )
    questions = [one if isinstance(one, kinds) else (as_text(one[0]), as_text(one[1])) for one in listed]
    return tuple({contrast_name(question): question for question in questions}.values())


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and all(map(np.isscalar, given))
