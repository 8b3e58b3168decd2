"""One spot's table of sums of squares, for subjects that are followed over time."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..data.design.info import joint_codes
from ..engine.result.result import Result
from ..errors import DigeError, require_known


def is_time_course(result: Result) -> bool:
    info = result.experiment.design_info
    return bool(info.column("time") and info.column("subject"))


def spot_anova(result: Result, spot: str) -> pd.DataFrame:
    """The split-plot analysis of variance of one spot, as in Jung's (2005) Table 2.

    Parameters
    ----------
    result : Result
        Of subjects that are each sampled once at every time.
    spot : str
        A spot without missing values, or whose missing values were imputed.

    Returns
    -------
    pandas.DataFrame
        A row for each `source` of variation, with `sum_of_squares`, `df`, `mean_square`, `F` and the unadjusted `p`.

    Examples
    --------
    >>> dige.spot_anova(result, "17")
    """
    exp = result.prepared.ratios()
    require_known("spot", str(spot), exp.spots)
    values, info = exp.values.loc[str(spot)].reset_index(drop=True), exp.design_info
    group, time = info.codes(["group"]), info.codes([info.column("time") or "group"])
    subject = joint_codes(group, info.subjects)
    if not is_time_course(result) or values.isna().any() or (pd.crosstab(subject, time) != 1).any(axis=None):
        raise DigeError(
            f"This table needs one value of spot {spot} from every subject at every time. "
            "Choose a complete spot, or impute the missing values.",
            code="chart.no_data",
        )

    def explained(codes: np.ndarray) -> np.ndarray:
        means = values.groupby(codes).transform("mean")
        return np.array([((means - values.mean()) ** 2).sum(), len(set(codes)) - 1])

    groups, subjects, times, cells, total = map(
        explained, (group, subject, time, joint_codes(group, time), np.arange(len(values)))
    )
    parts = {
        "Group": groups,
        "Subjects within groups": subjects - groups,
        "Time": times,
        "Group × time": cells - groups - times,
        "Residual": total - subjects - cells + groups,
    }
    table = pd.DataFrame(parts, ["sum_of_squares", "df"]).T.astype({"df": int})
    table["mean_square"] = table["sum_of_squares"] / table["df"]
    errors = table.reindex(["Subjects within groups", "", "Residual", "Residual", ""]).set_axis(table.index)
    table["F"] = table["mean_square"] / errors["mean_square"]
    table["p"] = fdtrc(table["df"], errors["df"], table["F"])
    return table[table["df"] > 0].rename_axis("source").reset_index()
