"""Numbers and tables as people read them, in the widgets and in the report."""

import math

import numpy as np
import pandas as pd

from .result import Result
from .tables import TABLE_COLUMNS

_ABSENT = {"spot": "Spot", "seen_in": "Seen in", "n_seen": "Times seen", "n_samples": "Of samples"}
_ABSENT |= {"absent_from": "Never in", "n_absent": "Samples without it"}
_SETS = {"set": "Set", "contrast": "Contrast", "size": "Tested spots", "statistic": "Statistic"}
_SETS |= {"p_adj": "Adjusted p", "p_standardized": "Standardized p"}


def cell_text(cell: object) -> str:
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return (f"{cell:.3g}" if abs(cell) < 100 else f"{cell:.0f}").replace("-", "−", cell < 0)
    return str(cell)


def fold_text(ratio: float) -> str:
    """A fold change of 0.5 as −2.00."""
    if math.isnan(ratio):
        return ""
    size = ratio if ratio >= 1 else 1 / ratio if ratio else math.inf
    return ("" if ratio >= 1 else "−") + (f"{size:.2f}" if size < 1000 else f"{size:.3g}".replace("inf", "∞"))


def interval_level(result: Result, contrast: str) -> str:
    if (level := result.levels.get(contrast)) is None:
        return f"Unadjusted {100 - 100 * result.alpha:g}% intervals"
    return f"Intervals adjusted for multiple testing (level {level:.2g})"


#: The columns of `spot_rows` that are not written by `cell_text`.
SPOT_FORMATS = dict.fromkeys(("Fold change", "Interval from", "Interval to"), fold_text)


def spot_rows(result: Result, contrast: str | None) -> pd.DataFrame:
    """A contrast's rows under plain headers, the strongest evidence first, without the figures that it lacks."""
    rows = result.rows(contrast).sort_values(["p_adj", "p"], kind="stable")
    headers = {
        "spot": "Spot",
        "fold_change": "Fold change",
        "ci_low": "Interval from",
        "ci_high": "Interval to",
    }
    headers |= {"p": "p", "p_adj": "Adjusted p", "n": "Values", "call": "Call"}
    own = rows[list(headers)].rename(columns=headers).dropna(axis=1, how="all")
    own["Call"] = own["Call"].mask(rows["p"].isna(), "not tested: " + rows["reason"].astype(str))
    annotations = rows.iloc[:, len(TABLE_COLUMNS) :]
    return own.join(annotations.rename(columns={name: f"{name} (file)" for name in headers.values()}))


def set_rows(result: Result) -> pd.DataFrame:
    return result.sets.sort_values("p", kind="stable").dropna(axis=1, how="all").rename(columns=_SETS)


def absent_rows(result: Result) -> pd.DataFrame:
    return result.absent.rename(columns={name: f"{name} (file)" for name in _ABSENT.values()} | _ABSENT)
