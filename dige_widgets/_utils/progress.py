"""Progress of long work: a callback for programs, a bar with the time left for people."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: Called with what is being done, the units done, and the units in all. It may raise `Cancelled`.
Progress = Callable[[str, int, int], None]


def silent(label: str, done: int, total: int) -> None:
    """The callback that shows nothing."""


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
