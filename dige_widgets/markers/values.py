"""The values that a panel sees. No label enters them, so a new sample gets the same ones alone or among others."""

import numpy as np
import pandas as pd

from ..data.design.table import STANDARD
from ..data.experiment import Experiment
from ..stats import column_quantiles, mean_of_seen

#: Fewer spots are probably a chosen few, which say nothing of a sample's loading.
FEWEST_TO_NORMALIZE = 20
_SPOTS_A_TERM = 50


def logged(exp: Experiment, ratios: bool) -> Experiment:
    return exp.ratios() if ratios else exp.log2().samples()


def reference_of(exp: Experiment) -> pd.DataFrame:
    """By spot: its usual `level` and `spread`, and the ranks from −1 to 1 that a smooth bias depends on."""
    values = exp.ratios().matrix
    values = values - column_quantiles(values, 0.5) if len(values) >= FEWEST_TO_NORMALIZE else values
    level = mean_of_seen(values)
    spread = np.sqrt(mean_of_seen((values - level[:, None]) ** 2))
    axes = pd.DataFrame(exp.coordinates(), exp.spots, ["x", "y"])
    # The mean of ratios is no intensity. Raw volumes and their pool give one.
    axes["intensity"] = exp.intensity if exp.scale == "volume" or exp.pool != "absent" else np.nan
    return (2 * axes.astype(float).rank(pct=True) - 1).fillna(0).assign(level=level, spread=spread)


def normalized(values: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """Spots x channels, each channel less its own smooth deviation from the reference. Outlying spots have no say."""
    matrix = values.reindex(reference.index).to_numpy(copy=True)
    x, y, a = (reference[name].to_numpy() for name in ("x", "y", "intensity"))
    terms = np.column_stack([np.ones(len(a)), a, a**2, a**3, x, y, x * y, x**2, y**2])
    weights = 1 / (reference["spread"] + reference["spread"].median() + 1e-9).to_numpy()
    for column in matrix.T:
        apart = column - reference["level"].to_numpy()
        if (seen := np.isfinite(apart)).sum() < FEWEST_TO_NORMALIZE:
            continue
        own = terms[:, : max(1, seen.sum() // _SPOTS_A_TERM)]
        bias = np.full(len(apart), np.median(apart[seen]))
        for _ in range(2):
            errors = np.abs(apart - bias) * weights
            usual = seen & (errors <= 3 * np.median(errors[seen]))
            bias = (
                own
                @ np.linalg.lstsq(own[usual] * weights[usual, None], (apart * weights)[usual], rcond=None)[0]
            )
        column -= bias
    return pd.DataFrame(matrix, reference.index, values.columns)


def by_sample(exp: Experiment, values: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Samples x spots, with technical replicates averaged; and each sample's first channel."""
    codes = pd.factorize(exp.design_info.samples)[0]
    return values.T.groupby(codes).mean().to_numpy(copy=True), np.unique(codes, return_index=True)[1]


def pool_names(study: Experiment, channels: pd.Index) -> np.ndarray:
    """The internal standard that each of these channels was divided by, as the design names it."""
    design = study.design.loc[channels]
    return np.array(design[STANDARD] if STANDARD in design else [study.pool_label or ""] * len(design), str)


def pool_offsets(values: np.ndarray, pools: np.ndarray) -> pd.DataFrame:
    """Pools x spots: how far the samples of each pool lie from all samples.

    Allowing for the groups here would let a panel tell a sample's pool, and so its likelier group.
    """
    table = pd.DataFrame(values)
    return (table.groupby(pools).mean() - table.mean()).fillna(0)


def without_offsets(values: np.ndarray, pools: np.ndarray, offsets: pd.DataFrame) -> np.ndarray:
    return values - offsets.reindex(pools, fill_value=0.0).to_numpy()
