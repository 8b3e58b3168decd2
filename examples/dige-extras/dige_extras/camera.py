"""CAMERA: a set test that allows for the correlation between a set's spots."""

import numpy as np

import dige_widgets as dige


@dige.method(
    label="CAMERA",
    citation="Wu D, Smyth GK (2012). Camera: a competitive gene set test accounting for inter-gene correlation. "
    "Nucleic Acids Res 40:e133.",
)
def camera(family: dige.Family, members: np.ndarray) -> dige.SetScores:
    """Asks whether a set's spots rose or fell more than the other spots, allowing for their correlation.

    A two-sample t-test of the spots' z-scores. The variance of the set's mean is inflated by a factor that is
    estimated from the residuals, and is never less than one.
    """
    from scipy import stats  # here, so that start-up does not wait for it

    z = np.sign(family.statistic) * stats.norm.isf(np.maximum(family.p, 1e-300) / 2)
    residuals = np.nan_to_num(family.residuals)
    complete = residuals[np.isfinite(family.residuals).all(axis=1)]
    df = min(np.linalg.matrix_rank(complete if len(complete) else residuals), len(z) - 2)
    units = residuals / np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-8)

    inside = members.sum(axis=1).astype(float)
    inside[(inside == 0) | (inside == len(z))] = np.nan
    outside = len(z) - inside
    inflation = np.maximum(np.square(members @ units).sum(axis=1) / inside, 1)
    difference = (members @ z / inside - z.mean()) * len(z) / outside
    pooled = (len(z) * z.var() - difference**2 * inside * outside / len(z)) / (len(z) - 2)
    t = difference / np.sqrt(pooled * (inflation / inside + 1 / outside))
    return dige.SetScores(t, 2 * stats.t.sf(np.abs(t), df))
