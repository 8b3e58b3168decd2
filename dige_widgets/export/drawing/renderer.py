"""Runs vl-convert in a process of its own.

Its JavaScript engine aborts the whole process where the address space is limited, holds up every thread while it
draws, and never gives its memory back. In another process a failure costs one figure, and that process ends when idle.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from ...errors import DigeError

_WORKER = """
import pickle, sys, vl_convert
while True:
    name, args, options = pickle.load(sys.stdin.buffer)
    try:
        answer = True, getattr(vl_convert, name)(*args, **options)
    except Exception as error:
        answer = False, str(error)
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""
_IDLE_SECONDS = 20


class _Renderer:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._process: Any = None
        self._timer: threading.Timer | None = None

    def __call__(self, name: str, *args: Any, **options: Any) -> Any:
        """What the function of this name in vl_convert returns."""
        request = pickle.dumps((name, args, options))
        with self._lock:
            if self._timer:
                self._timer.cancel()
            try:
                self._start()
                self._process.stdin.write(request)
                self._process.stdin.flush()
                succeeded, answer = pickle.load(self._process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.stop()
                raise DigeError(
                    "The figure cannot be drawn, because the drawing program (vl-convert) stopped. That happens where a "
                    "server limits virtual memory (ulimit -v). Ask your administrator to run `dige doctor`.",
                    code="figure.failed",
                ) from None
            except BaseException:  # after Ctrl-C, its answer would be taken for that of the next request
                self.stop()
                raise
            self._timer = threading.Timer(_IDLE_SECONDS, self.stop)
            self._timer.daemon = True
            self._timer.start()
        if not succeeded:
            raise DigeError(
                f"The figure cannot be drawn: {' '.join(answer.splitlines()[:2]).rstrip('.')}.",
                code="figure.failed",
            )
        return answer

    def _start(self) -> None:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            pipe = subprocess.PIPE
            # -P keeps a user's file in the working folder from being imported in place of a module.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _WORKER], stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
            )

    def stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
            if process:
                process.kill()
                with suppress(OSError), process:  # closes its pipes, and waits for it
                    pass


render = _Renderer()
atexit.register(render.stop)
