"""Work in the background, with progress and cancelling. Only the newest request counts."""

import contextvars
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from dige_widgets._utils.progress import Progress
from dige_widgets.errors import Cancelled, DigeError

from .changes import Changes

#: Seconds between two reports of progress.
_PAUSE = 0.25
#: The ticket of work that is due, but that no thread is doing.
_PAUSED = object()


def as_dige_error(error: BaseException) -> DigeError:
    """A fault of ours also becomes a sentence; its traceback goes to the log."""
    if isinstance(error, DigeError):
        return error
    logging.getLogger("dige_widgets").error("Unexpected failure", exc_info=error)
    return DigeError(
        f"Something unexpected went wrong ({type(error).__name__}: {error}). Your data is unharmed. "
        "Please report this.",
        code="unexpected",
    )


class Task:
    """Work in the background. The views of `changes` are drawn again as it goes.

    Attributes
    ----------
    value : object
        What the last run gave.
    error : DigeError or None
        Why it gave nothing.
    progress : tuple
        What is being done, the share that is done and the seconds that are left; None where unknown.
    """

    def __init__(self, changes: Changes) -> None:
        self._lock, self._changed = changes.lock, changes.announce
        #: Stands for the newest request. A thread that holds another ticket stops.
        self._ticket: object = None
        self._request: tuple[Any, ...] = ()
        self._waiting = 0
        self.value: Any = None
        self.error: DigeError | None = None
        self.progress: tuple[str, float | None, float | None] = ("", None, None)

    @property
    def running(self) -> bool:
        """Whether an answer is still to come."""
        return self._ticket is not None

    def start(self, work: Callable[[Progress], Any], then: Callable[[Any], None] | None = None) -> None:
        """Run `work` in place of any earlier work, and give its answer to `then` with the lock held."""
        with self._lock:
            self._ticket, self._request = object(), (work, then)
            self.value, self.error, self.progress = None, None, ("Working", None, None)
            # In the caller's context, where ipykernel finds the cell that an observer's output belongs to.
            arguments = (self._run, self._ticket, work, then)
            threading.Thread(target=contextvars.copy_context().run, args=arguments, name="dige-task").start()
            self._changed()

    def stop(self, error: DigeError | None = None) -> None:
        """Forget the work. Its thread ends at its next report of progress."""
        with self._lock:
            self._ticket, self._request = None, ()
            self.value, self.error = None, error
            self._lock.notify_all()
            self._changed()

    def cancel(self) -> None:
        """Stop the work as the Cancel button does."""
        if self.running:
            self.stop(Cancelled("Cancelled."))

    def pause(self) -> None:
        """Stop the work until it is resumed or waited for, when it starts over."""
        with self._lock:
            if self.running and not self._waiting:
                self._ticket = _PAUSED

    def resume(self) -> None:
        """Start paused work again."""
        with self._lock:
            if self._ticket is _PAUSED:
                self.start(*self._request)

    def wait(self, seconds: float | None = None) -> None:
        """Return once the work has ended, or after `seconds`."""
        with self._lock:
            self.resume()
            self._waiting += 1
            try:
                self._lock.wait_for(lambda: not self.running, seconds)
            finally:
                self._waiting -= 1

    def _run(
        self, ticket: object, work: Callable[[Progress], Any], then: Callable[[Any], None] | None
    ) -> None:
        with self._lock:
            if self._ticket is not ticket:
                return
        value, failure = None, None
        try:
            value = work(self._reporter(ticket))
        except (Exception, SystemExit) as error:
            failure = as_dige_error(error)
        with self._lock:
            if self._ticket is not ticket:
                return
            self._ticket, self._request = None, ()
            self.value, self.error = value, failure
            try:
                if then and not failure:
                    then(value)
            except Exception as error:
                self.error = as_dige_error(error)
            self._lock.notify_all()
            self._changed()

    def _reporter(self, ticket: object) -> Progress:
        began: dict[str, tuple[float, int]] = {}
        last = 0.0

        def report(label: str, done: int, total: int) -> None:
            nonlocal last
            with self._lock:
                if self._ticket is not ticket or not threading.main_thread().is_alive():
                    raise Cancelled()
                now, another = time.monotonic(), label != self.progress[0]
                since, first = began.setdefault(label, (now, done))
                left = (now - since) * (total - done) / (done - first) if done > first else None
                if another or now - last > _PAUSE:
                    self.progress, last = (label, done / total if total > 1 else None, left), now
                    self._changed()

        return report


@dataclass
class Job:
    """Long work of a view, the call that it answers, and whether the last drawing showed it."""

    task: Task
    by_button: bool
    work: partial[Any] | None = None
    drawn: bool = True
