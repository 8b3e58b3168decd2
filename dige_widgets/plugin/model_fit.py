"""What a normalization model returns."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import pandas as pd

from ..data.experiment import Experiment


@dataclass(frozen=True, eq=False)
class ModelFit:
    """A fitted normalization model. Only `residuals` is required.

    One model is nested in another when both fit the same observations and each of its `fixed`,
    `random` and `variance_by` terms is also among the other's.
    """

    #: The sample channels' residuals, which go on to the test: `exp.samples().with_values(...)`.
    residuals: Experiment
    _: KW_ONLY
    #: The error variance of each sample channel.
    channel_variances: np.ndarray | None = None
    n_params: int | None = None
    loglik: float = np.nan
    loglik_reml: float = np.nan
    fixed: frozenset[str] = frozenset()
    random: frozenset[str] = frozenset()
    variance_by: frozenset[str] = frozenset()
    #: Tables to show with the fit, by title.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
