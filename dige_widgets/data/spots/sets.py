"""Protein sets, given by their spots or by the proteins and genes in them."""

from collections.abc import Container, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace

import pandas as pd

from dige_widgets.errors import listing, plural

from .proteins import spots_by_key, spots_of

#: Set -> member as it was named -> the spots that it brings without any identification.
SetMembers = Mapping[str, Mapping[str, Sequence[str]]]


@dataclass(frozen=True)
class ProteinSets:
    """An experiment's sets.

    Attributes
    ----------
    spots : dict
        Each set's spots.
    members : dict
        For the sets that were given by accession or gene. The names are kept, since the identifications that
        tell their spots may come later.
    picked : frozenset of str
        The sets that were picked from the experiment's own results, so that testing them is circular.
    """

    spots: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    members: SetMembers = field(default_factory=dict)
    picked: frozenset[str] = frozenset()

    def only(self, names: Container[str]) -> "ProteinSets":
        """Without the other sets."""
        return ProteinSets(
            {name: spots for name, spots in self.spots.items() if name in names},
            {name: own for name, own in self.members.items() if name in names},
            frozenset(name for name in self.picked if name in names),
        )

    def on(self, ids: pd.Index) -> "ProteinSets":
        """Without the spots that are not among `ids`."""
        known = set(ids).__contains__
        return replace(self, spots={name: tuple(filter(known, spots)) for name, spots in self.spots.items()})

    def added(self, sets: Mapping[str, tuple[str, ...]], picked: bool) -> "ProteinSets":
        """With these sets of spots in place of any of the same names."""
        members = {name: own for name, own in self.members.items() if name not in sets}
        marked = self.picked.union(sets) if picked else self.picked.difference(sets)
        return ProteinSets({**self.spots, **sets}, members, marked)

    def matched(
        self, added: SetMembers, proteins: pd.DataFrame, ids: pd.Index
    ) -> tuple["ProteinSets", list[str]]:
        """With more sets of proteins or genes, and with the spots of all such sets found anew."""
        named = {**self.members, **added}
        by_key, spots = spots_by_key(proteins), set(ids)
        identified = {member: spots_of(member, by_key) for member in set().union(*named.values())}
        sets, found = {}, set()
        for name, members in named.items():
            own = {member: identified[member].union(known) & spots for member, known in members.items()}
            found |= {member for member in own if own[member]}
            sets[name] = set().union(*own.values())
        order = {spot: row for row, spot in enumerate(ids)}
        others = {name: members for name, members in self.spots.items() if name not in named}
        filled = {name: tuple(sorted(own, key=order.__getitem__)) for name, own in sets.items() if own}
        notes = []
        if any(identified.values()):
            notes.append(
                "The sets' members were found through the identifications. Each brings all of its spots."
            )
        if not found and proteins.empty:
            notes.append(
                f"The sets name proteins or genes ({listing(sorted(identified), 3)}), and no spot is identified yet. "
                "They will be used once the identifications are added."
            )
        else:
            notes += left_out_notes(sorted(identified.keys() - found), len(identified), sets)
        return replace(
            self, spots=others | filled, members=named, picked=self.picked.difference(added)
        ), notes


def left_out_notes(unknown: list[str], n_members: int, sets: Mapping[str, Sized]) -> list[str]:
    """Notes on the members that have no spot, and on the sets that are left with none."""
    notes = []
    if unknown:
        notes.append(
            f"Left out of the sets, because the data lacks them: {plural(len(unknown), 'member')} "
            f"of {n_members:,} ({listing(unknown, 5)})."
        )
    if empty := [name for name, spots in sets.items() if not spots]:
        notes.append(
            f"Left out, having no spot in the data: {plural(len(empty), 'set')} ({listing(empty, 5)})."
        )
    return notes
