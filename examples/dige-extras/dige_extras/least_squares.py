"""A model of statsmodels as a protein test. The host supplies the design matrix and the contrasts."""

from collections.abc import Sequence

import numpy as np

import dige_widgets as dige


@dige.method(
    label="Least squares (statsmodels)",
    citation="Seabold S, Perktold J (2010). statsmodels: econometric and statistical modeling with Python. "
    "Proc 9th Python in Science Conf, 92-96.",
    needs=[dige.needs.TWO_GROUPS, dige.needs.REPLICATES],
    allows_for=("batch", "time", "factor"),
    alternative=False,
)
def least_squares(exp: dige.Experiment, contrasts: Sequence[dige.Contrast]) -> dige.Estimates:
    """Fits the fixed effects of the default model to each spot by ordinary least squares, with no moderation."""
    from statsmodels.regression.linear_model import OLS  # here, so that start-up does not wait for it

    model = dige.model_matrix(exp, contrasts)
    design, asked = model.design.to_numpy(), model.contrasts.to_numpy()
    change, se, df = np.full((3, len(exp.spots), len(contrasts)), np.nan)
    for spot, values in enumerate(exp.ratios().matrix):
        dige.checkpoint()
        seen = np.isfinite(values)
        if seen.sum() > design.shape[1] == np.linalg.matrix_rank(design[seen]):
            fit = OLS(values[seen], design[seen], hasconst=True).fit()
            change[spot] = fit.params @ asked
            se[spot] = np.sqrt(np.diag(asked.T @ fit.cov_params() @ asked))
            df[spot] = fit.df_resid
    t = change / np.where(se > 0, se, np.nan)
    return dige.Estimates(
        dige.stats.t_p_value(t, df),
        log2_fc=change,
        se=se,
        df=df,
        statistic=t,
        reason="The spot has too few values for the model.",
        notes=model.notes,
    )
