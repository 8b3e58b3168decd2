"""Over-representation of sets among chosen proteins."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from ..data.spots.decoys import CONTAMINANT
from ..data.spots.info import spot_ids
from ..data.spots.proteins import protein_ids
from ..errors import DigeError, noun_listing, plural, require_known
from ..notes import Note
from ..stats import fdr_adjust
from .result.result import Result

DIRECTIONS = {"both": ("up", "down", "changed"), "up": ("up",), "down": ("down",)}
#: Where more of the background than this was chosen, nothing can stand out against it.
_NEARLY_ALL = 0.8


def enrichment(
    result: Result,
    spots: Iterable[object] | None = None,
    *,
    contrast: str | None = None,
    direction: Literal["both", "up", "down"] = "both",
    min_size: int = 1,
) -> pd.DataFrame:
    """Test which sets are over-represented among the proteins of the changed spots.

    Proteins are counted, and not spots: a protein is chosen if any of its spots is. The background is the identified
    proteins that have a tested spot, without contaminants.

    Parameters
    ----------
    result : Result
        Its experiment needs identifications and sets.
    spots : iterable, optional
        The spots to ask about, in place of the changed ones.
    contrast : str, optional
        The contrast's name; by default the first.
    direction : {'both', 'up', 'down'}
        Which of the changed spots to take.
    min_size : int
        Sets with fewer proteins of the background are left out before the adjustment.

    Returns
    -------
    pandas.DataFrame
        A row for each set, the smallest p first: `set`, `name`, its `size` in the background, its `hits`, the
        `expected` hits, the one-sided hypergeometric `p`, Benjamini and Hochberg's `p_adj`, and the `spots` of the
        hits. `attrs` has the numbers of proteins in the `background` and `chosen`, and `notes`.

    Examples
    --------
    >>> dige.enrichment(result, direction="up").query("p_adj <= 0.05")
    """
    from scipy.stats import hypergeom  # late, since scipy.stats is slow to import

    if not isinstance(result, Result):
        raise DigeError(
            f"enrichment takes a result, not {type(result).__name__}. Use dige.analyze(exp) first.",
            code="argument.type",
        )
    require_known("direction", direction, DIRECTIONS)
    exp, rows = result.experiment, result.rows(contrast)
    proteins = exp.proteins
    if proteins.empty or not exp.sets:
        lacking = "identifications" if proteins.empty else "sets or annotations that name identified proteins"
        raise DigeError(
            f"An enrichment analysis needs {lacking}. Add them to the study.", code="enrichment.needs"
        )
    tested = proteins[
        proteins["spot"].isin(rows["spot"][rows["p"].notna()])
        & ~proteins["name"].str.endswith(CONTAMINANT.strip())
    ]
    picked = (
        rows["spot"][rows["call"].isin(DIRECTIONS[direction])]
        if spots is None
        else spot_ids(spots, exp.spots)
    )
    ids = protein_ids(proteins)[tested.index]
    spots_of = tested["spot"][tested["spot"].isin(picked)].groupby(ids).agg(list).to_dict()
    background, chosen, sets = set(ids), set(spots_of), exp.spot_info.sets
    members = {
        name: inside
        for name, own in sets.of_proteins(proteins).items()
        if len(inside := own & background) >= max(min_size, 1)
    }
    size, hits = (
        np.array([len(own & among) for own in members.values()], int) for among in (background, chosen)
    )
    p = np.minimum(hypergeom.sf(hits - 1, len(background), size, len(chosen)), 1)
    table = pd.DataFrame(
        {
            "set": list(members),
            "name": [sets.ontology.names.get(name, name) for name in members],
            "size": size,
            "hits": hits,
            "expected": size * len(chosen) / max(len(background), 1),
            "p": p,
            "p_adj": fdr_adjust(p) if len(p) else p,
            "spots": [
                tuple(dict.fromkeys(spot for one in sorted(own & chosen) for spot in spots_of[one]))
                for own in members.values()
            ],
        }
    ).sort_values("p", kind="stable", ignore_index=True)
    what = (
        "chosen"
        if spots is not None
        else {"both": "changed", "up": "increased", "down": "decreased"}[direction]
    )
    notes = _notes(len(background), len(chosen), what, [name for name in members if name in sets.picked])
    table.attrs = {
        "background": len(background),
        "chosen": len(chosen),
        "contrast": rows["contrast"].iloc[0],
        "what": what,
        "notes": notes,
    }
    return table


def _notes(background: int, chosen: int, what: str, circular: list[str]) -> list[Note]:
    text = f"The background was the {plural(background, 'identified protein')} with a tested spot, of which {chosen:,} lay in {what} spots."
    notes = [Note(text, code="enrichment.background")]
    if chosen > _NEARLY_ALL * background:
        text = (
            f"Nearly all identified proteins lie in {what} spots, so no set can stand out among them. This is usual where only "
            "changed spots were identified. Identify unchanged spots too, or compare the increased with the decreased proteins."
        )
        notes.append(Note(text, code="enrichment.nearly_all", level="caution"))
    if circular:
        text = f"The {noun_listing('set', circular, verb='was')} picked from these results, which makes the test circular and its p-value invalid. Test such a set in a new experiment."
        notes.append(Note(text, code="sets.circular", level="caution"))
    return notes
