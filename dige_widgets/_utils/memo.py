"""Answers that are kept for as long as the object that they are about."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

F = TypeVar("F", bound=Callable[..., Any])


def remembered(function: F, subjects: float = math.inf) -> F:
    """Keep a function's answers about an immutable first argument, such as an experiment or a result.

    The other arguments must be hashable and given by position. Callers share the answer, so none may change
    it. An answer must not hold the first argument, which could then never be freed; it may be that argument.
    All are forgotten when there are answers about more than so many `subjects`.
    """
    answers: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(subject: Any, *others: Any) -> Any:
        if len(answers) >= subjects and subject not in answers:
            answers.clear()
        known = answers.setdefault(subject, {})
        if others in known:
            return known[others]
        answer = function(subject, *others)
        if answer is not subject:
            known[others] = answer
        return answer

    return cast(F, remembering)


def remembered_briefly(function: F) -> F:
    """As `remembered`, for answers as large as their subject, of which a comparison of pipelines holds dozens."""
    return remembered(function, subjects=4)
