"""Answers that are kept for as long as the object that they are about."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

F = TypeVar("F", bound=Callable[..., Any])


def remembered(function: F) -> F:
    """Keep a function's answers about an immutable first argument, such as an experiment or a result.

    The other arguments must be hashable and given by position. Callers share the answer, so none may change
    it. An answer must not hold the first argument, which could then never be freed; it may be that argument.
    """
    answers: WeakKeyDictionary[Any, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(subject: Any, *others: Any) -> Any:
        known = answers.setdefault(subject, {})
        if others in known:
            return known[others]
        answer = function(subject, *others)
        if answer is not subject:
            known[others] = answer
        return answer

    return cast(F, remembering)
