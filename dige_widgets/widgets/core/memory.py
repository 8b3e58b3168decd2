"""Keeps an answer for as long as its question stays the same."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from dige_widgets.hookspecs import STAGES
from dige_widgets.plugin.method_record import Method
from dige_widgets.plugin.registry import registry

T = TypeVar("T")


def installed_methods() -> list[Method]:
    """An argument for what is remembered about methods, so that a newly registered one is seen."""
    return [method for stage in STAGES for method in registry().methods(stage)]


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


class Memory:
    """The last answer of each function."""

    def __init__(self) -> None:
        self._kept: dict[Callable[..., Any], tuple[Any, Any]] = {}

    def __call__(self, function: Callable[..., T], *args: Any) -> T:
        if function not in self._kept or not same(self._kept[function][0], args):
            self._kept[function] = (args, function(*args))
        return self._kept[function][1]
