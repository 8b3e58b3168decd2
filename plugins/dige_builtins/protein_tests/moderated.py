"""Kultima's linear model with empirical Bayes moderation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

import dige_widgets as dige
from dige_widgets import needs, stats

from ..citations import KULTIMA_2006, SMYTH_2004
from .common import CONFOUNDED, NO_VARIANCE, groups_meet, too_few
from .moderated_model import GelModel, Terms
from .options import (
    Robust,
    Treat,
    Trend,
    Weights,
    beyond_threshold,
    evidence_of,
    option_notes,
    options_phrase,
    typical,
)

TOO_LIBERAL = dige.Note(
    "The test counted the pool as a third sample, although the pool has no biological variance. P-values are "
    "therefore too small, and the false discovery rate is higher than stated. Let the test use ratios to the pool.",
    code="test.pool_as_sample",
    level="caution",
)
_GELS_LEFT_IN = (
    "Without a pool, the channels of a gel correlate strongly ({:.2f}), and one correlation does not fit all "
    "spots. The false discovery rate may be higher than stated. Let the test treat the gel as a fixed effect."
)
_COMPARISONS_IN_GELS = needs.Need(
    "gels with two groups on them, to compare within gels",
    "Use gel='random'.",
    groups_meet,
)


def _needs(parameters: Mapping[str, Any]) -> Iterator[needs.Need]:
    yield from (needs.TWO_GROUPS, needs.REPLICATES)
    if parameters["pool"] == "channel":
        yield needs.POOL
    elif parameters["gel"] == "fixed":
        yield _COMPARISONS_IN_GELS
    for name in parameters["covariates"]:
        yield needs.Need(
            f"a covariate '{name}' that describes every sample",
            "Fill in its empty cells. Group, gel and dye are in the model already.",
            lambda exp, name=name: name not in ("group", "gel", "dye") and all(exp.samples().labels(name)),  # type: ignore[misc]
        )


def _batch(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    min_df: int,
    correlation: float | None,
    trend: bool,
    robust: bool,
    treat: float | None,
    weights: bool | Sequence[float],
    **terms: Any,
) -> Callable[[np.ndarray], dige.Scores]:
    model = GelModel(exp, contrasts, Terms(**terms))
    channel_weights = model.weights(weights)
    fitter = model.fitter(model.correlation(correlation, min_df, channel_weights), channel_weights)
    intensity = exp.intensity if trend else None
    columns = exp.channels.get_indexer(model.data.channels)
    effects = np.zeros((len(exp.channels), model.effects.shape[1]))
    effects[columns] = model.effects

    def scores(orders: np.ndarray) -> dige.Scores:
        fit = fitter(effects[orders[:, columns]])
        moderated = stats.moderate(fit, min_df, intensity=intensity, robust=robust)
        if treat is None:
            return dige.Scores(moderated.lods, moderated.t)
        se = np.sqrt(fit.unscaled * moderated.variance)
        t, p = beyond_threshold(fit.estimate, se, moderated.df, treat)
        return dige.Scores(evidence_of(p), t)

    return scores


def _reasons(
    model: GelModel, fit: stats.LinearFit, contrasts: Sequence[dige.Contrast], min_df: int
) -> np.ndarray:
    """Spots x contrasts: why a spot is untested, if it is."""
    few = "Too few values to estimate the error."
    if min_df > 1:
        few = f"Too few values: fewer than {min_df} residual degrees of freedom."
    kind = np.where(np.isnan(fit.estimate.T), 2, fit.df[:, None] < min_df)
    lacking = too_few(model.data, contrasts)
    return np.where(lacking != "", lacking, np.array([NO_VARIANCE, few, CONFOUNDED], dtype=object)[kind])


def _design_notes(exp: dige.Experiment, model: GelModel, terms: Terms, correlation: float) -> list[str]:
    notes: list[str] = list(model.notes)
    if terms.pool == "channel" and terms.gel != "none":
        notes.append(TOO_LIBERAL)
    if terms.pool == "ratio" and terms.gel != "fixed" and exp.pool == "absent" and model.shares_gels:
        notes.append("No pool reached the test, so it used the samples' own values in place of ratios.")
    if terms.gel == "random" and correlation > 0.5 and model.data.pool == "absent" and groups_meet(exp):
        notes.append(dige.Note(_GELS_LEFT_IN.format(correlation), code="test.gels_left_in", level="caution"))
    return notes


@dige.method(
    label="Moderated t",
    citation=f"{SMYTH_2004}\n{KULTIMA_2006}",
    needs=_needs,
    batch=_batch,
    allows_for=(),
    phrase=lambda given: "with a moderated t-test" + options_phrase(given),
)
def moderated_t(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    pool: Annotated[
        Literal["ratio", "channel", "ignore"],
        dige.Param(
            "Divide by the pool, fit it as a third channel (the paper; too liberal), or leave it out.",
            label="Use of the pool",
            labels={"ratio": "ratios to the pool", "channel": "as a third channel", "ignore": "not used"},
        ),
    ] = "ratio",
    gel: Annotated[
        Literal["random", "fixed", "none"],
        dige.Param(
            "Let a gel's channels correlate, compare within gels only, or take no account of gels.",
            label="Gel effect",
        ),
    ] = "random",
    dye: Annotated[bool, dige.Param("Allow for protein-specific dye bias.", label="Dye effect")] = True,
    covariates: Annotated[
        tuple[str, ...], dige.Param("Other design columns to allow for.", column=True)
    ] = (),
    min_df: Annotated[
        int,
        dige.Param(
            "A spot is tested only if it has this many residual degrees of freedom.",
            low=1,
            label="Minimum degrees of freedom",
        ),
    ] = 1,
    correlation: Annotated[
        float | None,
        dige.Param(
            "The correlation within gels; empty to estimate it.",
            low=-1,
            high=1,
            strict=True,
            label="Correlation within gels",
        ),
    ] = None,
    trend: Trend = False,
    robust: Robust = False,
    treat: Treat = None,
    weights: Weights = False,
    by_cells: Annotated[
        tuple[str, ...],
        dige.Param(
            "Covariates to fit as a straight line if all their cells are numbers, and else as labels.",
            column=True,
            label="Covariates typed by their cells",
        ),
    ] = (),
) -> dige.Estimates:
    """A linear model of groups, dye and gel for each spot, with its variance moderated by those of all spots.

    Each spot is fitted by generalized least squares as `value = group + dye + covariates + gel + error`. Its
    variance s² on d degrees of freedom becomes `(d0·s0² + d·s²) / (d0 + d)`, where d0 and s0² describe the
    variances of all spots with a tested contrast. t is the estimate over the resulting standard error, on
    d0 + d degrees of freedom, but no more than all spots have together. `lods` is the log-odds B that the spot
    changed, for a prior of 1% changed spots whose changes have a standard deviation between 0.1 and 4.

    - With `gel="random"`, one correlation serves all spots: the mean of their REML estimates on the atanh
      scale, with 15% trimmed from both ends. Estimates may be negative, and are limited to between
      1/(1 − channels a gel) + 0.01 and 0.99. A spot that is on one gel, or has at most two values more than
      the model has coefficients, stays out of that mean. `result.summary` holds the correlation and the prior.
    - `gel="fixed"` is the analysis of each gel's Cy5 − Cy3. The pool cancels there.
    - The paper's analysis is `pool="channel"` with `min_df=11`. It is not the default because the pool has no
      biological variance, so that fitting it as a third sample understates the error.
    - The paper writes the pool as a mixture of the groups. Here it has a level of its own, which is the same
      model whenever the pool always has the same dye, because that dye's effect absorbs the mixture.
    - Whether a contrast can be estimated, and its exact standard error, are settled for each spot from the
      channels that it has. A dye term that the whole design confounds with group is left out, with a note.
    - A covariate of numbers is a straight line, and any other is a factor. The numbers of subjects, samples and
      batches are labels, as for every method, unless `by_cells` names the column.

    Four options of limma are off by default, so that this stays the paper's test. They can be combined.

    | Option | What it does |
    |---|---|
    | `trend` | s0² follows a spline in each spot's mean log2 intensity, taken over all channels before the pool is subtracted (Law 2014). |
    | `robust` | Outlying variances stay out of the prior, and get a smaller d0 (Phipson 2016). With this or `trend`, the summary has the spots' median d0 and s0². |
    | `treat` | The null hypothesis becomes a fold change of at most this, either way (McCarthy and Smyth 2009). t is measured from that threshold, and there is no `lods`. Permuted labels stand for no change at all, so use an adjuster of p-values to hold the error rate of this hypothesis. |
    | `weights` | Each channel gets a weight from the residuals of all spots (Ritchie 2006), before the correlation is estimated. With gaps, spots update the weights one at a time, in the order of their ids. |

    Permutations keep the correlation and the weights, and estimate the prior anew. That takes longer with `trend`,
    and much longer with `robust` or `treat`.
    """
    terms = Terms(pool, gel, dye, covariates, by_cells)
    model = GelModel(exp, contrasts, terms)
    channel_weights = model.weights(weights)
    gel_correlation = model.correlation(correlation, min_df, channel_weights)
    fit = model.fitter(gel_correlation, channel_weights)(model.effects)
    moderated = stats.moderate(fit, min_df, intensity=exp.intensity if trend else None, robust=robust)
    se = np.sqrt(fit.unscaled * moderated.variance)
    df = np.broadcast_to(moderated.df, fit.estimate.shape)

    notes = _design_notes(exp, model, terms, gel_correlation)
    notes += option_notes(model.data, trend, treat, channel_weights)
    if treat is None:
        t, p = moderated.t, stats.t_p_value(moderated.t, df)
    else:
        t, p = beyond_threshold(fit.estimate, se, df, treat)
    summary = {"df_prior": typical(moderated.df_prior), "s2_prior": typical(moderated.s2_prior)}
    if gel == "random" and model.shares_gels:
        summary["correlation"] = gel_correlation
    return dige.Estimates(
        p.T,
        log2_fc=fit.estimate.T,
        se=se.T,
        df=df.T,
        statistic=t.T,
        lods=moderated.lods.T if treat is None else None,
        evidence=None if treat is None else evidence_of(p).T,
        n=model.data.counts(contrasts),
        reason=_reasons(model, fit, contrasts, min_df),
        hold={
            "dye": model.dye,
            "correlation": gel_correlation if gel == "random" else None,
            "weights": False if channel_weights is None else tuple(channel_weights),
        },
        summary=summary,
        notes=notes,
    )


METHODS = [moderated_t]
