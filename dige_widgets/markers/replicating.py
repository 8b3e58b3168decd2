"""Whether a second study confirms what a first one found."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils.progress import Progress, silent
from ..data.design.contrasts import contrast_name
from ..engine.result.result import Result
from ..engine.runner import Runner
from ..errors import DigeError, listing, plural
from ..io.batches import renumbered, require_other_samples
from ..io.matches import matched_spots
from ..notes import Note, as_note
from ..stats import fdr_adjust
from .records import Replication, fingerprint


def replication(first: Result, second: Result, contrast: Any = None, *, matches: Any = None) -> Replication:
    """Test the first result's changed spots in a second study: only those, and only in their direction.

    Parameters
    ----------
    first, second : Result
        Analyses of different samples. The first one's error rate is used.
    contrast : str or tuple, optional
        One that both have; by default the first result's first that has a fold change.
    matches : path, DataFrame or dict, optional
        As in `dige.add_batch`, if the spots are numbered differently.

    Returns
    -------
    Replication
        Its `table` says which spots are `confirmed`. `dige.charts.replication_plot` draws it.

    Examples
    --------
    >>> dige.replication(dige.analyze(exp), dige.analyze(later)).headline()
    """
    if not (isinstance(first, Result) and isinstance(second, Result)):
        raise DigeError("Two results are needed. Make them with dige.analyze(...).", code="argument.type")
    rows = first.rows(contrast or next((name for name in first.contrasts if first.question(name)), None))
    name = rows["contrast"].iloc[0]
    if (question := first.question(name)) is None:
        raise DigeError(
            f"'{name}' has no direction to confirm. Choose a contrast with a fold change.",
            code="contrast.invalid",
        )
    require_other_samples(first.experiment, second.experiment)
    turned = isinstance(question, tuple) and name not in second.contrasts and contrast_name(question[::-1])
    if (turned or name) not in second.contrasts:
        raise DigeError(
            f"The second study has no contrast '{name}', only {listing(second.contrasts)}. Give the groups the same names in both.",
            code="contrast.invalid",
        )
    pairs = matched_spots(first.experiment.spots, second.experiment, matches)[0]
    notes = renumbered(first.experiment, second.experiment, matches)[1]
    rows = rows[rows["call"] != ""].sort_values("p", kind="stable")
    again = second.rows(turned or name).set_index("spot").reindex(pairs.reindex(rows["spot"]))
    change, p = again["log2_fc"].to_numpy(float) * (-1 if turned else 1), again["p"].to_numpy(float)
    # A test against a minimum fold change has nearly all of its p-value in one tail already.
    share = 1 if second.pipeline.test and second.pipeline.test.params.get("treat") else 0.5
    p = np.where(change * rows["log2_fc"].to_numpy() > 0, share * p, 1 - p / 2)
    adjusted = np.where(np.isnan(p), np.nan, fdr_adjust(np.nan_to_num(p, nan=1)) if len(p) else p)
    table = pd.DataFrame(
        {
            "spot": rows["spot"].to_numpy(),
            "fold_change_first": rows["fold_change"].to_numpy(),
            "fold_change_second": 2**change,
            "p": p,
            "p_adj": adjusted,
            "confirmed": adjusted <= first.alpha,
        }
    )
    if untested := int(np.isnan(p).sum()):
        notes.append(
            Note(
                f"The second study could not test {plural(untested, 'spot')} of the list. Such a spot counts as not confirmed."
            )
        )
    notes += [
        Note(f"In the second study: {note.text}", level="caution")
        for note in map(as_note, second.notes)
        if note.is_caution
    ]
    return Replication(name, table, first.alpha, list(notes), fingerprint(first.experiment))


def between_batches(result: Result, batch: str, contrast: str, progress: Progress = silent) -> Replication:
    """The replication of one batch's findings in the study's other batches, each analysed as the whole was."""
    exp = result.experiment
    inside = (exp.labels(exp.design_info.column("batch") or "batch") == batch) & ~exp.is_pool
    results = []
    for own in (inside, ~inside & ~exp.is_pool):
        keep = own | (exp.is_pool & np.isin(exp.labels("gel"), exp.labels("gel")[own]))
        pipeline = result.pipeline.replace(set_test=None, contrasts=[result.question(contrast) or contrast])
        results.append(Runner(exp.without(channels=exp.channels[~keep])).run(pipeline, None, progress))
    found = replication(results[0], results[1])
    parts = Note(f"The first study is batch {batch}, and the second is the rest of the samples.")
    return replace(
        found,
        notes=[parts, *(note for note in found.notes if as_note(note).code != "batch.matched")],
        _fingerprint=fingerprint(exp),
    )
