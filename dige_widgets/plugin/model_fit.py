"""What a normalization model returns."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import pandas as pd

from .._utils import html
from ..data.experiment import Experiment


@dataclass(frozen=True, eq=False)
class ModelFit:
    """What a normalization model returns. Only `residuals` is required.

    One model is nested in another when both fit the same observations and each of its `fixed`,
    `random` and `variance_by` terms is also among the other's.

    Attributes
    ----------
    residuals : Experiment
        The sample channels' residuals, which go on to the test: `exp.samples().with_values(...)`, or
        `exp.ratios()`.
    channel_variances : numpy.ndarray, optional
        The error variance of each sample channel.
    n_params : int, optional
        The number of parameters, for AIC and BIC.
    loglik, loglik_reml : float
        The log-likelihood at its maximum, and the restricted one.
    fixed, random, variance_by : frozenset of str
        The names of the fixed terms, the random terms, and the columns that the variance depends on.
    tables : dict of pandas.DataFrame
        Tables to show with the fit, by title.
    covariates : pandas.DataFrame, optional
        Sample channels x covariates that were estimated from the data, as by SVA or RUV. The test fits them and
        counts their degrees of freedom, so leave their effects in `residuals`.
    """

    residuals: Experiment
    _: KW_ONLY
    channel_variances: np.ndarray | None = None
    n_params: int | None = None
    loglik: float = np.nan
    loglik_reml: float = np.nan
    fixed: frozenset[str] = frozenset()
    random: frozenset[str] = frozenset()
    variance_by: frozenset[str] = frozenset()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    covariates: pd.DataFrame | None = None

    def _repr_html_(self) -> str:
        facts = {"Parameters": self.n_params, "Log likelihood": f"{self.loglik:.1f}"}
        return html.summary("A fitted normalization model", facts=facts, tables=self.tables)
