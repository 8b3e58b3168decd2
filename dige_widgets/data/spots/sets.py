"""Protein sets, given by their spots or by the proteins and genes in them."""

from collections.abc import Container, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace

import pandas as pd

from dige_widgets.errors import listing, plural

from .proteins import protein_ids, spots_by_key, spots_of

#: Set -> member as it was named -> the spots that it brings without any identification.
SetMembers = Mapping[str, Mapping[str, Sequence[str]]]


@dataclass(frozen=True)
class Ontology:
    """What annotation files say of their terms and members.

    Attributes
    ----------
    names : dict
        Each term in words.
    parents : dict
        The broader terms that each term's members belong to as well.
    aliases : dict
        The accessions of members that go by another id, such as KEGG's.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    parents: Mapping[str, Sequence[str]] = field(default_factory=dict)
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __or__(self, other: "Ontology") -> "Ontology":
        return Ontology(*({**own, **more} for own, more in zip(vars(self).values(), vars(other).values())))

    def find(self, member: str, by_key: Mapping[str, set[str]]) -> set[str]:
        """As `spots_of`, under any of the member's ids.

        Parameters
        ----------
        member : str
            A protein's or a gene's id.
        by_key : dict
            The spots of each id.

        Returns
        -------
        set of str
        """
        return set().union(*(spots_of(name, by_key) for name in self.aliases.get(member, [member])))

    def propagated(self, sets: Mapping[str, set[str]]) -> dict[str, set[str]]:
        """With each term's members in all its ancestors too."""
        filled = {name: set(own) for name, own in sets.items()}
        for name, own in sets.items():
            seen, waiting = {name}, list(self.parents.get(name, ()) if own else ())
            while waiting:
                if (term := waiting.pop()) not in seen:
                    seen.add(term)
                    filled.setdefault(term, set()).update(own)
                    waiting += self.parents.get(term, ())
        return filled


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
    ontology : Ontology
        The terms' names and parents.
    """

    spots: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    members: SetMembers = field(default_factory=dict)
    picked: frozenset[str] = frozenset()
    ontology: Ontology = field(default_factory=Ontology)

    def label(self, name: str) -> str:
        """A set as a reader should see it, such as 'glycolytic process (GO:0006096)'."""
        return f"{words} ({name})" if (words := self.ontology.names.get(name)) else name

    def only(self, names: Container[str]) -> "ProteinSets":
        """Without the other sets."""
        return ProteinSets(
            {name: spots for name, spots in self.spots.items() if name in names},
            {name: own for name, own in self.members.items() if name in names},
            frozenset(name for name in self.picked if name in names),
            self.ontology if any(name in names for name in self.members) else Ontology(),
        )

    def on(self, ids: pd.Index) -> "ProteinSets":
        """Without the spots that are not among `ids`."""
        known = set(ids).__contains__
        return replace(self, spots={name: tuple(filter(known, spots)) for name, spots in self.spots.items()})

    def added(self, sets: Mapping[str, tuple[str, ...]], picked: bool) -> "ProteinSets":
        """With these sets of spots in place of any of the same names."""
        members = {name: own for name, own in self.members.items() if name not in sets}
        marked = self.picked.union(sets) if picked else self.picked.difference(sets)
        return ProteinSets({**self.spots, **sets}, members, marked, self.ontology)

    def of_proteins(self, proteins: pd.DataFrame) -> dict[str, set[str]]:
        """Each set's proteins, by their `protein_ids`. A spot's other proteins do not come along with a member."""
        ids = protein_ids(proteins)
        by_key, in_spot = (
            spots_by_key(proteins.assign(spot=ids)),
            ids.groupby(proteins["spot"]).agg(set).to_dict(),
        )
        known = {member: self.ontology.find(member, by_key) for member in set().union(*self.members.values())}

        def on(spots: Iterable[str]) -> set[str]:
            return set().union(*(in_spot.get(spot, ()) for spot in spots))

        named = {
            name: set().union(*(known[member] or on(spots) for member, spots in own.items()))
            for name, own in self.members.items()
        }
        return {name: on(spots) for name, spots in self.spots.items()} | self.ontology.propagated(named)

    def matched(
        self, added: SetMembers, proteins: pd.DataFrame, ids: pd.Index
    ) -> tuple["ProteinSets", list[str]]:
        """With more sets of proteins or genes, and with the spots of all such sets found anew."""
        named = {**self.members, **added}
        by_key, spots = spots_by_key(proteins), set(ids)
        identified = {member: self.ontology.find(member, by_key) for member in set().union(*named.values())}
        sets, found = {}, set()
        for name, members in named.items():
            own = {member: identified[member].union(known) & spots for member, known in members.items()}
            found |= {member for member in own if own[member]}
            sets[name] = set().union(*own.values())
        sets = self.ontology.propagated(sets)
        order = {spot: row for row, spot in enumerate(ids)}
        others = {
            name: members
            for name, members in self.spots.items()
            if name not in named and name not in self.ontology.names
        }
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
