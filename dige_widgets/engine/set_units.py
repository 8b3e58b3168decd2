"""Lets any set test count each protein once, however many spots it lies in.

A set test takes its columns for separate pieces of evidence. So the spots of a protein are joined into one column,
a *unit*, before the test sees them: in the real data, and in every permutation.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import wraps
from itertools import chain
from typing import Any

import numpy as np

from ..data.accessions import alternatives
from ..data.experiment import Experiment
from ..data.proteins import protein_ids
from ..errors import plural
from ..plugin.method_record import Method
from ..plugin.records import Family, Scores, SetScores
from .stages import SMALLEST_P

#: Rows of the experiment's spots.
Unit = tuple[int, ...]


def counting_proteins_once(method: Method, exp: Experiment) -> Method:
    """The same set test, given one column for each protein in place of one for each spot.

    Parameters
    ----------
    method : Method
        A set test.
    exp : Experiment
        It has the sets and the identifications.

    Returns
    -------
    Method
        `method` itself, if no protein is known to lie in several spots.
    """
    proteins = _spots_of_proteins(exp)
    if not proteins:
        return method
    units = _Units.of(exp, proteins)

    @wraps(method.function)
    def function(family: Family, members: np.ndarray, **parameters: Any) -> Any:
        joined, tested = units.family(family)
        inside = units.members[:, tested]
        inside.flags.writeable = False
        scores = method.function(joined, inside, **parameters)
        if not isinstance(scores, SetScores):
            return scores  # the stage says what is wrong with it
        return replace(scores, notes=[*scores.notes, _note(proteins)])

    return replace(method, function=function, tally=method.tally and _tally_of_units(method.tally, units))


def _tally_of_units(tally: Callable[..., Any], units: "_Units") -> Callable[..., Any]:
    @wraps(tally)  # the engine reads from the signature which parameters a tally wants
    def of_units(observed: Scores, members: np.ndarray, **parameters: Any) -> Callable[[Scores], Any]:
        count = tally(units.scores(observed), members=units.members, **parameters)
        return lambda null: count(units.scores(null))

    return of_units


def _note(proteins: list[Unit]) -> str:
    spots = plural(len(set(chain(*proteins))), "spot")
    return (
        f"The set test counted each protein once, by the mean of its spots' statistics: {spots} share a protein "
        "with another. A spot that holds several proteins counted once too. The column 'size' counts spots."
    )


def _spots_of_proteins(exp: Experiment) -> list[Unit]:
    """The spots of each protein that lies in several.

    In doubt two spots are taken to hold the same protein: if they share a gene, or one of the accessions that
    a search could not tell apart.
    """
    table = exp.proteins
    found = defaultdict(set)
    rows = exp.spots.get_indexer(table["spot"]).tolist()
    for row, accession, protein, gene in zip(rows, table["accession"], protein_ids(table), table["gene"]):
        names = alternatives(protein) if accession else [protein]
        for name in (*names, *alternatives(gene)):
            found[name.upper()].add(row)
    return sorted({tuple(sorted(spots)) for spots in found.values() if len(spots) > 1})


def _explained(spots: Iterable[int], proteins: list[Unit]) -> list[Unit]:
    """Part `spots` into few units, each of one protein.

    The protein with the most of them takes its spots first, and so on: the rule of parsimony by which search
    engines share out peptides. Joining all spots that are linked by any protein would be simpler, but in a real
    study albumin or a keratin links most of them.
    """
    left, units = set(spots), []
    queue = [(-len(protein), protein) for protein in proteins]
    heapq.heapify(queue)
    while queue:
        _, protein = heapq.heappop(queue)
        free = tuple(spot for spot in protein if spot in left)
        if len(free) == len(protein):
            units.append(protein)
            left.difference_update(protein)
        elif len(free) > 1:
            heapq.heappush(queue, (-len(free), free))
    return units + [(spot,) for spot in left]


@dataclass(frozen=True, eq=False)
class _Units:
    """The columns that a set test gets."""

    exp: Experiment
    #: The spots of all units end to end, and where each unit starts among them.
    rows: np.ndarray
    starts: np.ndarray
    #: Sets x units.
    members: np.ndarray

    @classmethod
    def of(cls, exp: Experiment, proteins: list[Unit]) -> "_Units":
        # Each set is parted by itself. One that holds only some of a protein's spots, such as its acidic forms,
        # so gets a unit of just those, and is not judged by spots that it lacks.
        of_sets = [
            _explained(exp.spots.get_indexer(list(spots)).tolist(), proteins) for spots in exp.sets.values()
        ]
        units = sorted({*_explained(range(len(exp.spots)), proteins), *chain(*of_sets)})
        column = {unit: number for number, unit in enumerate(units)}
        members = np.zeros((len(of_sets), len(units)), bool)
        for inside, own in zip(members, of_sets):
            inside[[column[unit] for unit in own]] = True
        members.flags.writeable = False
        starts = np.cumsum([0, *map(len, units[:-1])])
        return cls(exp, np.fromiter(chain(*units), int), starts, members)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """From spots to units on the last axis, over the spots that have a value."""
        listed = values[..., self.rows]
        known = ~np.isnan(listed)
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.where(known, listed, 0), self.starts, axis=-1)
            means = sums / np.add.reduceat(known, self.starts, axis=-1, dtype=int)
        means.flags.writeable = False
        return means

    def scores(self, scores: Scores) -> Scores:
        return Scores(self.mean(scores.evidence), self.mean(scores.statistic))

    def family(self, family: Family) -> tuple[Family, np.ndarray]:
        """The family of the units that have a tested spot, and which those are."""
        rows = self.exp.spots.get_indexer(family.spots)

        def of_units(values: np.ndarray) -> np.ndarray:
            everywhere = np.full(len(self.exp.spots), np.nan)
            everywhere[rows] = values
            return self.mean(everywhere)

        tested = np.isfinite(of_units(family.evidence))
        averaged = ("evidence", "statistic", "log2_fc", "intensity")
        given = {name: values for name in averaged if (values := getattr(family, name)) is not None}
        joined = {name: of_units(values)[tested] for name, values in given.items()}
        # The geometric mean, so that -log p is averaged as the evidence is.
        joined["p"] = np.exp(of_units(np.log(np.maximum(family.p, SMALLEST_P))))[tested]
        # A unit goes by the id of its first spot.
        joined["spots"] = self.exp.spots.to_numpy(dtype=object)[self.rows[self.starts]][tested]
        for array in joined.values():
            array.flags.writeable = False
        return replace(family, **joined), tested
