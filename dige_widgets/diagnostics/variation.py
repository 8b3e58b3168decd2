"""A facility's quality control: coefficients of variation by spot and by gel."""

import numpy as np
import pandas as pd

from .._utils.cache import memoize
from ..data.design.info import joint_codes
from ..data.experiment import Experiment
from ..engine.recommendation import recommend
from ..engine.result.result import Result
from ..engine.runner import Runner
from ..errors import DigeError
from .quality import channel_correlations

CVS = {
    "within_group_cv": "Within groups",
    "between_gels_cv": "Pools between gels",
    "technical_cv": "Technical replicates",
}


def variation(exp: Experiment | Result) -> pd.DataFrame:
    """Each spot's coefficients of variation (CV), after the recommended normalization.

    A CV is that of a log-normal distribution with the spot's standard deviation, which is pooled over the groups.

    Parameters
    ----------
    exp : Experiment or Result
        The study. A result lends its normalization, unless that removed the pool.

    Returns
    -------
    pandas.DataFrame
        A row for each `spot`, with its mean log2 `intensity` and three CVs as fractions; NaN where the design has none.

        - `within_group_cv`: of the samples of one group and batch, as ratios to the pool. Technical replicates are averaged.
        - `between_gels_cv`: of the same pool on different gels.
        - `technical_cv`: of the runs of one sample, as ratios to the pool.

    Examples
    --------
    >>> dige.variation(dige.example("repeats")).median(numeric_only=True)
    """
    data = _normalized(exp)
    columns = {}
    for name, (residuals, _) in _residuals(data).items():
        columns[name] = _cv(np.sqrt((residuals**2).mean(axis=1))).to_numpy(float)
    return pd.DataFrame({"spot": data.spots, "intensity": data.intensity, **columns}).astype(
        {"intensity": float}
    )


def gel_quality(exp: Experiment | Result) -> pd.DataFrame:
    """By gel: the `spots` found, the median `pool_correlation` with the other gels, the `dye_bias` as read, and its CVs."""
    data, raw = _normalized(exp), _study(exp).log2()
    gels = pd.Series(raw.labels("gel"), raw.channels)
    table = pd.DataFrame({"spots": raw.values.notna().T.groupby(gels, sort=False).any().sum(axis=1)})
    pools = raw.channels[raw.is_pool]
    likeness = channel_correlations(raw).loc[pools, pools].mask(np.eye(len(pools), dtype=bool))
    table["pool_correlation"] = likeness.median().set_axis(gels[pools])
    pairs = {gel: on[~raw.is_pool[on]] for gel, on in raw.gels.items()}
    table["dye_bias"] = pd.Series(
        {
            gel: 2 ** pd.Series(raw.matrix[:, on[1]] - raw.matrix[:, on[0]]).median()
            for gel, on in pairs.items()
            if len(on) == 2
        },
        dtype=float,
    )
    for name, (residuals, on_gels) in _residuals(data).items():
        # The median of absolute normal numbers is 0.6745 of their standard deviation.
        table[name] = _cv(residuals.abs().median().groupby(on_gels).mean() / 0.6745)
    return table.rename_axis("gel").astype(float).astype({"spots": int}).reset_index()


def _cv(sd: pd.Series) -> pd.Series:
    return ((sd * np.log(2)) ** 2).astype(float).map(np.expm1) ** 0.5


def _study(exp: Experiment | Result) -> Experiment:
    study = exp.experiment if isinstance(exp, Result) else exp
    if not isinstance(study, Experiment):
        raise DigeError(
            f"An experiment is needed, not {type(exp).__name__}. Make one with dige.read(...).",
            code="argument.type",
        )
    return study


def _normalized(exp: Experiment | Result) -> Experiment:
    if isinstance(exp, Result) and exp.normalized.pool == exp.experiment.pool:
        return exp.normalized
    return _by_default(_study(exp))


@memoize
def _by_default(exp: Experiment) -> Experiment:
    return Runner(exp, checks=False).run(recommend(exp, test=None).pipeline).normalized


@memoize
def _residuals(exp: Experiment) -> dict[str, tuple[pd.DataFrame, np.ndarray]]:
    """For each CV, spots x units of residuals, and each unit's gel."""
    ratios = exp.ratios()
    info, gels = ratios.design_info, ratios.labels("gel")
    samples = pd.factorize(info.samples)[0]
    first = np.unique(samples, return_index=True)[1]
    batches = info.batches if "batch" in info.structure.values() else info.pools
    means = ratios.values.T.groupby(samples).mean().T
    return {
        "within_group_cv": (_from_means(means, joint_codes(info.cells, batches)[first]), gels[first]),
        "between_gels_cv": (
            _from_means(exp.values.loc[:, exp.is_pool], exp.design_info.pools[exp.is_pool]),
            exp.labels("gel")[exp.is_pool],
        ),
        "technical_cv": (_from_means(ratios.values, joint_codes(samples, info.pools)), gels),
    }


def _from_means(values: pd.DataFrame, kinds: np.ndarray) -> pd.DataFrame:
    """Each value less the mean of its kind, scaled to the variance of one value. A lone value has none."""
    alike = (kinds[:, None] == kinds).astype(float)
    counts = values.notna().to_numpy() @ alike
    counts = np.where(counts > 1, counts, np.nan)
    return (values - values.fillna(0).to_numpy() @ alike / counts) * np.sqrt(counts / (counts - 1))


def quality_headline(table: pd.DataFrame) -> str:
    """The medians of what `variation` gives."""
    medians = [
        f"{label.lower()}, {table[name].median():.1%}"
        for name, label in CVS.items()
        if table[name].notna().any()
    ]
    return (
        f"Median coefficients of variation: {'; '.join(medians)}."
        if medians
        else "There are no replicates to give a coefficient of variation."
    )


def gel_rows(table: pd.DataFrame) -> pd.DataFrame:
    """What `gel_quality` gives, under plain headers."""
    headers = {
        "gel": "Gel",
        "spots": "Spots found",
        "pool_correlation": "Correlation of the pool",
        "dye_bias": "Dye ratio, as read",
    }
    cvs = {f"CV (%): {label.lower()}": 100 * table[name] for name, label in CVS.items()}
    return table[list(headers)].rename(columns=headers).assign(**cvs).dropna(axis=1, how="all")
