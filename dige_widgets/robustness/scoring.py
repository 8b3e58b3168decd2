"""Holds a result against a known truth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data.design.contrasts import contrast_name
from ..data.model.questions import level_pairs
from ..engine.result.result import Result
from ..stats import fold_change_interval

MEASURES = ("found", "false_share", "false_positive_rate", "bias", "coverage")


def score(result: Result, truth: pd.DataFrame | Mapping[str, pd.Series]) -> dict[str, float]:
    """`truth` has each group's true log2 level, or each contrast's true value, for the spots that are to count.

    found: the share of true changes called in the right direction; untested spots are not found.
    false_share: the share of calls that are false (0 with no call), averaged over the contrasts.
    false_positive_rate: the share of tested, unchanged spots with a raw p of at most 0.05.
    bias: the mean error of the true changes' log2 fold changes; negative is towards no change.
    coverage: the share of the true changes that their unadjusted 95% intervals hold.

    An F test counts by its effect 'group', which is true where any group differs.
    """
    changes = _changes_between_groups(result, truth) if isinstance(truth, pd.DataFrame) else dict(truth)
    if (
        len(result.experiment.groups) == 2
        and (pair := contrast_name(level_pairs(result.experiment)[0])) in changes
    ):
        changes.setdefault("group", changes[pair].abs())
    known = [name for name in result.contrasts if name in changes]
    if not known:
        return dict.fromkeys(MEASURES, np.nan)
    rows = pd.concat(
        [result.rows(name).set_index("spot").loc[changes[name].index] for name in known], ignore_index=True
    )
    true = np.concatenate([changes[name] for name in known])
    real, called, tested = true != 0, rows["call"] != "", rows["p"].notna()
    right = called & (rows["call"] != np.where(true > 0, "down", "up"))
    calls = called.groupby(rows["contrast"]).sum()
    false = (called & ~real).groupby(rows["contrast"]).sum() / calls.clip(lower=1)
    low, high = fold_change_interval(rows["log2_fc"], rows["se"], rows["df"], 0.05)
    return {
        "found": right[real].mean(),
        "false_share": false.mean(),
        "false_positive_rate": (rows["p"] <= 0.05)[tested & ~real].mean(),
        "bias": ((rows["log2_fc"] - true) * np.sign(true))[real].mean(),
        "coverage": ((low <= 2**true) & (2**true <= high))[real & np.isfinite(low)].mean(),
    }


def _changes_between_groups(result: Result, levels: pd.DataFrame) -> dict[str, pd.Series]:
    groups = result.experiment.groups
    changes = {contrast_name((a, b)): levels[a] - levels[b] for a in groups for b in groups if a != b}
    return changes | {"group": levels.max(axis=1) - levels.min(axis=1)}
