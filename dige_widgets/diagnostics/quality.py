"""Numbers on the data as it was read: its gaps, and how alike its channels are."""

import numpy as np
import pandas as pd

from .._utils.threads import limited_threads
from ..data.experiment import Experiment
from ..errors import DigeError


def gel_counts(exp: Experiment) -> pd.Series:
    """For each spot, the number of gels on which a sample shows it."""
    seen = np.isfinite(exp.matrix) & ~exp.imputed & ~exp.is_pool
    return pd.Series(sum(seen[:, columns].any(axis=1) for columns in exp.gels.values()), index=exp.spots)


def gaps_by_channel(exp: Experiment) -> pd.Series:
    """The share of the spots that each channel lacks."""
    return exp.values.isna().mean()


def gaps_by_abundance(exp: Experiment, classes: int = 10) -> pd.DataFrame:
    """Spots in equal classes from faint to bright: their median log2 `level`, `spots` and share `missing`."""
    values = exp.log2().values
    spots = pd.DataFrame({"level": values.mean(axis=1), "missing": exp.values.isna().mean(axis=1)}).dropna()
    by_class = spots.groupby(np.ceil(spots["level"].rank() * classes / max(len(spots), 1)))
    return by_class.agg(level=("level", "median"), spots=("level", "size"), missing=("missing", "mean"))


@limited_threads()
def channel_correlations(exp: Experiment) -> pd.DataFrame:
    """Pearson's correlation of the log2 values, over the spots that both channels have; NaN under three."""
    values = exp.log2().values
    seen = values.notna().to_numpy(dtype=float)
    centred = (values - values.mean()).fillna(0).to_numpy()
    # With gaps as zeros, these products sum over just the spots that both channels have.
    count = seen.T @ seen
    sums = centred.T @ seen
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = (centred**2).T @ seen - sums**2 / count
        r = (centred.T @ centred - sums * sums.T / count) / np.sqrt(spread * spread.T)
    known = (count >= 3) & (np.minimum(spread, spread.T) > 1e-12)
    return pd.DataFrame(np.where(known, r.clip(-1, 1), np.nan), index=exp.channels, columns=exp.channels)


@limited_threads()
def principal_components(exp: Experiment) -> tuple[pd.DataFrame, np.ndarray]:
    """The samples' scores on the first two components, in log2 units, and each component's share of variance.

    It uses ratios where there is a pool, and the spots that half of the samples show. Channels are centred
    on their medians. Each pair of channels is compared over the spots that both have, so nothing is imputed.
    """
    values = exp.ratios().values.dropna(axis=1, how="all")
    values = values[values.count(axis=1) >= max(2, values.shape[1] / 2)].dropna(axis=1, how="all")
    if min(values.shape) < 3:
        raise DigeError(
            "Principal components need three samples, and three spots that half of the samples show. "
            "Add gels, or check the spot matching.",
            code="chart.no_data",
        )
    values = values.sub(values.mean(axis=1), axis=0)
    values -= values.median()
    seen = values.notna().to_numpy(dtype=float)
    centred = values.sub(values.mean(axis=1), axis=0).fillna(0).to_numpy()
    covariances = centred.T @ centred / np.maximum(seen.T @ seen, 1)
    variances, axes = np.linalg.eigh(covariances)
    # Largest first. Covariances over different spots can give slightly negative variances.
    variances = variances[::-1].clip(min=0)
    axes = axes[:, ::-1][:, :2]
    # An axis has no direction of its own, so its largest entry is made positive, for the same picture each time.
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    scores = pd.DataFrame(axes * np.sqrt(variances[:2]), index=values.columns, columns=["pc1", "pc2"])
    return scores, variances[:2] / (variances.sum() or 1)
