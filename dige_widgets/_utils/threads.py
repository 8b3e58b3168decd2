"""Keeps the linear algebra library to one thread while an analysis runs.

Our matrices are too small to gain from more, its pool ignores a container's CPU quota, and sums that
do not depend on the number of threads make results repeatable.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be found.

    return ThreadpoolController()


@contextmanager
def limited_threads() -> Iterator[None]:
    """The limit is the whole process's, so it is lifted only when its last user leaves."""
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _controller().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
