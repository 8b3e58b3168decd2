"""One pass over the permutations, summing as it goes.

Permutation number i is a function of the seed and i alone, the work is cut into tasks in a way that does not
depend on the workers, and the tasks' sums are added in order. So a seed gives the same result anywhere.
"""

import inspect
import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import joblib
import numpy as np

from dige_widgets._utils.progress import Progress
from dige_widgets._utils.threads import limited_threads
from dige_widgets.data.design.contrasts import Question
from dige_widgets.data.experiment import Experiment
from dige_widgets.plugin.method_record import Method, Parameters
from dige_widgets.plugin.records import Estimates, Null, Scores

from ..._utils.progress import checkpoint
from ...plugin.problems import plugin_errors
from ..steps.stages import estimate
from .schemes import Scheme, compared_columns, permuted_columns, scheme_for

#: Permutations drawn from one seed, which is also the task of a test that has no batched form.
_BLOCK = 16
_BATCHED_TASK = 16 * _BLOCK
#: Scores computed at once: enough that threads seldom wait for Python's lock, few enough to stay in the CPU's cache.
_BATCH_SCORES = 840_000
#: With fewer arrangements of the groups than this, a note gives the smallest possible p-value.
_FEW = 1000

Scorer = Callable[[np.ndarray], Scores]
#: By stage, contrast and name.
_Sums = dict[tuple[str, int, str], np.ndarray]


@dataclass(frozen=True, eq=False)
class Tested:
    """A test's run, with what is needed to repeat it under other labels."""

    method: Method
    parameters: Parameters
    exp: Experiment
    contrasts: tuple[Question, ...]
    estimates: Estimates

    def scorer(self, batched: bool = True) -> Scorer:
        """A function from permutations x channels of design rows to contrasts x permutations x spots."""
        held = {**self.parameters, **self.estimates.hold}
        if batched and self.method.batch:
            with plugin_errors(self.method):
                return self.method.batch(self.exp, self.contrasts, **held)
        return partial(self._one_by_one, held)

    def _one_by_one(self, parameters: Parameters, orders: np.ndarray) -> Scores:
        runs = [
            estimate(self.method, parameters, self.exp.relabelled(order), self.contrasts) for order in orders
        ]
        evidence = np.stack([vars(run)["evidence"].T for run in runs], axis=1)
        statistic = np.stack([vars(run)["statistic"].T for run in runs], axis=1)
        return Scores(evidence, statistic)


class Tally:
    """What an adjuster or a set test wants summed."""

    def __init__(self, method: Method, parameters: Parameters, members: np.ndarray) -> None:
        assert method.tally
        named = inspect.signature(method.tally).parameters
        used = {name: value for name, value in parameters.items() if name in named}
        self.method = method
        self.counter = partial(method.tally, members=members, **used)
        #: The same for tallies with the same sums, so that a change of alpha permutes nothing.
        self.key: Hashable = (method, tuple(used.items()))


@dataclass(frozen=True)
class Pass:
    """One tally's sums, as a `Null` for each contrast, and notes on how the labels were permuted."""

    nulls: list[Null]
    notes: list[str]


class _Job:
    """Everything that a worker needs, on this machine or another."""

    def __init__(self, tested: Tested, tallies: dict[str, Tally], scheme: Scheme, seed: int) -> None:
        self.test = tested.method
        self.scorer = tested.scorer()
        self.scheme = scheme
        self.seed = seed
        #: Set when the sums are no longer wanted. Workers on this machine see it, and end their tasks early.
        self.stopped = False
        self.spots, self.contrasts = tested.estimates.p.shape
        self.counters = []
        arrays = vars(tested.estimates)
        for stage, tally in tallies.items():
            for column in np.flatnonzero(np.isfinite(arrays["p"]).any(axis=0)).tolist():
                observed = Scores(arrays["evidence"][:, column].copy(), arrays["statistic"][:, column].copy())
                with plugin_errors(tally.method):
                    self.counters.append((stage, column, tally.method, tally.counter(observed)))

    def run(self, task: range | np.ndarray) -> tuple[int, _Sums]:
        """The sums over these arrangements, or over the random ones with these numbers."""
        orders = self.drawn(task) if isinstance(task, range) else task
        sums: _Sums = {}
        size = max(2, _BATCH_SCORES // (self.spots * (self.contrasts + 2)))  # the fit weighs two contrasts
        _reuse_freed_memory()
        with limited_threads():
            for batch in np.array_split(orders, math.ceil(len(orders) / size)):
                if self.stopped:
                    break
                scores = self.scores(batch)
                for stage, column, method, counter in self.counters:
                    with plugin_errors(method):
                        counted = counter(Scores(scores.evidence[column], scores.statistic[column]))
                        _add(sums, {(stage, column, name): value for name, value in counted.items()})
        return len(orders), sums

    def drawn(self, numbers: range) -> np.ndarray:
        blocks = [self.scheme.draw(np.random.default_rng([self.seed, i]), _BLOCK) for i in numbers[::_BLOCK]]
        return np.concatenate(blocks)[: len(numbers)]

    def scores(self, orders: np.ndarray) -> Scores:
        with plugin_errors(self.test):
            scores = self.scorer(orders)
            shape = (self.contrasts, len(orders), self.spots)
            for array in (scores.evidence, scores.statistic):
                if array.shape != shape:
                    raise ValueError(f"its batched scores have the shape {array.shape}, not {shape}")
                array.flags.writeable = False  # all tallies read the same arrays
            return scores


def _reuse_freed_memory() -> None:
    """Keep glibc from handing each batch's arrays back to the kernel, to be mapped and zeroed again for the next.

    That costs up to a third of the time. glibc keeps freed blocks up to the size of the largest that it has seen
    freed, if that is under 32 MB (M_MMAP_THRESHOLD in `man mallopt`). So we free one such block. It is never written
    to, so it takes no memory; any large array of the user's has the same effect; and other allocators ignore it.
    """
    np.empty(31 * 2**20, np.uint8)


def _add(sums: _Sums, more: _Sums) -> None:
    for key, value in more.items():
        sums[key] = sums.get(key, 0) + np.asarray(value)


def permute(
    tested: Tested, tallies: dict[str, Tally], count: int, seed: int, workers: int, progress: Progress
) -> dict[str, Pass]:
    """Sum each tally over `count` permutations, or over every arrangement if there are no more than that."""
    exp = tested.exp
    scheme, every = _arrangements(tested, count)
    arrangements = range(count) if every is None else every
    job = _Job(tested, tallies, scheme, seed)
    size = _BATCHED_TASK if tested.method.batch else _BLOCK
    tasks = (arrangements[start : start + size] for start in range(0, len(arrangements), size))
    total = len(arrangements)
    sums = _run(job, tasks, workers, lambda done: progress("Permutations", done, total))

    notes = [scheme.description + " The data was normalized once, and the test redone each time."]
    if every is not None:
        notes.append(f"The design has only {total:,} distinct arrangements, so each was used once.")
    about_groups = len(exp.groups) > 1 and any(
        "group" in compared_columns(asked) for asked in tested.contrasts
    )
    few = scheme.distinct(exp.design_info.codes(["group"]), _FEW) if about_groups else None
    if few is not None:
        notes.append(_smallest_p(exp, few))
    elif every is not None:
        notes.append(f"The smallest possible permutation p-value is 1/{total:,} = {1 / total:.2g}.")

    def null(stage: str, column: int) -> Null:
        own = {name: value for (*at, name), value in sums.items() if at == [stage, column]}
        return Null(own, total, exhaustive=every is not None)

    return {stage: Pass([null(stage, column) for column in range(job.contrasts)], notes) for stage in tallies}


def permuted_scores(tested: Tested, column: int, rows: np.ndarray, seed: int, count: int) -> Scores:
    """One contrast's scores of these spots, under `count` permutations or under every arrangement."""
    scheme, every = _arrangements(tested, count)
    job = _Job(tested, {}, scheme, seed)
    orders = job.drawn(range(count)) if every is None else every
    parts = []
    for batch in np.array_split(orders, math.ceil(len(orders) / _BLOCK)):
        checkpoint()
        scores = job.scores(batch)
        parts.append([scores.evidence[column][:, rows], scores.statistic[column][:, rows]])
    return Scores(*np.concatenate(parts, axis=1))


def _arrangements(tested: Tested, count: int) -> tuple[Scheme, np.ndarray | None]:
    """How the labels may move, and every arrangement if there are no more than `count`."""
    exp = tested.exp
    scheme = scheme_for(exp, tested.contrasts, models_subjects=tested.method.contrasts == "any")
    columns = permuted_columns(exp, tested.contrasts, tested.method.columns(tested.parameters))
    return scheme, scheme.distinct(exp.design_info.codes(columns), count)


def _smallest_p(exp: Experiment, arrangements: np.ndarray) -> str:
    count = len(arrangements)
    groups = exp.design_info.codes(["group"])
    note = (
        f"The groups can be arranged in only {count:,} ways, so the smallest possible permutation p-value "
        f"between them is 1/{count:,} = {1 / count:.2g}"
    )
    samples = ~exp.is_pool
    relabelled = (groups[arrangements] != groups)[:, samples]
    if len(exp.groups) == 2 and relabelled.all(axis=1).any():
        note += f", or {2 / count:.2g} where direction does not count, because the reversed labels tie"
    return note + "."


def _run(job: _Job, tasks: Iterator[Any], workers: int, report: Callable[[int], None]) -> _Sums:
    sums: _Sums = {}
    done = 0

    def calls() -> Iterator[Any]:
        for task in tasks:
            if job.stopped:
                return
            yield joblib.delayed(job.run)(task)

    report(0)
    parts = joblib.Parallel(workers, prefer="threads", return_as="generator", batch_size=1)(calls())
    try:
        for count, part in parts:
            _add(sums, part)
            done += count
            report(done)
    finally:  # when cancelled, hand out nothing new and wait for the batches under way
        job.stopped = True
        for _ in parts:
            pass
    return sums
