"""What the widgets need to know of the kernel, and how they send to a browser from any thread."""

import asyncio
import contextvars
import os
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any


def shell() -> Any:
    """IPython's shell if it runs in a Jupyter kernel, or None."""
    running = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return running if hasattr(running, "kernel") else None


def request() -> dict[str, Any]:
    """The front end's message that the kernel is handling, such as a cell's `execute_request`."""
    return getattr(shell(), "parent_header", None) or {}


def unattended() -> bool:
    """Whether a program such as nbconvert runs the cell. It tells the kernel that nobody can type."""
    return request().get("content", {}).get("allow_stdin") is False


def serves_visitors() -> bool:
    """Whether this is Voila, which runs the kernels of all its visitors under one account."""
    # A kernel that Voila starts ahead of its visitor has only the VOILA_ variables.
    return os.environ.get("SERVER_SOFTWARE", "").startswith("voila") or any(
        name.startswith("VOILA_") for name in os.environ
    )


def is_personal() -> bool:
    """Whether this kernel is known to belong to one person's own notebook, in Jupyter or in VS Code."""
    running = shell()
    has_notebook = "JPY_SESSION_NAME" in os.environ or "__vsc_ipynb_file__" in getattr(running, "user_ns", ())
    return running is not None and has_notebook and not serves_visitors()


def only_replies() -> bool:
    """Whether messages arrive only while a request is being handled, as in Colab (colabtools issue 3373)."""
    return "google.colab" in sys.modules


class Outbox:
    """Makes calls that send to the browser, in order, on the kernel's own loop.

    ipykernel 7.0.0 cannot send from another thread, since it looks up the current request in a context
    variable. So each call runs on the loop, and in the context, in which the browser was last heard.
    """

    def __init__(self) -> None:
        self._calls: deque[Callable[[], object]] = deque()
        self._flushing = threading.RLock()
        self._places: list[tuple[asyncio.AbstractEventLoop, contextvars.Context]] = []

    def attach(self) -> None:
        """Send from the calling thread's loop from now on. Outside a kernel, calls are made at once."""
        with suppress(RuntimeError):  # no loop runs here
            if shell():
                # The first loop stays as a reserve: JupyterLab ends a subshell's loop with its page.
                self._places = [*self._places[:1], (asyncio.get_running_loop(), contextvars.copy_context())]

    def put(self, call: Callable[[], object]) -> None:
        """Make the call soon. Where only replies arrive, it waits for the browser's next message."""
        self._calls.append(call)
        if only_replies():
            return
        for loop, context in reversed(self._places):
            if loop.is_running():
                with suppress(RuntimeError):  # it has just closed
                    loop.call_soon_threadsafe(self.flush, context=context.copy())
                    return
        self.flush()

    def flush(self) -> None:
        """Make the calls that are waiting."""
        with self._flushing:
            while self._calls:
                self._calls.popleft()()


def after(seconds: float, call: Callable[[], object]) -> None:
    """Make a call in the background, unless Python ends first."""
    timer = threading.Timer(seconds, call)
    timer.name, timer.daemon = "dige-later", True
    with suppress(RuntimeError):  # Python is shutting down
        timer.start()


class Later:
    """Calls a method in the background, once for all that asks for it within `seconds`.

    With `restart`, each asking puts the call off again. It does not keep the method's object alive.
    """

    def __init__(self, seconds: float, method: Callable[[], object], restart: bool = False) -> None:
        self._seconds, self._method, self._restart = seconds, weakref.WeakMethod(method), restart
        self._due: float | None = None

    def __call__(self) -> None:
        waiting = self._due is not None
        if self._restart or not waiting:
            self._due = time.monotonic() + self._seconds
        if not waiting:
            after(self._seconds, self._run)

    def _run(self) -> None:
        if (left := (self._due or 0) - time.monotonic()) > 0:
            return after(left, self._run)
        self._due = None
        if method := self._method():
            method()
