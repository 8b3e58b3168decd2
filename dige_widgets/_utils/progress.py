"""Progress of long work: a callback for programs, a bar with the time left for people."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: Called with what is being done, the units done, and the units in all. It may raise `Cancelled`.
Progress = Callable[[str, int, int], None]


def silent(label: str, done: int, total: int) -> None:
    """The callback that shows nothing."""


#: Repeats the last report of the work that this thread is doing for someone who may cancel it.
_repeat_report: ContextVar[Callable[[], None] | None] = ContextVar("repeat_report", default=None)


@contextmanager
def interruptible(progress: Progress) -> Iterator[Progress]:
    """A callback to use in place of `progress`, whose last report `checkpoint` repeats."""
    last: tuple[str, int, int] = ("Working", 0, 1)

    def report(label: str, done: int, total: int) -> None:
        nonlocal last
        last = (label, done, total)
        progress(*last)

    # An inner run that shows nothing must still stop with the outer one.
    outer = _repeat_report.get()
    token = _repeat_report.set(outer if progress is silent else lambda: progress(*last))
    try:
        yield report
    finally:
        _repeat_report.reset(token)


def checkpoint() -> None:
    """Let the user cancel here. Call it a few times a second in a method's long loop.

    It costs next to nothing, and does nothing outside an analysis.

    Raises
    ------
    Cancelled
        If the user has asked to stop.
    """
    if repeat := _repeat_report.get():
        repeat()


class _Bar:
    """A tqdm bar that appears once the work has taken a second, in a notebook or a terminal."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._label = ""

    def __call__(self, label: str, done: int, total: int) -> None:
        if total <= 1:
            return
        if label != self._label:
            self.close()
            with warnings.catch_warnings(action="ignore"):
                from tqdm.auto import tqdm
            self._bar, self._label = tqdm(desc=label, total=total, delay=1, leave=False, unit=""), label
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def reporting(progress: Progress | bool) -> Iterator[Progress]:
    """A callback for a `progress` argument: True shows a bar, False nothing."""
    if callable(progress):
        yield progress
        return
    bar = _Bar()
    try:
        yield bar if progress else silent
    finally:
        bar.close()
