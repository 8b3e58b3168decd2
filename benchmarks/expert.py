"""The analysis that a statistician would give each of the labs' designs in limma, as the bar for the default.

It is limma's model with one block, a trend and a robust prior, on values from `sc_2d_quantile`; the routines used
here are held to limma by the tests. Where limma fails, it is the usual remedy: the mean of each sample's runs, or
fold changes centred on their mode.
"""

import numpy as np
import pandas as pd
from scipy.stats import gaussian_kde

import dige_widgets as dige
from dige_widgets import stats


def columns(exp: dige.Experiment, *names: str) -> list[np.ndarray]:
    return [pd.get_dummies(exp.labels(name)).to_numpy(dtype=float)[:, 1:] for name in names]


def terms(name: str, data: dige.Experiment) -> tuple[list[np.ndarray], np.ndarray]:
    """The columns to allow for, and the one that is asked about."""
    treated = (data.labels("group") == ("Post" if name == "paired" else "Treated")).astype(float)
    if name == "age":
        return [treated], data.reading.numbers("age")
    if name == "factorial":
        return [treated, *columns(data, "genotype")], treated * (data.labels("genotype") == "KO")
    if name == "course":
        early = [treated * (data.labels("time") == time) for time in ("0", "6")]
        return [*columns(data, "time"), *early], treated * (data.labels("time") == "24")
    if name == "small":
        return [(data.labels("group") == "Sham").astype(float)], treated
    return columns(data, *{"paired": ["subject"], "batch": ["batch"]}.get(name, [])), treated


def expert(name: str, exp: dige.Experiment) -> pd.DataFrame:
    """Each spot's `log2_fc`, `se`, `df` and `p` for the study's question."""
    data = dige.analyze(exp, normalizer="sc_2d_quantile", test=None).normalized.ratios()
    others, asked = terms(name, data)
    y, nuisance = data.matrix, np.column_stack([np.ones(len(asked)), *others, *columns(data, "dye")])
    blocks = data.reading.codes(["subject" if name == "course" else "gel"])
    if name == "repeats":
        y = data.values.T.groupby(data.reading.samples).mean().T.to_numpy()
        asked = pd.Series(asked).groupby(data.reading.samples).mean().to_numpy()
        nuisance, blocks = np.ones((len(asked), 1)), np.arange(len(asked))
    design = np.column_stack([nuisance, asked])
    weights = stats.sample_weights(y, design) if name == "rough" else None
    correlation = np.nan_to_num(stats.consensus_correlation(y, design, blocks))
    model = stats.LinearModel(y, nuisance, weights=weights, blocks=blocks, correlation=correlation)
    fit = model.fit(asked[:, None], np.ones((1, 1)))
    moderated = stats.moderate(fit, intensity=data.intensity, robust=True)
    change, se = fit.estimate[0], np.sqrt(fit.unscaled[0] * moderated.variance)
    if name == "lopsided":
        grid = np.linspace(-1, 1, 401)
        change = change - grid[gaussian_kde(change[np.isfinite(change)])(grid).argmax()]
    p = stats.t_p_value(change / se, moderated.df)
    return pd.DataFrame({"log2_fc": change, "se": se, "df": moderated.df, "p": p})
