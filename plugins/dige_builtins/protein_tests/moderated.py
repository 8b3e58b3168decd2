"""Kultima's linear model with empirical Bayes moderation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets import needs, stats

from ..citations import KULTIMA_2006
from .common import (
    CONFOUNDED,
    NO_VARIANCE,
    dye_terms,
    gel_codes,
    group_terms,
    groups_meet,
    indicators,
    repeated_subjects,
    too_few,
)

SMYTH_2004 = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential expression in "
    "microarray experiments. Stat Appl Genet Mol Biol 3:3."
)
TOO_LIBERAL = (
    "Caution, too liberal: with pool='channel' the pool counts as a third sample, although it has no biological variance. That "
    "understates the error: p-values are too small, and more calls are false than the stated rate. "
    "pool='ratio' does not have this fault."
)
_GELS_LEFT_IN = (
    "Caution, too liberal: no pool has taken the gels out, so their channels correlate strongly ({:.2f}), and one "
    "correlation does not fit all spots. More calls may be false than the stated rate. gel='fixed' does not have "
    "this fault."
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


class _Model:
    """The data and the design matrices that one choice of options gives."""

    def __init__(
        self,
        exp: dige.Experiment,
        contrasts: Sequence[dige.Contrast],
        pool: str,
        gel: str,
        dye: bool,
        covariates: Sequence[str],
    ) -> None:
        # Within gels the pool cancels, so a spot that lacks it loses nothing.
        data = (
            exp
            if pool == "channel"
            else exp.ratios()
            if pool == "ratio" and gel != "fixed"
            else exp.samples()
        )
        self.data, self.blocks, self.notes = data, gel_codes(data), list(data.notes)
        groups, pairs = group_terms(data, contrasts)
        extra = [self._covariate(name) for name in covariates]
        self.effects = np.column_stack([*extra, groups])
        self.contrasts = np.pad(pairs, ((0, 0), (self.effects.shape[1] - groups.shape[1], 0)))
        level = np.ones((len(self.blocks), 1))
        self.nuisance = np.column_stack([level, data.is_pool]) if data.is_pool.any() else level
        self.dye = dye
        if dye:
            gels = [np.eye(self.blocks.max() + 1)[self.blocks]] if gel == "fixed" else []
            dyes, notes = dye_terms(data, np.column_stack([self.nuisance, *gels]), groups)
            self.nuisance, self.dye = np.column_stack([self.nuisance, dyes]), bool(dyes.size)
            self.notes += notes

    def _covariate(self, name: str) -> np.ndarray:
        labels, samples = self.data.labels(name), ~self.data.is_pool
        numbers = pd.to_numeric(labels[samples], errors="coerce").astype(float)
        if name == "subject" or not np.isfinite(numbers).all():
            return indicators(labels, sorted(self.data.levels(name))[1:]) * samples[:, None]
        if len(set(numbers)) > 2:
            self.notes.append(
                f"The covariate '{name}' holds numbers, so it was fitted as a straight line. "
                "Write its values as text, such as 'b1', if they are categories."
            )
        column = np.zeros((len(labels), 1))
        column[samples, 0] = numbers - numbers.mean()
        return column

    def linear(self, correlation: float) -> stats.LinearModel:
        return stats.LinearModel(self.data.matrix, self.nuisance, blocks=self.blocks, correlation=correlation)

    def consensus(self, min_df: int) -> float:
        """The gel correlation, from the spots that will be tested."""
        if len(self.data.gels) == len(self.blocks):
            return 0.0
        fit = self.linear(0).fit(self.effects, self.contrasts)
        tested = (fit.df >= min_df) & np.isfinite(fit.estimate).any(axis=0)
        design = np.column_stack([self.nuisance, self.effects])
        correlation = stats.consensus_correlation(self.data.matrix[tested], design, self.blocks)
        if np.isnan(correlation):
            self.notes.append(
                "There are too few gels to estimate the correlation within gels; it was taken as 0."
            )
            return 0.0
        return correlation

    def correlation(self, gel: str, given: float | None, min_df: int) -> float:
        if gel != "random":
            if given is not None:
                self.notes.append(f"The given correlation was not used, because gel is '{gel}'.")
            return float(gel == "fixed")
        if given is None:
            return self.consensus(min_df)
        if (size := np.bincount(self.blocks).max()) > 1 and given <= 1 / (1 - size):
            raise dige.DigeError(
                f"A correlation of {given:g} is impossible between {size} channels a gel. "
                f"Give one above {1 / (1 - size):.2g}, or None to estimate it."
            )
        return given


def _batch(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    min_df: int,
    correlation: float | None,
    **options: Any,
) -> Callable[[np.ndarray], dige.Scores]:
    model = _Model(exp, contrasts, **options)
    linear = model.linear(model.correlation(options["gel"], correlation, min_df))
    columns = exp.channels.get_indexer(model.data.channels)
    effects = np.zeros((len(exp.channels), model.effects.shape[1]))
    effects[columns] = model.effects

    def scores(orders: np.ndarray) -> dige.Scores:
        moderated = stats.moderate(linear.fit(effects[orders[:, columns]], model.contrasts), min_df)
        return dige.Scores(moderated.lods, moderated.t)

    return scores


@dige.method(label="Moderated t", citation=f"{SMYTH_2004}\n{KULTIMA_2006}", needs=_needs, batch=_batch)
def moderated_t(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    pool: Annotated[
        Literal["ratio", "channel", "ignore"],
        dige.Param(
            "Divide by the pool, fit it as a third channel (the paper; too liberal), or leave it out."
        ),
    ] = "ratio",
    gel: Annotated[
        Literal["random", "fixed", "none"],
        dige.Param("Let a gel's channels correlate, compare within gels only, or take no account of gels."),
    ] = "random",
    dye: Annotated[bool, dige.Param("Allow for each spot's own dye bias.")] = True,
    covariates: Annotated[
        tuple[str, ...], dige.Param("Other design columns to allow for.", column=True)
    ] = (),
    min_df: Annotated[int, dige.Param("Fewest residual degrees of freedom of a tested spot.", low=1)] = 1,
    correlation: Annotated[
        float | None,
        dige.Param("The correlation within gels; empty to estimate it.", low=-1, high=1, strict=True),
    ] = None,
) -> dige.Estimates:
    """A linear model of groups, dye and gel for each spot, with its variance steadied by those of all spots.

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
    - A covariate of numbers is a straight line; any other is a factor.
    """
    model = _Model(exp, contrasts, pool, gel, dye, covariates)
    used = model.correlation(gel, correlation, min_df)
    fit = model.linear(used).fit(model.effects, model.contrasts)
    moderated = stats.moderate(fit, min_df)
    df = np.broadcast_to(moderated.df, fit.estimate.shape).T
    lacking = too_few(model.data, contrasts)
    few = (
        f"Too few values: fewer than {min_df} residual degrees of freedom."
        if min_df > 1
        else "Too few values to estimate the error."
    )
    reason = np.select(
        [lacking != "", np.isnan(fit.estimate.T), fit.df[:, None] < min_df],
        [lacking, CONFOUNDED, few],
        NO_VARIANCE,
    )
    notes = (
        model.notes + repeated_subjects(exp) + ([TOO_LIBERAL] if pool == "channel" and gel != "none" else [])
    )
    shared_gels = len(model.data.gels) < len(model.blocks)
    if pool == "ratio" and gel != "fixed" and exp.pool == "absent" and shared_gels:
        notes.append("No pool reached the test, so it used the samples' own values in place of ratios.")
    if gel == "random" and used > 0.5 and model.data.pool == "absent" and groups_meet(exp):
        notes.append(_GELS_LEFT_IN.format(used))
    summary = {"df_prior": float(moderated.df_prior), "s2_prior": float(moderated.s2_prior)}
    return dige.Estimates(
        stats.t_p_value(moderated.t.T, df),
        log2_fc=fit.estimate.T,
        se=np.sqrt(fit.unscaled * moderated.variance).T,
        df=df,
        statistic=moderated.t.T,
        lods=moderated.lods.T,
        n=model.data.counts(contrasts),
        reason=reason,
        hold={"dye": model.dye, "correlation": used if gel == "random" else None},
        summary=summary | ({"correlation": used} if gel == "random" and shared_gels else {}),
        notes=notes,
    )


METHODS = [moderated_t]
