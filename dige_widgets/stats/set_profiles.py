"""The standardized set p-values of Kultima et al. (2006), which make contrasts with different levels of p comparable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

#: Sets below this standardized p-value stand out. The paper chose it by eye.
CUTOFF = -0.9


def standardize_set_p(p: np.ndarray) -> np.ndarray:
    """Sets x contrasts: (p - the contrast's mean over sets) / the set's deviation over contrasts.

    NaN for a set with fewer than three contrasts, or with the same p in all of them.
    """
    table = pd.DataFrame(p)
    deviation = table.std(axis=1)
    deviation = deviation.where((table.count(axis=1) >= 3) & (deviation > 1e-12))
    return (table - table.mean()).div(deviation, axis=0).to_numpy()


@dataclass(frozen=True, eq=False)
class SetQQ:
    """One contrast's Q-Q plot: its sorted standardized p-values against the sets' sorted deviations."""

    #: The row of the set behind each point.
    sets: np.ndarray
    x: np.ndarray
    y: np.ndarray
    #: The least-squares line through the points between the quartiles; NaN with fewer than two.
    slope: float
    intercept: float
    #: `CUTOFF` on the p scale, for each point's set and for a set of average deviation.
    cutoffs: np.ndarray
    typical_cutoff: float


def set_qq(p: np.ndarray) -> list[SetQQ]:
    """Kultima's Fig. 9 for each column of the sets x contrasts `p`."""
    table = pd.DataFrame(p)
    plots = []
    for standardized, mean in zip(standardize_set_p(p).T, table.mean()):
        rows = np.argsort(standardized)[: np.isfinite(standardized).sum()]
        deviation = table.std(axis=1).to_numpy()[rows]
        x, y = np.sort(deviation), standardized[rows]
        last = len(y) - 1
        middle = slice(int(np.ceil(last / 4)), int(3 * last / 4) + 1)
        slope, intercept = np.nan, np.nan
        if len(x[middle]) > 1 and np.ptp(x[middle]) > 1e-9:
            slope, intercept = np.polyfit(x[middle], y[middle], 1)
        cutoffs = mean + CUTOFF * deviation
        typical = max(cutoffs.mean(), 0) if len(rows) else np.nan
        plots.append(SetQQ(rows, x, y, slope, intercept, np.maximum(cutoffs, 0), typical))
    return plots
