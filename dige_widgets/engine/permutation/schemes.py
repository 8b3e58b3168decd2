"""Which rearrangements of the labels a design allows.

An arrangement gives each channel the design row whose labels it takes. Values, gels, dyes and pools stay
where they are; a subject's samples and a sample's runs stay together, and nothing leaves its batch.
 Everything is built from gels and
dyes sorted by name, so the order of a file's rows does not change what a seed draws.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from dige_widgets.checks.design.confounding import linked
from dige_widgets.data.design.contrasts import FTest, Question, columns_of
from dige_widgets.data.design.table import OF_GELS
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError, listing

#: Each is a table of channels whose rows may trade places.
Shuffles = list[np.ndarray]
#: With this many arrangements, a scheme is as good as one with more.
_PLENTY = 500


@dataclass(frozen=True, eq=False)
class Scheme:
    shuffles: Shuffles
    channels: int
    #: How the labels move, in words.
    description: str

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` x channels: arrangements drawn uniformly."""
        orders = np.tile(np.arange(self.channels), (count, 1))
        for rows in self.shuffles:
            places = rng.random((count, len(rows))).argsort(axis=1)
            orders[:, rows.ravel()] = np.take_along_axis(orders, rows[places].reshape(count, -1), axis=1)
        return orders

    def distinct(self, labels: np.ndarray, most: int) -> np.ndarray | None:
        """One arrangement for each distinct pattern of the integer `labels`; None if there are over `most`."""
        sample = labels[self.draw(np.random.default_rng(0), 2000)]
        seen = len({pattern.tobytes() for pattern in sample})
        if seen > most or seen == len(sample):  # no repeat among so many means hundreds of thousands
            return None
        frontier = np.arange(self.channels)[None]
        moves = [frontier[0]]
        for rows in self.shuffles:  # a swap and a rotation generate all orders of the rows
            for places in ([1, 0, *range(2, len(rows))], [*range(1, len(rows)), 0]):
                moves.append(np.arange(self.channels))
                moves[-1][rows] = rows[places]
        found = {labels.tobytes(): frontier[0]}
        while len(frontier):
            known = len(found)
            for move in moves:
                moved = frontier[:, move]
                for pattern, order in zip(labels[moved], moved):
                    if (key := pattern.tobytes()) not in found:
                        found[key] = order.copy()
                if len(found) > most:
                    return None
            frontier = np.array(list(found.values())[known:])
        return np.array(list(found.values()))


def permuted_columns(exp: Experiment, contrasts: Sequence[Question], named: Iterable[str]) -> list[str]:
    """The columns by which two arrangements can differ for a test with these contrasts and named columns."""
    info = exp.design_info
    asked = [column for question in contrasts for column in columns_of(question)]
    columns = {*info.factors, *filter(None, [info.column("time")]), *asked, *named}
    return sorted(name for name in columns if info.roles.get(name) not in (None, "subject", "sample"))


def scheme_for(exp: Experiment, contrasts: Sequence[Question] = (), models_subjects: bool = False) -> Scheme:
    """The most cautious scheme that changes which channels have which labels, in each column that is asked about.

    Where reruns or batches leave few gels alike, a freer scheme with more arrangements is preferred. So it is where
    subjects do, but only for a test that `models_subjects`: for the others, saved pipelines depend on the choice.
    """
    options = [Scheme(shuffles, len(exp.channels), words) for shuffles, words in _options(exp)]
    asked = {column for question in contrasts for column in compared_columns(question)}
    asked = asked or {name for name in ("group",) if len(exp.groups) > 1}
    usable = [
        scheme for scheme in options if scheme.shuffles and all(_moves(exp, scheme, name) for name in asked)
    ]
    if not usable:
        stuck = [name for name in sorted(asked) if not any(_moves(exp, scheme, name) for scheme in options)]
        raise DigeError(
            f"This design has no rearrangement of its labels{f' in {listing(stuck)}' * bool(stuck)} that keeps "
            f"gels, subjects and samples whole{_within_batches(exp)}, so it cannot be permuted. Choose a multiple testing "
            "correction and a set test that use no permutations.",
            code="permutation.impossible",
        )
    tying = {"sample", "batch", *["subject"] * models_subjects}
    # Only the pool takes the gels out, so that a scheme may disregard them.
    if tying.isdisjoint(exp.design_info.structure.values()) or exp.pool == "absent":
        return usable[0]
    labels = exp.design_info.codes(sorted(asked))
    counts = [
        len(few) if (few := scheme.distinct(labels, _PLENTY)) is not None else _PLENTY for scheme in usable
    ]
    return usable[int(np.argmax(counts))]


def compared_columns(question: Question) -> tuple[str, ...]:
    """The columns whose labels must move for a question to be permuted."""
    return columns_of(question) if isinstance(question, FTest) else columns_of(question)[:1]


def _moves(exp: Experiment, scheme: Scheme, column: str) -> bool:
    labels = exp.design_info.codes([column])
    return column not in OF_GELS and any((labels[rows] != labels[rows[0]]).any() for rows in scheme.shuffles)


def _within_batches(exp: Experiment) -> str:
    return " within each batch" if "batch" in exp.design_info.structure.values() else ""


def _options(exp: Experiment) -> Iterator[tuple[Shuffles, str]]:
    units = _Units(exp)
    roles, batches = exp.design_info.structure.values(), _within_batches(exp)
    together = ", keeping each subject's samples together" if "subject" in roles else ""
    together += ", keeping each sample's runs together" if "sample" in roles else ""
    whole = units.gel_shuffles()
    single = len(exp.gels) == len(exp.samples().channels)
    yield (
        whole,
        f"The samples' labels were permuted{batches}{together}."
        if single
        else f"Whole gels were permuted{batches}{together}.",
    )
    dyes = " Dye is confounded with group, and these permutations cannot tell a dye effect from a change."
    if len(linked(exp, "dye")) > 1:
        words = f"The gels are all alike, so labels were swapped within gels{batches}{together}.{dyes}"
    else:
        words = f"Labels were swapped within gels{batches}{together}, without regard to dye."
    yield units.within_gel_shuffles() + whole, words
    kind = "subjects" if "subject" in roles else "samples"
    yield (
        units.subject_shuffles(),
        (
            f"Too few gels can move alone. Whole {kind} were permuted{batches} without regard to gel and dye, "
            "which is valid only if normalization has removed both."
        ),
    )


def _alike(items: Iterable[tuple[Hashable, Sequence[int] | np.ndarray]]) -> Shuffles:
    """A shuffle for each key that two or more rows of channels share."""
    classes = defaultdict(list)
    for key, row in items:
        classes[key].append(row)
    return [np.array(rows) for rows in classes.values() if len(rows) > 1]


class _Units:
    """The channels by gel, subject and sample. Two of a kind may trade places if they are built alike."""

    def __init__(self, exp: Experiment) -> None:
        info = exp.design_info
        self._gels = [columns for _, columns in sorted(exp.gels.items())]
        self._gel, self._dye, self._is_pool = exp.labels("gel"), exp.labels("dye"), exp.is_pool
        self._subject, self._sample = info.subjects, info.samples
        batched = "batch" in info.structure.values()
        self._batch = info.batches if batched else np.zeros(len(exp.channels), int)
        # A sample with one run is like any other of its subject; one with reruns must stay what it is.
        self._rerun = np.where(np.bincount(self._sample)[self._sample] > 1, self._sample, -1)

    def gel_shuffles(self) -> Shuffles:
        """Gels with the same subjects in the same dyes trade places, and so do like clusters of linked gels."""
        size = self._subject.max() + 1
        carries = np.array([np.bincount(self._subject[columns], minlength=size) for columns in self._gels])
        _, cluster = connected_components(carries @ carries.T, directed=False)
        shuffles, clusters = [], []
        for number in dict.fromkeys(cluster):
            members = [columns for columns, at in zip(self._gels, cluster) if at == number]
            channels = np.concatenate(members)
            layouts = self._layouts(members, channels)
            shuffles += _alike(zip(layouts, members))
            clusters.append((tuple(layouts), channels))
        return shuffles + _alike(clusters)

    def _layouts(self, gels: list[np.ndarray], channels: np.ndarray) -> list[Hashable]:
        """Each gel's channels, with subjects and samples numbered as they first occur in this cluster."""
        subjects = {subject: i for i, subject in enumerate(pd.unique(self._subject[channels]))}
        reruns = {sample: i for i, sample in enumerate(pd.unique(self._rerun[channels]))} | {-1: -1}

        def described(channel: int, alone: bool) -> Hashable:
            dye = "" if alone else self._dye[channel]
            if self._is_pool[channel]:
                return (dye, "pool")
            return (dye, subjects[self._subject[channel]], reruns[self._rerun[channel]], self._batch[channel])

        return [tuple(described(channel, len(on) == 1) for channel in on) for on in gels]

    def within_gel_shuffles(self) -> Shuffles:
        """A subject's samples on one gel trade places, and so do subjects that are on just the same gels."""
        return self._nested_shuffles(lambda channel: (self._gel[channel], self._batch[channel]))

    def subject_shuffles(self) -> Shuffles:
        """A subject's samples trade places, and so do subjects with as many samples."""
        return self._nested_shuffles(lambda channel: self._batch[channel])

    def _nested_shuffles(self, place: Callable[[int], Any]) -> Shuffles:
        """Samples within subjects, then subjects, where their channels have the same `place` one by one."""
        subjects: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for channel in np.concatenate(self._gels):
            if not self._is_pool[channel]:
                subjects[self._subject[channel]][self._sample[channel]].append(channel)

        def shape(runs: list[int]) -> tuple[Any, ...]:
            return tuple(map(place, runs))

        samples, whole = [], []
        for subject, own in subjects.items():
            ordered = sorted((sorted(runs, key=place) for runs in own.values()), key=shape)
            samples += [((subject, shape(runs)), runs) for runs in ordered]
            whole.append((tuple(map(shape, ordered)), [channel for runs in ordered for channel in runs]))
        return _alike(samples) + _alike(whole)
