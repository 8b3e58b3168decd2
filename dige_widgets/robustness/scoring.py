"""Holds a result against a known truth."""

import numpy as np
import pandas as pd

from ..data.contrasts import contrast_name
from ..engine.feasibility import contrasts_of
from ..engine.result import Result
from ..stats import fold_change_interval

MEASURES = ("found", "false_share", "false_positive_rate", "bias", "coverage")


def score(result: Result, truth: pd.DataFrame) -> dict[str, float]:
    """`truth` has the true log2 level of each group, for the spots that are to count.

    found: the share of true changes called in the right direction; untested spots are not found.
    false_share: the share of calls that are false (0 with no call), averaged over the contrasts.
    false_positive_rate: the share of tested, unchanged spots with a raw p of at most 0.05.
    bias: the mean error of the true changes' log2 fold changes; negative is towards no change.
    coverage: the share of the true changes that their unadjusted 95% intervals hold.

    An F test counts by its effect 'group', which is true where any group differs.
    """
    pairs = contrasts_of(result.experiment, result.pipeline)
    changes = {contrast_name((a, b)): truth[a] - truth[b] for a, b in pairs}
    changes["group"] = truth.max(axis=1) - truth.min(axis=1)
    known = [name for name in result.contrasts if name in changes]
    if not known:
        return dict.fromkeys(MEASURES, np.nan)
    rows = pd.concat(
        [result.rows(name).set_index("spot").loc[truth.index] for name in known], ignore_index=True
    )
    true = np.concatenate([changes[name] for name in known])
    real, called, tested = true != 0, rows["call"] != "", rows["p"].notna()
    right = called & (rows["call"] != np.where(true > 0, "down", "up"))
    false = (called & ~real).groupby(rows["contrast"]).sum() / called.groupby(rows["contrast"]).sum().clip(
        lower=1
    )
    low, high = fold_change_interval(rows["log2_fc"], rows["se"], rows["df"], 0.05)
    return {
        "found": right[real].mean(),
        "false_share": false.mean(),
        "false_positive_rate": (rows["p"] <= 0.05)[tested & ~real].mean(),
        "bias": ((rows["log2_fc"] - true) * np.sign(true))[real].mean(),
        "coverage": ((low <= 2**true) & (2**true <= high))[real & np.isfinite(low)].mean(),
    }
