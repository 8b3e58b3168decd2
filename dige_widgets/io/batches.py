"""Gels that were run later, added to a study."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.design.table import STANDARD
from ..data.experiment import Experiment, derive
from ..errors import DigeError, listing, noun_listing
from ..notes import Note
from .matches import matched_spots, mismatch_cautions


def add_batch(
    exp: Experiment, later: Experiment, matches: Any = None, *, same_pool: bool = False
) -> Experiment:
    """Add gels that were run later to a study.

    Parameters
    ----------
    exp : Experiment
        The study. Its spot numbers, identifications, sets and picture are kept.
    later : Experiment
        The later gels, as `dige.read` or `dige.read_scans` gave them.
    matches : path, DataFrame or dict, optional
        A table with each spot's number in the first study and in the later one. By default they are numbered alike.
    same_pool : bool
        Whether the later gels carry aliquots of the study's own internal standard, not a new pool.

    Returns
    -------
    Experiment
        Its design has the columns `batch` and, with a new pool, `internal standard`. The default test allows for both.

    Examples
    --------
    >>> both = dige.add_batch(exp, dige.read("later.csv", "later_design.csv"), "matches.csv")
    """
    if not (isinstance(exp, Experiment) and isinstance(later, Experiment)):
        raise DigeError("Two experiments are needed. Make them with dige.read(...).", code="argument.type")
    if (exp.pool == "absent") != (later.pool == "absent"):
        raise DigeError(
            "Only one of the two batches has an internal standard, so their values cannot be compared. "
            "Check that both designs name the pool, or analyse the batches separately.",
            code="design.pool",
        )
    require_other_samples(exp, later)
    values, notes = renumbered(exp, later, matches)
    if (exp.pool, exp.scale) != (later.pool, later.scale):
        alike = Experiment.ratios if exp.pool != later.pool else Experiment.log2
        exp, later = alike(exp), alike(later)
        values = renumbered(exp, later, matches)[0]
    design = _joined_design(exp, later, same_pool, notes)
    both = Experiment(
        pd.DataFrame(np.hstack([exp.matrix, values]), exp.spots, design.index),
        design,
        scale="log2",
        pool=exp.pool_label,
    )
    # The later gels have their own frame, so they get the first study's places.
    places = {
        name: np.hstack([axis, np.tile(mean[:, None], values.shape[1])])
        for name, axis, mean in zip("xy", (exp.x, exp.y), exp.coordinates().T)
        if axis is not None
    }
    if exp.spot_info.scans:
        notes.append(Note("With a later batch, the spots' outlines can no longer be seen or corrected."))
    return derive(
        both,
        **places,
        scale=exp.scale,
        standardized=exp.pool == "subtracted",
        intensity=exp.intensity if exp.pool == "subtracted" else None,
        name=exp.name,
        spot_info=replace(exp.spot_info, scans=None),
        notes=(),
    ).with_notes(*exp.notes, *(note for note in later.notes if note.is_caution), *notes)


def renumbered(exp: Experiment, later: Experiment, matches: Any) -> tuple[np.ndarray, list[Note]]:
    """The later study's values in the rows of the first, with a caution if their abundances do not agree."""
    pairs, notes = matched_spots(exp.spots, later, matches)
    levels = None if exp.intensity is None else pd.Series(exp.intensity, exp.spots)
    notes += mismatch_cautions(levels, later, pairs)
    return later.values.loc[pairs].set_axis(pairs.index).reindex(exp.spots).to_numpy(), notes


def require_other_samples(exp: Experiment, later: Experiment) -> None:
    """Refuse a second study that repeats a sample's very values."""
    own, others = (
        {
            np.sort(column[np.isfinite(column)]).tobytes(): name
            for name, column in zip(one.channels, one.matrix.T)
            if len(set(column[np.isfinite(column)])) > 10
        }
        for one in (exp.samples(), later.samples())
    )
    if same := [name for values, name in others.items() if values in own]:
        raise DigeError(
            f"The {noun_listing('channel', same, 3, verb='is')} in both studies, with the same values. Give a batch of new gels.",
            code="values.repeated",
        )


def _joined_design(exp: Experiment, later: Experiment, same_pool: bool, notes: list[Note]) -> pd.DataFrame:
    first, second, info = exp.design, later.design, exp.design_info
    roles = {
        column: info.column(role) for column, role in later.design_info.roles.items() if column != STANDARD
    }
    second = second.rename(
        columns={
            column: (own != STANDARD and own) or info.find(column) or column for column, own in roles.items()
        }
    )
    spelled = {group.casefold(): group for group in exp.groups}
    second["group"] = (
        second["group"]
        .map(lambda group: spelled.get(group.casefold(), group))
        .mask(later.is_pool, exp.pool_label)
    )
    batch = next(
        (
            name
            for name in (info.column("batch"), later.design_info.column("batch"))
            if name not in (None, STANDARD)
        ),
        "batch",
    )
    number = str((first[batch].nunique() if batch in first else 1) + 1)

    def apart(old: pd.Series | pd.Index, new: Any) -> Any:
        return new.astype(str) + f" (batch {number})" if set(map(str, old)) & set(map(str, new)) else new

    second["gel"] = apart(first["gel"], second["gel"])
    second.index = apart(first.index, second.index)
    first[batch] = first.get(batch, "1")
    second[batch] = apart(first[batch], second.get(batch, pd.Series(number, second.index)))
    if exp.pool != "absent" and (STANDARD in first or not same_pool):
        first[STANDARD] = first.get(STANDARD, "Pool 1")
        new = second.get(STANDARD, pd.Series(f"Pool {first[STANDARD].nunique() + 1}", second.index))
        second[STANDARD] = first[STANDARD].iloc[-1] if same_pool else apart(first[STANDARD], new)
    for role in ("subject", "sample"):
        if (column := info.column(role)) and (
            again := set(exp.levels(column)) & set(map(str, second.get(column, ())))
        ):
            notes.append(
                Note(
                    f"Both batches have {listing(sorted(again), 4)} in the column '{column}', and equal labels were taken to be the same {role}. "
                    "If the later batch was numbered anew, give its rows other names in the design.",
                    level="caution",
                    code="batch.same_labels",
                )
            )
    return pd.concat([first, second]).fillna("")
