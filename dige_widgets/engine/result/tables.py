"""Builds a result's tables from the stages' arrays."""

from typing import Any

import numpy as np
import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets.data.experiment import Experiment
from dige_widgets.plugin.records import Adjustment, Estimates, SetScores
from dige_widgets.stats import fdr_adjust, fold_change_interval
from dige_widgets.stats.set_profiles import CUTOFF as CUTOFF
from dige_widgets.stats.set_profiles import SetQQ, set_qq, standardize_set_p

TABLE_COLUMNS = (
    *("spot", "contrast", "log2_fc", "fold_change", "se", "df", "statistic", "p", "lods"),
    *("p_adj", "ci_low", "ci_high", "call", "n", "reason"),
)
SET_COLUMNS = ("set", "contrast", "size", "statistic", "p", "p_adj", "p_standardized")
OUTLIER_COLUMNS = ("spot", "channel", "weight")
#: To be copied, which is twenty times faster than making them.
NO_SPOTS, NO_SETS = pd.DataFrame(columns=TABLE_COLUMNS), pd.DataFrame(columns=SET_COLUMNS)
NO_OUTLIERS = pd.DataFrame(columns=OUTLIER_COLUMNS).astype({"spot": str, "channel": str, "weight": float})


def spot_table(
    exp: Experiment,
    estimates: Estimates,
    n: np.ndarray,
    reason: np.ndarray,
    adjustments: dict[str, Adjustment],
    alpha: float,
    min_fold: float | None,
) -> tuple[pd.DataFrame, list[str]]:
    """One row per spot and contrast, and the notes on annotations that had to be renamed."""
    names, count = list(estimates.effects or ()), len(exp.spots)
    p_adj, level = np.full(estimates.p.shape, np.nan), np.full(estimates.p.shape, alpha)
    for column, name in enumerate(names):
        if adjustment := adjustments.get(name):
            p_adj[np.isfinite(estimates.p[:, column]), column] = adjustment.p_adj
            level[:, column] = adjustment.level or alpha
    arrays = vars(estimates) | {"p_adj": p_adj, "level": level, "n": n, "reason": reason}
    flat = {name: array.ravel(order="F") for name, array in arrays.items() if isinstance(array, np.ndarray)}
    change = flat["log2_fc"]
    with np.errstate(over="ignore"):
        flat["fold_change"] = 2**change
    flat["ci_low"], flat["ci_high"] = fold_change_interval(change, flat["se"], flat["df"], flat["level"])
    direction = np.select([change > 0, change < 0], ["up", "down"], "changed")
    too_small = np.abs(change) < np.log2(min_fold or 1)  # an F test has no change, and is never too small
    flat["call"] = np.where((flat["p_adj"] <= alpha) & ~too_small, direction, "")
    flat["spot"] = np.tile(exp.spots.to_numpy(dtype=object), len(names))
    flat["contrast"] = np.repeat(np.array(names, dtype=object), count)
    return annotated(flat, exp)


def annotated(own: Any, exp: Experiment) -> tuple[pd.DataFrame, list[str]]:
    """A result's `own` columns with the spots' annotations after them, and a note for each that was renamed."""
    annotations = exp.annotations
    table = pd.DataFrame({name: own[name] for name in TABLE_COLUMNS})
    if annotations.columns.empty:
        return table, []
    renamed = {name: f"{name} (file)" for name in annotations.columns if name in TABLE_COLUMNS}
    annotations.columns = [renamed.get(name, name) for name in annotations.columns]
    annotations.index = pd.RangeIndex(len(annotations))
    if len(table) != len(annotations):
        annotations = annotations.take(np.arange(len(table)) % len(exp.spots)).set_axis(table.index)
    notes = [f"The file's column '{old}' is '{new}' in the result table." for old, new in renamed.items()]
    return pd.concat([table, annotations], axis=1), notes


def set_table(names: list[str], sizes: dict[str, np.ndarray], scores: dict[str, SetScores]) -> pd.DataFrame:
    """One row per set and contrast. `p_adj` is Benjamini-Hochberg over each contrast's sets."""
    if not scores:
        return NO_SETS.copy()
    standardized = standardize_set_p(np.column_stack([score.p for score in scores.values()]))
    parts = [
        (names, contrast, sizes[contrast], score.statistic, score.p, fdr_adjust(score.p), standardized[:, i])
        for i, (contrast, score) in enumerate(scores.items())
    ]
    return pd.concat([pd.DataFrame(dict(zip(SET_COLUMNS, part))) for part in parts], ignore_index=True)


def set_lines(scores: dict[str, SetScores]) -> list[SetQQ]:
    """Each contrast's Q-Q line and cut-off."""
    return set_qq(np.column_stack([score.p for score in scores.values()]))


@memoize
def absent_table(exp: Experiment) -> pd.DataFrame:
    """Spots that one group shows twice or more and another never does, the most complete first."""
    groups = np.array(exp.groups, dtype=object)
    inside = exp.labels("group")[:, None] == groups
    counts, sizes = (np.isfinite(exp.matrix) @ inside.astype(float)).astype(int), inside.sum(axis=0)
    found = np.argwhere((counts >= np.minimum(2, sizes))[:, :, None] & (counts == 0)[:, None, :])
    share = counts[found[:, 0], found[:, 1]] / sizes[found[:, 1]]
    spot, present, absent = found[np.argsort(-share, kind="stable")].T
    columns = {
        "spot": exp.spots[spot],
        "seen_in": groups[present],
        "n_seen": counts[spot, present],
        "n_samples": sizes[present],
        "absent_from": groups[absent],
        "n_absent": sizes[absent],
    }
    annotations = exp.annotations.rename(columns={name: f"{name} (file)" for name in columns})
    return pd.concat([pd.DataFrame(columns), annotations.iloc[spot].reset_index(drop=True)], axis=1)
