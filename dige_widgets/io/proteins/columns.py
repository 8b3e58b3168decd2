"""Gives the columns of a table of identifications their roles, by their headers and by what they hold."""

import re
from collections import Counter
from collections.abc import Callable, Container
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from dige_widgets.data.spots.accessions import looks_like_accession

from ...data.spots.accessions import alternatives
from ..tables.numbers import Kind, kind_of, to_number
from ..tables.table import Table
from .cells import accession_in, label_in, numbers_in, spot_lists
from .headers import SURE_SPOT_RANK, Header, read_header

#: Of a column that names two measures and holds one, it is the earlier of these: 'Peptide coverage'.
MEASURES = ("coverage", "score", "pi", "mw", "peptides", "rank")
#: Words that make a column the better one of several for a measure, and words that make it the worse one.
_BETTER = {"peptides": r"pe?ptid|sequences$", "score": r"prot|mascot|mowse", "mw": r"prot", "pi": r"prot"}
_WORSE = {"peptides": r"unique|sig|total|search|quer|ms/ms", "score": r"(?<![a-z])ions?(?![a-z])|pep|best"}
#: How many distinct cells are enough to judge a column by.
_SAMPLE = 300


@dataclass(frozen=True)
class Field:
    """Where a measure stands: in column `at`, as number `part` of the `parts` that each of its cells has."""

    at: int
    part: int = 0
    parts: int = 1


class ProteinColumns:
    """The columns of a table of identifications. They are also entered in the table's `roles`.

    Attributes
    ----------
    labels : dict
        The column of each of 'spot', 'accession', 'name' and 'gene' that the table has.
    measures : dict
        The `Field` of each measure that it has.
    spot_is_sure : bool
        Whether the spot column is named as one, and not just 'No.' or the like.
    entries : numpy.ndarray
        For each row a code, which the rows of one protein's peptides in one spot share.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self._headers = [read_header(name) for name in table.names]
        self._cells = [self._sample(at) for at in range(len(table.names))]
        mapped = table.options.columns
        self._given = {
            role: found[0] for role, name in mapped.items() if name and (found := table.named(name))
        }
        self.labels: dict[str, int] = {}
        self.measures: dict[str, Field] = {}
        self._choose("spot", self._named_spot_rank)
        self.spot_is_sure = "spot" in self.labels
        self._choose_measures()
        self._choose("gene", self._gene_rank)
        self._choose("accession", self._accession_rank)
        self._choose("name", self._name_rank)
        self._choose("spot", self._other_spot_rank)
        self.entries = self._entries()
        if len(set(self.entries)) < len(self.entries):
            self._choose_among_peptides()
        table.roles = {role: field.at for role, field in self.measures.items()} | self.labels

    @property
    def names_proteins(self) -> bool:
        """Whether any column says which protein a row is about."""
        return bool(self.labels.keys() - {"spot"})

    def other_numberings(self) -> dict[str, dict[str, str]]:
        """By name, each unused column that may number the spots too, as a map from the spot column's ids to its own."""
        if "spot" not in self.labels or "spot" in self._given:
            return {}
        found, table = {}, self._table
        for at in self._free():
            header = self._headers[at]
            is_id = "spot" in header.labels or re.search(
                r"(?<![a-z])(id|no|nr|number|index)(?![a-z])|#", header.words
            )
            if header.measures or not is_id or not self._holds_spots(at):
                continue
            cells = [table.labels(column) for column in (self.labels["spot"], at)]
            own, other = (spot_lists(list(dict.fromkeys(column))) for column in cells)
            lists = [(own.get(a, []), other.get(b, [])) for a, b in zip(*cells)]
            pairs = list(dict.fromkeys(pair for a, b in lists if len(a) == len(b) for pair in zip(a, b)))
            ids = dict(pairs)
            # 1, 2, 3 counts the rows, and would match any study.
            counts_rows = list(ids.values()) == [str(number + 1) for number in range(len(ids))]
            if len(set(ids.values())) == len(pairs) and not counts_rows and list(ids) != list(ids.values()):
                found[table.names[at]] = ids
        return found

    def _entries(self) -> np.ndarray:
        """A new entry starts wherever a label is written that differs from the one above it."""
        if not self.names_proteins:
            return np.arange(len(self._table.cells))
        labels = pd.DataFrame({role: self._table.labels(at) for role, at in self.labels.items()})
        above = labels.mask(labels == "").ffill().shift()
        return ((labels != "") & (labels != above)).any(axis=1).cumsum().to_numpy()

    def _choose_among_peptides(self) -> None:
        """Choose the measures again, now that it is known which rows only list a protein's further peptides."""
        firsts = np.unique(self.entries, return_index=True)[1]
        self.measures, of_peptides = {}, set()
        for at in self._free():
            if not self._headers[at].measures:
                continue
            cells = pd.Series(self._table.labels(at))
            varies = cells.mask(cells == "").groupby(self.entries).nunique() > 1
            # A protein that was reported twice proves nothing. But in a list of peptides, few have a rank other than 1.
            lists_peptides = len(self.entries) >= 1.5 * len(firsts)
            if varies.mean() > (0 if "rank" in self._headers[at].measures and lists_peptides else 0.2):
                of_peptides.add(at)
                # One column may hold a protein's mass, and below it those of its peptides.
                self._cells[at] = [cell for cell in cells[firsts].unique()[:_SAMPLE] if label_in(cell)]
        self._choose_measures(of_peptides)

    def _sample(self, at: int) -> list[str]:
        return [cell for cell in self._table.coded(at)[1][:_SAMPLE] if label_in(cell)]

    def _share(self, at: int, fits: Callable[[str], object]) -> float:
        cells = self._cells[at]
        return sum(bool(fits(cell)) for cell in cells) / max(1, len(cells))

    def _free(self) -> list[int]:
        taken = {
            *self._given.values(),
            *self.labels.values(),
            *(field.at for field in self.measures.values()),
        }
        return [at for at in range(len(self._headers)) if at not in taken and self._cells[at]]

    def _is_off(self, role: str) -> bool:
        # For the volumes, {'spot': None} says that their spots have no ids. Identifications always need them.
        return role != "spot" and self._table.options.columns.get(role, "") is None

    def _choose(self, role: str, rank_of: Callable[[int], float | None]) -> None:
        """Give a role to the column that the user named, or else to the first of those with the lowest rank."""
        if role in self._given:
            self.labels[role] = self._given[role]
        elif role not in self.labels and not self._is_off(role):
            ranked = [(rank, at) for at in self._free() if (rank := rank_of(at)) is not None]
            if ranked:
                self.labels[role] = min(ranked)[1]

    def _holds_spots(self, at: int) -> bool:
        lists = spot_lists(self._cells[at])
        # Headings and footnotes stand in this column too, and in a short table they may outnumber the spots.
        spots = [cell for cell in lists if lists[cell] and not looks_like_accession(cell)]
        others = [cell for cell in lists if cell not in spots and " " not in cell]
        decimals = [
            cell for cell in spots if re.fullmatch(r"\d+\.\d*[1-9]", cell) and kind_of(cell) == Kind.POINT
        ]
        return len(spots) > len(others) and 2 * len(decimals) <= len(spots)

    def _named_spot_rank(self, at: int) -> float | None:
        header = self._headers[at]
        rank = header.labels.get("spot", np.inf)
        is_measure = header.measures and not header.words.startswith("matched spot")
        return rank if rank <= SURE_SPOT_RANK and not is_measure and self._holds_spots(at) else None

    def _other_spot_rank(self, at: int) -> float | None:
        header = self._headers[at]
        rank = header.labels.get("spot", 9 if at == 0 and not (header.labels or header.measures) else None)
        return rank if rank is not None and self._holds_spots(at) else None

    def _accession_share(self, at: int) -> float:
        return self._share(at, lambda cell: any(map(looks_like_accession, alternatives(accession_in(cell)))))

    def _gene_rank(self, at: int) -> float | None:
        header = self._headers[at]
        if (
            "gene" not in header.labels
            or self._share(at, lambda cell: re.search(r"[a-z]{3} [a-z]{3}", cell)) > 0.4
        ):
            return None
        if "accession" in header.labels or self._accession_share(at) > 0.5:
            return None
        return header.labels["gene"] + 2 * (self._share(at, str.isdecimal) > 0.5)

    def _accession_rank(self, at: int) -> float | None:
        rank, known = self._headers[at].labels.get("accession"), self._accession_share(at)
        if known > 0.5 and self._share(at, lambda cell: re.search(r"[a-z]{4} |[a-z]{5}$", cell)) < 0.5:
            # An entry's name, such as ENOA_HUMAN, is an accession only where there is no better one.
            is_entry = self._share(at, lambda cell: re.fullmatch(r"\w+_[A-Z]{3,5}\d?", cell)) > 0.5
            return (3 if rank is None else rank) + 4 * is_entry
        # Ids of a database that is not known here are single words.
        is_id = self._share(at, lambda cell: re.fullmatch(r"\S*[\d_]\S*", alternatives(cell + ";-")[0])) > 0.5
        return rank + 0.5 if rank is not None and is_id else None

    def _name_rank(self, at: int) -> float | None:
        header = self._headers[at]
        rank = header.labels.get("name", 3 if "accession" in header.labels else None)
        if self._share(at, lambda cell: " OS=" in cell) > 0.5:
            return 0
        if rank is None or self._share(at, lambda cell: re.search(r"[^\W\d]{2}", cell)) <= 0.5:
            return None
        # Of 'Protein' with abbreviations and 'Description' with words, the words are the name.
        return rank + 4 * (self._share(at, lambda cell: re.search(r"[a-z]{3}", cell)) < 0.5)

    def _choose_measures(self, of_peptides: Container[int] = ()) -> None:
        ranked: dict[str, list[tuple[float, int, Field]]] = {role: [] for role in MEASURES}
        for at in self._free():
            header = self._headers[at]
            if self._share(at, numbers_in) < 0.5:
                continue
            slots = self._slots(at, header)
            for part, (role, origin) in enumerate(slots):
                field = Field(at, part, len(slots))
                if at in of_peptides and role in ("rank", "pi"):
                    continue
                if role in ranked and origin != "observed" and self._is_plausible(role, field):
                    rank = _measure_rank(role, header, origin) + 2 * (at in of_peptides)
                    ranked[role].append((rank, at, field))
        for role in MEASURES:
            if role in self._given:
                self.measures[role] = self._given_field(role)
            elif ranked[role] and not self._is_off(role):
                self.measures[role] = min(ranked[role], key=lambda entry: entry[:2])[2]

    def _given_field(self, role: str) -> Field:
        at = self._given[role]
        slots = self._slots(at, self._headers[at])
        parts = [part for part, (own, origin) in enumerate(slots) if own == role and origin != "observed"]
        return Field(at, parts[0], len(slots)) if parts else Field(at)

    def _slots(self, at: int, header: Header) -> list[tuple[str, str]]:
        """The measure and its origin for each number of a cell, as in 'Theor./obs. pI' or 'pI/MW'."""
        counts = Counter(len(numbers_in(cell)) for cell in self._cells[at] if numbers_in(cell))
        parts = max(counts, key=counts.__getitem__, default=1)
        measures, origins = header.measures, header.origins
        if not {"pi", "mw"} & set(measures) or not origins:
            origins = ("",)
        if parts == 1 or parts not in (len(measures) * len(origins), len(measures)):
            first = [role for role in MEASURES if role in measures][:1]
            if parts == len(origins):
                return list(product(first, origins))
            # One number under 'Theoretical/observed' is taken for the theoretical one.
            return [(role, max(origins)) for role in first]
        if parts == len(measures):
            origins = (max(origins),)
        # A header may say 'pI/MW' over '47.2/7.01'. The layout is the one whose pIs are most like pIs.
        orders = [measures, measures[::-1]] if set(measures) == {"pi", "mw"} else [measures]
        layouts = [[(role, origin) for origin in origins for role in order] for order in orders]
        layouts += [list(product(order, origins)) for order in orders]
        return max(layouts, key=lambda slots: self._likeness_to_pi(at, slots))

    def _likeness_to_pi(self, at: int, slots: list[tuple[str, str]]) -> int:
        fields = [Field(at, part, len(slots)) for part, (role, _) in enumerate(slots) if role == "pi"]
        return sum(2.5 < value < 13 for field in fields for value in self._values(field))

    def _values(self, field: Field) -> list[float]:
        cells = map(numbers_in, self._cells[field.at])
        texts = [numbers[field.part] for numbers in cells if len(numbers) >= field.parts]
        return [to_number(text) for text in texts if text]

    def _is_plausible(self, role: str, field: Field) -> bool:
        values = self._values(field)
        if not values:
            return False
        middle = float(np.median(values))
        if role == "mw":
            return not 500 < middle < 4000  # a peptide's mass; in kDa or Da, few proteins have such a one
        if role == "rank":
            # Ones alone rank nothing. They are the ranks of peptides, each the best match of its spectrum.
            return middle % 0.5 == 0 and (max(values) > 1 or self._table.search_title is not None)
        return {"pi": 2 < middle < 14, "coverage": middle <= 100}.get(role, True)


def _measure_rank(role: str, header: Header, origin: str) -> float:
    """Lower is better: 'Protein score' before 'Score' before 'Ion score'."""
    better, worse = (
        bool(role in words and re.search(words[role], header.words)) for words in (_BETTER, _WORSE)
    )
    return 1.5 * worse - better - 0.5 * (origin == "theoretical")
