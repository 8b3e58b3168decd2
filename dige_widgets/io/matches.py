"""The table that says which spot of a later batch is which spot of the first."""

import re
from collections.abc import Mapping
from itertools import permutations
from typing import Any

import pandas as pd

from .._utils.text import as_text
from ..data.experiment import Experiment
from ..errors import DigeError, listing, noun_listing, plural
from ..notes import Note
from .sources import load
from .tables.opening import open_tables
from .tables.options import options_for

#: The same spots' abundances correlate far more than this in two batches, and unrelated spots' hardly at all.
_ALIKE = 0.4
_LATER = re.compile(r"(?i)new|later|second|2|(?<![a-z])b(?![a-z])")
_EARLIER = re.compile(r"(?i)old|first|master|original|1|(?<![a-z])a(?![a-z])")


def matched_spots(first: pd.Index, later: Experiment, matches: Any) -> tuple[pd.Series, list[Note]]:
    """By spot of the first study, the later one's spot; and notes on how they were matched."""
    if matches is None:
        shared = first[first.isin(later.spots)]
        pairs, how = pd.Series(shared, shared), "Spots with the same number were taken to be the same."
    else:
        pairs, how = _pairs(_table(matches), first, later.spots)
    if pairs.empty:
        raise DigeError(
            f"The two studies share no spot: the first has {listing(first, 3)}, and the later one "
            f"{listing(later.spots, 3)}. Give a table that matches their numbers.",
            code="spots.unmatched",
        )
    counts = f"Of the later {plural(len(later.spots), 'spot')}, {len(pairs):,} had a match"
    counts += ", and the others were left out." if len(pairs) < len(later.spots) else "."
    return pairs, [Note(f"{how} {counts}", code="batch.matched", matched=len(pairs))]


def mismatch_cautions(levels: pd.Series | None, later: Experiment, pairs: pd.Series) -> list[Note]:
    """A spot is about as abundant in every batch. `levels` has the first study's abundances by spot, if known."""
    if levels is None or later.intensity is None or len(pairs) < 50:
        return []
    own = pd.Series(later.intensity, later.spots)[pairs].set_axis(pairs.index)
    if not (likeness := own.corr(levels)) < _ALIKE:
        return []
    text = (
        f"The matched spots' abundances hardly agree between the batches (correlation {likeness:.2f}), so they "
        "are probably different spots. Give a table that matches the spots' numbers, or check the one that was given."
    )
    return [Note(text, level="caution", code="batch.mismatched")]


def _table(matches: Any) -> pd.DataFrame:
    if isinstance(matches, Mapping):
        matches = pd.DataFrame(list(matches.items()), columns=["first", "later"])
    if isinstance(matches, pd.DataFrame):
        return matches.map(as_text).set_axis(list(map(str, matches)), axis=1)
    table = open_tables(load(matches, "design"), options_for("design"))[0]
    return pd.DataFrame({name: table.labels(at, ids=True) for at, name in enumerate(table.names)})


def _pairs(table: pd.DataFrame, first: pd.Index, later: pd.Index) -> tuple[pd.Series, str]:
    """The two columns whose numbers fit best. Where both studies count from 1, their headers or their order decide."""
    fits = {
        (one, other): (table[one].isin(first) & table[other].isin(later))
        for one, other in permutations(table, 2)
    }
    if not (most := max((fit.sum() for fit in fits.values()), default=0)):
        raise DigeError(
            f"No two columns of the matching table ({listing(table)}) hold spot numbers of the two studies. "
            "Give it one column for the first study and one for the later batch.",
            code="spots.unmatched",
        )

    def named(pair: tuple[str, str]) -> int:
        return bool(_EARLIER.search(pair[0])) + bool(_LATER.search(pair[1]))

    one, other = max((pair for pair, fit in fits.items() if fit.sum() == most), key=named)
    pairs = table.loc[fits[one, other], [one, other]].drop_duplicates()
    for column in (one, other):
        if (twice := pairs[column].duplicated()).any():
            raise DigeError(
                f"The column '{column}' of the matching table gives the {noun_listing('spot', pairs[column][twice].unique())} "
                "more than one match. Keep one row for each spot.",
                code="values.repeated",
            )
    how = f"In the matching table, '{one}' was taken as the first study's numbers and '{other}' as the later ones."
    return pairs.set_index(one)[other], how
