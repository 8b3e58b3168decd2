"""An analysis runs on one BLAS thread, and the user's own code gets its number back."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dige_widgets as dige
from dige_widgets._utils import threads
from dige_widgets._utils.threads import limited_threads

EXP = dige.simulate(spots=40)


def counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def in_a_thread(work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


@pytest.fixture
def three_threads():
    """As if the environment had asked for three: no living thread has set the number."""
    libraries = [library for library in threadpool_info() if library["user_api"] == "blas"]
    if {library.get("threading_layer") for library in libraries} != {"pthreads"}:
        pytest.skip("this BLAS has no one setting for the whole process")
    before = in_a_thread(lambda: threadpool_limits(3, "blas"))
    assert counts() == {3}
    yield
    in_a_thread(before.restore_original_limits)


@pytest.mark.parametrize("ending", [None, dige.Cancelled, KeyboardInterrupt])
def test_however_an_analysis_ends(three_threads, ending):
    seen = set()

    def progress(*_):
        seen.update(counts())
        if ending:
            raise ending

    with suppress(dige.Cancelled, KeyboardInterrupt):
        dige.analyze(EXP, progress=progress)
    assert (seen, counts()) == ({1}, {3})


def test_analyses_that_overlap_in_threads_that_live_on(three_threads):
    entered, may_leave = threading.Event(), threading.Event()

    def second():
        with limited_threads():
            entered.set()
            may_leave.wait()

    with ThreadPoolExecutor(1) as pool:
        with limited_threads():
            later = pool.submit(second)
            entered.wait()
        meanwhile = counts()
        may_leave.set()
        later.result()
        assert (meanwhile, counts()) == ({1}, {3})


def test_the_users_other_threads_can_still_set_it(three_threads):
    dige.analyze(EXP)
    in_a_thread(lambda: threadpool_limits(2, "blas"))
    assert counts() == {2}


def test_the_users_own_limit_around_an_analysis(three_threads):
    with threadpool_limits(2, "blas"):
        dige.analyze(EXP)
        in_a_thread(lambda: dige.analyze(EXP))
        assert counts() == {2}
    assert counts() == {3}


def test_a_number_that_the_user_sets_meanwhile_is_kept(three_threads):
    with limited_threads():
        in_a_thread(lambda: threadpool_limits(2, "blas"))
    assert counts() == {2}


class Library:
    """Stands for a BLAS with four threads, whose setting is the process's or each thread's."""

    filepath = "late"

    def __init__(self, per_thread):
        self._state = threading.local() if per_thread else self

    @property
    def num_threads(self):
        return getattr(self._state, "count", 4)

    def set_num_threads(self, count):
        self._state.count = count


@pytest.mark.parametrize("per_thread", [False, True])
def test_a_library_that_is_loaded_during_an_analysis(monkeypatch, per_thread):
    late = Library(per_thread)
    with limited_threads():
        monkeypatch.setattr(threads, "_libraries", lambda modules: [late])
        with limited_threads():
            assert late.num_threads == 1
        assert late.num_threads == (4 if per_thread else 1)
    assert late.num_threads == 4
