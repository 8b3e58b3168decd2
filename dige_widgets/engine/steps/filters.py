"""The pipeline's `min_present` and `min_fold`: which spots they set aside, and the notes that say so."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets.data.design.contrasts import Slope
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import plural
from dige_widgets.plugin.records import Estimates, Scores

from ..permutation import Tested
from ..result.result import Result
from .stages import STATISTICS


def rare_spots(exp: Experiment, min_present: float | None) -> np.ndarray:
    """A flag for each spot that too few samples show. A sample shows it if any of its runs does."""
    if not min_present:
        return np.zeros(len(exp.spots), bool)
    data = exp.samples()
    runs = pd.get_dummies(data.design_info.samples).to_numpy(dtype=float)
    shown = (np.isfinite(data.matrix) & ~data.imputed) @ runs > 0
    return shown.mean(axis=1) < min_present - 1e-9


def without_spots(tested: Tested, rare: np.ndarray) -> Tested:
    """The test's run with these spots untested, in its permutations too. The others' p-values stay as they are."""
    if not rare.any():
        return tested
    if tested.method.batch:
        method = replace(tested.method, batch=partial(_scorer_without, tested.scorer, rare))
    else:
        method = replace(tested.method, function=partial(_test_without, tested.method.function, rare))
    return replace(tested, method=method, estimates=_untested(tested.estimates, rare))


def _untested(estimates: Estimates, rare: np.ndarray) -> Estimates:
    arrays: dict[str, Any] = {
        name: np.where(rare[:, None], np.nan, getattr(estimates, name)) for name in (*STATISTICS, "evidence")
    }
    return replace(estimates, **arrays)


def _test_without(
    test: Callable[..., Estimates], rare: np.ndarray, *args: Any, **parameters: Any
) -> Estimates:
    estimates = test(*args, **parameters)
    name = next(name for name in ("p", "evidence", "lods") if getattr(estimates, name) is not None)
    untested: dict[str, Any] = {name: np.where(rare, np.nan, np.transpose(getattr(estimates, name))).T}
    return replace(estimates, **untested)


def _scorer_without(
    make_scorer: Callable[[], Callable[[np.ndarray], Scores]], rare: np.ndarray, *_: Any, **__: Any
) -> Callable[[np.ndarray], Scores]:
    scorer = make_scorer()

    def scores(orders: np.ndarray) -> Scores:
        full = scorer(orders)
        return Scores(np.where(rare, np.nan, full.evidence), np.where(rare, np.nan, full.statistic))

    return scores


def rare_reason(min_present: float | None) -> str:
    return f"Seen in fewer than {100 * (min_present or 0):g}% of the samples (min_present)."


def filter_notes(result: Result, rare: np.ndarray) -> list[str]:
    pipeline, table, notes = result.pipeline, result.table, []
    if rare.any():
        notes.append(
            f"These spots were not tested, because fewer than {100 * (pipeline.min_present or 0):g}% of the samples show them: "
            f"{plural(int(rare.sum()), 'spot')}."
        )
    if (pipeline.min_fold or 1) == 1:
        return notes
    withheld = int(((table["p_adj"] <= result.alpha) & (table["call"] == "")).sum())
    notes.append(
        f"A changed spot also needed a {pipeline.min_fold:g}-fold change, which removed {plural(withheld, 'call')}. "
        "The error rate is that of the list before this filter. To control errors at this fold change, test against it (TREAT)."
    )
    if (table["p"].notna() & table["log2_fc"].isna()).any():
        notes.append("An F test has no fold change, so the minimum fold change was not applied to it.")
    if any(isinstance(question, Slope) for question in pipeline.contrasts or ()):
        notes.append("For a slope, the minimum fold change applies to one unit.")
    return notes
