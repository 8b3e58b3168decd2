"""Answers that are kept, so that they are worked out once."""

import math
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial, wraps
from typing import Any, TypeVar, cast

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


class Cache:
    """The `size` answers that were last used. Safe to share between threads."""

    def __init__(self, size: float = math.inf) -> None:
        self._size, self._lock = size, threading.RLock()
        self._kept: OrderedDict[Hashable, Any] = OrderedDict()

    def get(self, key: Hashable) -> Any:
        """The answer under this key, or None."""
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def put(self, key: Hashable, answer: T) -> T:
        with self._lock:
            self._kept[key] = answer
            while len(self._kept) > self._size:
                self._kept.popitem(last=False)
        return answer

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._kept.pop(key, None)

    def answer(self, key: Hashable, function: Callable[..., T], *args: Any) -> T:
        """The answer under this key, from `function` if there is none yet."""
        known = self.get(key)
        return self.put(key, function(*args)) if known is None else known

    def last(self, function: Callable[..., T], *args: Any) -> T:
        """The function's answer, which is kept for as long as the arguments stay the `same`."""
        known = self.get(function)
        if known is None or not same(known[0], args):
            known = self.put(function, (args, function(*args)))
        return known[1]


def memoize(function: F, subjects: float = math.inf) -> F:
    """Keep a function's answers for as long as its immutable first argument lives, such as an experiment.

    The other arguments must be hashable and given by position. Callers share the answer, so none may change
    it. An answer must not hold the first argument, which could then never be freed; it may be that argument.
    Only the answers about the last so many `subjects` are kept.
    """
    cache = Cache(subjects)

    @wraps(function)
    def memoized(subject: Any, *others: Any) -> Any:
        key = id(subject)
        _, known = cache.answer(
            key, lambda: (weakref.ref(subject, lambda _: cache.drop(key)), dict[Any, Any]())
        )
        if others in known:
            return known[others]
        answer = function(subject, *others)
        if answer is not subject:
            known[others] = answer
        return answer

    return cast(F, memoized)


def memoize_briefly(function: F) -> F:
    """As `memoize`, for answers as large as their subject, of which a comparison of pipelines holds dozens."""
    return memoize(function, subjects=4)


def same(first: Any, second: Any) -> bool:
    """Equal plain values, or the very same object. Tables and results are never compared cell by cell."""
    if isinstance(first, partial) and isinstance(second, partial):
        return first.func == second.func and same(
            (first.args, first.keywords), (second.args, second.keywords)
        )
    if isinstance(first, dict) and isinstance(second, dict):
        return same(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    return first is second or (
        isinstance(first, str | int | float) and type(first) is type(second) and first == second
    )
