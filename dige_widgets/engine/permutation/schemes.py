"""Which rearrangements of the labels a design allows.

An arrangement gives each channel the design row whose labels it takes. Values, gels, dyes and pools stay
where they are, and samples of one subject stay samples of one subject. Everything is built from gels and
dyes sorted by name, so the order of a file's rows does not change what a seed draws.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ...data.experiment import Experiment
from ...errors import DigeError

#: Each is a table of channels whose rows may trade places.
Shuffles = list[np.ndarray]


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


def label_codes(exp: Experiment, columns: Iterable[str]) -> np.ndarray:
    """An integer for each channel, the same where all of these design columns are."""
    return exp.reading.codes(columns)


def scheme_for(exp: Experiment) -> Scheme:
    """The most cautious scheme that changes which channels belong to which group."""
    subjects, groups = exp.reading.subjects, label_codes(exp, ["group"])
    gels = [columns for _, columns in sorted(exp.gels.items())]
    together = ", keeping each subject's samples together" if len(set(subjects)) < len(subjects) else ""
    whole = _gel_shuffles(exp, gels, subjects)
    single = len(exp.gels) == len(exp.samples().channels)
    options = [
        (
            whole,
            ("The samples' labels were permuted" if single else "Whole gels were permuted") + together + ".",
        ),
        (
            _within_gel_shuffles(exp, gels, subjects) + whole,
            f"The gels are all alike, so labels were swapped within gels{together}. Dye is confounded with "
            "group, and these permutations cannot tell a dye effect from a change.",
        ),
        (
            _subject_shuffles(exp, gels, subjects),
            "Subjects link the gels so that none can move alone. Whole subjects were permuted without regard "
            "to gel and dye, which is valid only if normalization has removed both.",
        ),
    ]
    for shuffles, description in options:
        if any((groups[rows] != groups[rows[0]]).any() for rows in shuffles) or (
            shuffles and len(exp.groups) == 1
        ):
            return Scheme(shuffles, len(groups), description)
    raise DigeError(
        "This design has no rearrangement of its labels that keeps gels and subjects whole, so it cannot be "
        "permuted. Choose an adjuster and a set test that use no permutations."
    )


def _alike(items: Iterable[tuple[Hashable, Sequence[int] | np.ndarray]]) -> Shuffles:
    """A shuffle for each key that two or more rows of channels share."""
    classes = defaultdict(list)
    for key, row in items:
        classes[key].append(row)
    return [np.array(rows) for rows in classes.values() if len(rows) > 1]


def _gel_shuffles(exp: Experiment, gels: list[np.ndarray], subjects: np.ndarray) -> Shuffles:
    """Gels with the same subjects in the same dyes trade places, and so do like clusters of linked gels."""
    dyes = exp.labels("dye")
    carries = np.array([np.bincount(subjects[columns], minlength=subjects.max() + 1) for columns in gels])
    _, cluster = connected_components(carries @ carries.T, directed=False)
    shuffles, clusters = [], []
    for number in dict.fromkeys(cluster):
        members = [columns for columns, at in zip(gels, cluster) if at == number]
        local = {subject: i for i, subject in enumerate(pd.unique(subjects[np.concatenate(members)]))}
        layouts = [
            tuple(
                (dyes[c] if len(on) > 1 else "", exp.is_pool[c], -1 if exp.is_pool[c] else local[subjects[c]])
                for c in on
            )
            for on in members
        ]
        shuffles += _alike(zip(layouts, members))
        clusters.append((tuple(layouts), np.concatenate(members)))
    return shuffles + _alike(clusters)


def _by_subject(exp: Experiment, gels: list[np.ndarray], subjects: np.ndarray) -> list[list[int]]:
    channels = defaultdict(list)
    for column in np.concatenate(gels):
        if not exp.is_pool[column]:
            channels[subjects[column]].append(column)
    return list(channels.values())


def _within_gel_shuffles(exp: Experiment, gels: list[np.ndarray], subjects: np.ndarray) -> Shuffles:
    """A subject's samples on one gel trade places, and so do subjects that are on just the same gels."""
    gel, rows = exp.labels("gel"), _by_subject(exp, gels, subjects)
    own = _alike(((subjects[column], gel[column]), [column]) for row in rows for column in row)
    return own + _alike((tuple(gel[row]), row) for row in rows)


def _subject_shuffles(exp: Experiment, gels: list[np.ndarray], subjects: np.ndarray) -> Shuffles:
    """A subject's samples trade places, and so do subjects with as many samples."""
    rows = _by_subject(exp, gels, subjects)
    own = _alike((subjects[column], [column]) for row in rows for column in row)
    return own + _alike((len(row), row) for row in rows)
