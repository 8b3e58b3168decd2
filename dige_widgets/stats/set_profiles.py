"""Kultima's standardized set p-values, which make contrasts with different levels of p comparable."""

import numpy as np
import pandas as pd


def standardize_set_p(p: np.ndarray) -> np.ndarray:
    """Sets x contrasts: (p - the contrast's mean over sets) / the set's deviation over contrasts.

    NaN for a set with fewer than three contrasts, or with the same p in all of them.
    """
    table = pd.DataFrame(p)
    deviation = table.std(axis=1)
    deviation = deviation.where((table.count(axis=1) >= 3) & (deviation > 1e-12))
    return (table - table.mean()).div(deviation, axis=0).to_numpy()
