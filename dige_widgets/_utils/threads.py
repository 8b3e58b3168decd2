"""Keeps the linear algebra library (BLAS) to one thread while an analysis runs, then gives the user's number back.

Our matrices are too small to gain from more, its pool ignores a container's CPU quota, and sums that
do not depend on the number of threads make results repeatable.

Some libraries have one setting for the whole process (the OpenBLAS in NumPy's wheels), others one for
each thread (MKL, OpenMP builds). The first kind is given back when the last analysis ends, the second when
its own thread's analysis does.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import LibController, ThreadpoolController

#: By a library's path: the library, and the number of threads that it had.
_Settings = dict[str, tuple[LibController, int]]

_lock = threading.Lock()
#: A token for each `limited_threads` block that is under way, in any thread.
_users: set[object] = set()
_of_process: _Settings = {}


@contextmanager
def limited_threads() -> Iterator[None]:
    """Run a block, or a decorated function, with one BLAS thread. Blocks may nest and overlap."""
    token = object()
    of_thread: _Settings = {}
    try:
        with _lock:
            _users.add(token)
            for library in _libraries(len(sys.modules)):
                _limit(library, of_thread)
        yield
    finally:
        with _lock:
            _users.discard(token)
            for library, threads in _still_limited(of_thread):
                library.set_num_threads(threads)
            if not _users:
                for library, threads in _still_limited(_of_process):
                    _set_from_aside(library, threads)
                _of_process.clear()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[LibController]:
    """The BLAS libraries that are loaded. An import may bring another, so `modules` renews the cache."""
    import scipy.linalg  # noqa: F401  SciPy brings its own BLAS, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _limit(library: LibController, of_thread: _Settings) -> None:
    threads = library.num_threads
    if threads in (1, None):
        return
    # Recorded before the change, so that Ctrl-C cannot come between the two.
    _of_process[library.filepath] = (library, threads)
    _set_from_aside(library, 1)
    if library.num_threads != 1:  # the other thread's change is not seen here
        of_thread[library.filepath] = _of_process.pop(library.filepath)
        library.set_num_threads(1)


def _still_limited(settings: _Settings) -> list[tuple[LibController, int]]:
    """Leaves out a library to which the user has given a new number meanwhile."""
    return [(library, threads) for library, threads in settings.values() if library.num_threads == 1]


def _set_from_aside(library: LibController, threads: int) -> None:
    """Set the number from a thread that ends at once.

    threadpoolctl 3.8 lets the first thread that sets OpenBLAS keep it for as long as that thread lives, and
    ignores all others in silence. An analysis that began in one thread could not be ended by another.
    """
    aside = threading.Thread(target=library.set_num_threads, args=(threads,), name="dige-blas")
    try:
        aside.start()
    except RuntimeError:  # Python is shutting down, or may start no more threads
        library.set_num_threads(threads)
    else:
        aside.join()
