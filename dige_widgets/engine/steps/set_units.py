"""Gives any set test the right columns: each protein once, and only the spots that could have been in a set.

A set test takes its columns for separate pieces of evidence. So the spots of a protein are joined into one column,
a *unit*, before the test sees them: in the real data, and in every permutation. And labs identify the spots that
changed, so any set of identified spots stands out among all spots. Its background is the identified ones.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from itertools import chain
from typing import Any

import numpy as np

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.labels import is_blank
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.accessions import names_proteins
from dige_widgets.data.spots.proteins import protein_ids
from dige_widgets.errors import noun_listing, plural
from dige_widgets.plugin.method_record import Method
from dige_widgets.plugin.records import Family, Null, Scores, SetScores

from ...data.spots.accessions import alternatives
from ...plugin.records import with_fields
from .stages import SMALLEST_P

#: Rows of the experiment's spots.
Unit = tuple[int, ...]


def with_units(method: Method, exp: Experiment) -> Method:
    """The same set test, given one column for each protein of its sets' background.

    Parameters
    ----------
    method : Method
        A set test.
    exp : Experiment
        It has the sets and the identifications.

    Returns
    -------
    Method
        It also says in a note what the background was.
    """
    proteins = _spots_of_proteins(exp)
    parts = [_Units.of(exp, proteins, sets, background) for sets, background in _backgrounds(exp)]

    @wraps(method.function)
    def function(family: Family, members: np.ndarray, **parameters: Any) -> Any:
        answers, notes = [], [_note(proteins)] if proteins else []
        for number, units in enumerate(parts):
            joined, tested = units.family(family)
            if not tested.any():
                continue
            inside = units.members[:, tested]
            inside.flags.writeable = False
            scores = method.function(
                with_fields(joined, null=_null_of(family.null, number)), inside, **parameters
            )
            if not isinstance(scores, SetScores) or any(
                np.shape(a) != (len(inside),) for a in (scores.statistic, scores.p)
            ):
                return scores  # the stage says what is wrong with it
            answers.append((units.sets, scores))
            notes += [*scores.notes, units.note(family, alone=len(parts) == 1)]
        return _merged(answers, len(members), notes)

    return replace(method, function=function, tally=method.tally and _tally_of_units(method.tally, parts))


def _backgrounds(exp: Experiment) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The numbers of some sets, and a flag for each spot that could have been in them.

    A set whose spots all have a protein's name is taken to come from those names.
    """
    named = exp.spots.isin(exp.proteins["spot"])
    for column, cells in exp.annotations.items():
        if names_proteins(str(column)):
            named |= ~cells.map(as_text).map(is_blank).to_numpy(dtype=bool)
    known = set(exp.spots[named])
    by_name = np.array(
        [not named.all() and known.issuperset(spots) for spots in exp.sets.values()], dtype=bool
    )
    for flags, background in ((by_name, named), (~by_name, np.ones(len(named), bool))):
        if flags.any():
            yield np.flatnonzero(flags), background


def _tally_of_units(tally: Callable[..., Any], parts: list["_Units"]) -> Callable[..., Any]:
    @wraps(tally)  # the engine reads from the signature which parameters a tally wants
    def of_units(observed: Scores, members: np.ndarray, **parameters: Any) -> Callable[[Scores], Any]:
        counters = {
            number: tally(own, members=units.members, **parameters)
            for number, units in enumerate(parts)
            if np.isfinite((own := units.scores(observed)).evidence).any()
        }
        return lambda null: {
            (number, name): value
            for number, count in counters.items()
            for name, value in count(parts[number].scores(null)).items()
        }

    return of_units


def _null_of(null: Null | None, number: int) -> Null | None:
    """The sums of one background, out of those that `_tally_of_units` gave for all."""
    sums: dict[Any, np.ndarray] = dict(null.sums) if null else {}
    return null and replace(
        null, sums={name: value for (part, name), value in sums.items() if part == number}
    )


def _merged(answers: list[tuple[np.ndarray, SetScores]], count: int, notes: list[str]) -> SetScores:
    """One answer for all `count` sets, from those for the sets with these numbers."""
    arrays: dict[str, Any] = dict.fromkeys(("statistic", "p"), np.full(count, np.nan))
    for name in ("statistic", "p", "null_edges", "null_counts"):
        given = [getattr(scores, name) for _, scores in answers]
        if given and all(array is not None for array in given) and len({np.shape(a)[1:] for a in given}) == 1:
            first = np.asarray(given[0])
            arrays[name] = np.zeros(
                (count, *first.shape[1:]), first.dtype if name == "null_counts" else float
            )
            for (sets, _), array in zip(answers, given):
                arrays[name][sets] = array
    return SetScores(**arrays, notes=list(dict.fromkeys(notes)))


def _note(proteins: list[Unit]) -> str:
    spots = plural(len(set(chain(*proteins))), "spot")
    return (
        f"The set test counted each protein once, by the mean of its spots' statistics: {spots} share a protein "
        "with another. A spot that holds several proteins counted once too. A set's size is its number of spots."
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
    #: The numbers of the sets that have this background, and those sets x units.
    sets: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, exp: Experiment, proteins: list[Unit], sets: np.ndarray, background: np.ndarray) -> "_Units":
        # Each set is parted by itself. One that holds only some of a protein's spots, such as its acidic forms,
        # so gets a unit of just those, and is not judged by spots that it lacks.
        listed = list(exp.sets.values())
        of_sets = [_explained(exp.spots.get_indexer(list(listed[i])).tolist(), proteins) for i in sets]
        units = sorted({*_explained(np.flatnonzero(background).tolist(), proteins), *chain(*of_sets)})
        column = {unit: number for number, unit in enumerate(units)}
        members = np.zeros((len(of_sets), len(units)), bool)
        for inside, own in zip(members, of_sets):
            inside[[column[unit] for unit in own]] = True
        members.flags.writeable = False
        starts = np.cumsum([0, *map(len, units[:-1])])
        return cls(exp, np.fromiter(chain(*units), int), starts, sets, members)

    def note(self, family: Family, alone: bool) -> str:
        """What the background was. It is `alone` if all sets have it."""
        own = set(self.exp.spots[self.rows])
        count = plural(len(own.intersection(() if family.spots is None else family.spots)), "tested spot")
        names = np.array(list(self.exp.sets), dtype=object)[self.sets]
        subject = "the set test" if alone else f"the {noun_listing('set', names, 3)}"
        if len(own) == len(self.exp.spots):
            return f"The background of {subject} was all {count}."
        return (
            f"The background of {subject} was the {count} with an identified protein, because no other spot "
            "could have been in a set of proteins."
        )

    def mean(self, values: np.ndarray) -> np.ndarray:
        """From spots to units on the last axis, over the spots that have a value."""
        listed = values[..., self.rows]
        if len(self.rows) == len(self.starts):  # each unit is one spot
            listed.flags.writeable = False
            return listed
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
            everywhere = np.full((*values.shape[:-1], len(self.exp.spots)), np.nan)
            everywhere[..., rows] = values
            return self.mean(everywhere)

        tested = np.isfinite(of_units(family.evidence))
        averaged = ("evidence", "statistic", "log2_fc", "intensity", "se", "df")
        given = {name: values for name in averaged if (values := getattr(family, name)) is not None}
        joined = {name: of_units(values)[tested] for name, values in given.items()}
        # The geometric mean, so that -log p is averaged as the evidence is.
        joined["p"] = np.exp(of_units(np.log(np.maximum(family.p, SMALLEST_P))))[tested]
        # A unit goes by the id of its first spot.
        joined["spots"] = self.exp.spots.to_numpy(dtype=object)[self.rows[self.starts]][tested]
        for array in joined.values():
            array.flags.writeable = False

        def permuted(count: int) -> Scores:
            assert family.permuted
            return Scores(*(of_units(array)[:, tested] for array in vars(family.permuted(count)).values()))

        later = {"residuals": lambda: of_units(family.residuals.T)[:, tested].T, "permuted": permuted}
        return with_fields(family, **joined, **later), tested
