"""All that is known of an experiment's spots beside their values."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, listing
from dige_widgets.imaging.picture import GelImage
from dige_widgets.notes import Note, as_notes

from ...imaging.calibration import Calibration
from .proteins import no_proteins
from .sets import ProteinSets, SetMembers

if TYPE_CHECKING:  # importing the image code takes a while
    from ...imaging.scans.record import Scans


@dataclass(frozen=True, eq=False)
class SpotInfo:
    """Parts that are aligned by the spots' ids. Every stage of an analysis shares one, and it is sliced only here.

    Attributes
    ----------
    annotations : pandas.DataFrame
        A row for each spot. Its index holds the ids.
    proteins : pandas.DataFrame
        The identifications, a row for each spot and protein.
    sets : ProteinSets
        The protein sets.
    image : GelImage or None
        The gel's picture.
    calibration : Calibration or None
        The gel's scales of pI and molecular weight.
    notes : dict
        By topic ('proteins', 'sets', 'image' or 'calibration'), the notes that go when that part is replaced.
    scans : Scans or None
        The alignment and the outlines, if the volumes were measured from scans.
    """

    annotations: pd.DataFrame
    proteins: pd.DataFrame = field(default_factory=no_proteins)
    sets: ProteinSets = field(default_factory=ProteinSets)
    image: GelImage | None = None
    calibration: Calibration | None = None
    notes: Mapping[str, Sequence[Note]] = field(default_factory=dict)
    scans: "Scans | None" = None

    @property
    def ids(self) -> pd.Index:
        """The spots' ids."""
        return self.annotations.index

    def take(self, keep: np.ndarray) -> "SpotInfo":
        """Of the spots that these flags or row numbers pick."""
        annotations = self.annotations.iloc[keep]
        proteins = self.proteins[self.proteins["spot"].isin(annotations.index)].reset_index(drop=True)
        return replace(self, annotations=annotations, proteins=proteins, sets=self.sets.on(annotations.index))

    def changed(self, topic: str, notes: Iterable[str], **parts: Any) -> "SpotInfo":
        """With other parts, and with these notes in place of the earlier ones on their topic."""
        return replace(self, notes={**self.notes, topic: as_notes(notes, topic)}, **parts)

    def with_members(self, added: SetMembers) -> "SpotInfo":
        """With more sets of proteins or genes. All such sets are matched to the identifications anew."""
        if not (added or self.sets.members):
            return self
        sets, notes = self.sets.matched(added, self.proteins, self.ids)
        return self.changed("sets", notes, sets=sets)


def spot_ids(spots: object, known: Container[str]) -> tuple[str, ...]:
    """One spot or several, as ids."""
    listed = spots if isinstance(spots, Iterable) and not isinstance(spots, str) else [spots]
    ids = tuple(dict.fromkeys(map(as_text, listed)))
    if unknown := [spot for spot in ids if spot not in known]:
        raise DigeError(
            f"There is no spot {listing(unknown)}. Use the spot numbers of the results table.",
            code="spot.unknown",
        )
    return ids


def by_spot(table: pd.DataFrame, ids: pd.Index, what: str) -> tuple[pd.DataFrame, list[Note]]:
    """A table's rows in the order of `ids`, by its index or its column 'spot'; by position only if it has neither."""
    unlabelled = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    # A column of that name may also be a remark on each spot, which then names no spot or repeats itself.
    named = pd.Index(map(as_text, table.get("spot", ())))
    if unlabelled and named.isin(ids).any() and (named.is_unique or len(table) != len(ids)):
        table, unlabelled = table.set_index("spot"), False
    labels = pd.Index(map(as_text, table.index))
    known = labels.isin(ids)
    same_spots = len(table) == len(ids) and known.all()
    if len(table) == len(ids) and not same_spots and (unlabelled or not known.any()):
        note = f"The index of the {what} names no spots, so their rows were taken in the order of the values."
        return table.set_axis(ids), [] if unlabelled else [Note(note, code="spots.by_position")]
    # Row numbers that were sorted or filtered look like ids that are off by one.
    row_numbers = table.index.name is None and "0" in labels and "0" not in ids
    if labels.has_duplicates or row_numbers or not known.any():
        raise DigeError(
            f"The {what} cannot be matched to the spots: their index has {listing(labels, 3)}, and the spots are "
            f"{listing(ids, 3)}. Give them one row for each spot, with the spots' ids as the index.",
            code="spots.unmatched",
        )
    note = f"The {what} have rows for spots that the values lack, which were left out: {listing(labels[~known])}."
    return table.set_axis(labels).reindex(ids), [] if known.all() else [Note(note, code="spots.unknown")]
