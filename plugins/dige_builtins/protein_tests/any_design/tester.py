"""Fits a study's model under any labelling of the channels, and moderates its tests."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

import dige_widgets as dige
from dige_widgets import stats

from ..common import CONFOUNDED, NO_VARIANCE
from ..options import beyond_threshold, evidence_of, typical
from .likelihood_prior import FEWEST_DF_FOR_MOMENTS, likelihood_prior
from .noise import Noise, NoiseOptions, estimate_noise

Question = dige.Contrast | dige.Effect | dige.Slope | dige.FTest

#: An error with fewer degrees of freedom is not known at all. It is below one to allow for rounding and slight imbalance.
_FEWEST_DF = 0.9
_FEWEST_SPOTS_FOR_LIKELIHOOD = 50
_TOO_FEW = "Too few independent samples have this spot to estimate the error."


def _known(df: np.ndarray) -> np.ndarray:
    return np.where(df >= _FEWEST_DF, df, np.nan)


def _moderated(
    s2: np.ndarray, df: np.ndarray, df_prior: np.ndarray, s2_prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior variance and its degrees of freedom. Spots are on the last axis."""
    # Smyth's posterior, written so that infinite prior degrees of freedom give the prior variance.
    variance = s2_prior + (s2 - s2_prior) * (df / (df + df_prior))
    # The prior cannot know more than all spots together do.
    total_df = np.minimum(df + df_prior, np.nansum(df, axis=-1, keepdims=True))
    return np.where(variance > 0, variance, np.nan), total_df


class Tests(NamedTuple):
    """Each is questions x labellings x spots, NaN where untested."""

    estimate: np.ndarray
    se: np.ndarray
    df: np.ndarray
    statistic: np.ndarray
    evidence: np.ndarray


class Tester:
    """Fits and tests the model under any labelling of the channels."""

    def __init__(
        self,
        exp: dige.Experiment,
        questions: Sequence[Question],
        *,
        factors: Sequence[str] = (),
        covariates: Sequence[str] = (),
        ignore: Sequence[str] = (),
        dye: bool = True,
        trend: bool = False,
        robust: bool = False,
        treat: float | None = None,
        max_df_prior: float | None = None,
        nuisance: np.ndarray | None = None,
        noise: Noise | None = None,
        priors: np.ndarray | None = None,
        **noise_options: bool,
    ) -> None:
        self.data = exp.ratios()
        self.model = model = dige.model_matrix(
            exp, questions, factors=factors, covariates=covariates, ignore=ignore, dye=dye
        )
        self.nuisance = model.nuisance if nuisance is None else nuisance
        blocks = {name: labels.to_numpy() for name, labels in model.blocks.items()}
        x = np.hstack([model.terms, self.nuisance])
        self.noise = noise or estimate_noise(self.data, x, blocks, NoiseOptions(trend, **noise_options))
        self._max_df_prior = max_df_prior or np.inf
        self._treat, self._robust, self._priors = treat, robust, priors
        self._intensity = exp.intensity if trend else None
        self._is_f = [isinstance(question, dige.FTest) for question in questions]
        self._samples = np.flatnonzero(~exp.is_pool)
        self._terms = np.zeros((len(exp.channels), model.terms.shape[1]))
        self._terms[self._samples] = model.terms
        # A question that the design lacks the samples for gets a row of zeros, which no spot can estimate.
        self._hypotheses = [
            np.pad(rows, ((0, int(not len(rows))), (0, self.nuisance.shape[1]))) for rows in model.hypotheses
        ]
        self._blocks = self.noise.model()

    def fit(self, orders: np.ndarray) -> stats.BlockFit:
        """`orders` is one labelling or several: for each channel, the design row whose labels it takes."""
        terms = self._terms[orders[..., self._samples]]
        one_variance = all(self.noise.shared) and not self.noise.own_variance
        if orders.ndim == 2 and one_variance and all(len(rows) == 1 for rows in self._hypotheses):
            return self._fit_with_shared_gel(terms)
        nuisance = np.broadcast_to(self.nuisance, (*terms.shape[:-1], self.nuisance.shape[1]))
        return self._blocks.fit(np.concatenate([terms, nuisance], axis=-1), self._hypotheses)

    @cached_property
    def _gel_model(self) -> stats.LinearModel:
        noise, ratio = self.noise, self.noise.ratios.sum()
        nuisance = np.column_stack([np.ones(len(self._samples)), self.nuisance])
        gels = noise.blocks.get("gel")
        return stats.LinearModel(
            noise.values,
            nuisance,
            weights=noise.weights,
            blocks=gels,
            correlation=ratio / (1 + ratio),
        )

    def _fit_with_shared_gel(self, terms: np.ndarray) -> stats.BlockFit:
        """The same fit, many times faster for a batch, where no spot has variance components of its own."""
        # The first cell's mean is the level, which is among the nuisance here.
        contrasts = np.vstack(self._hypotheses)[:, 1 : terms.shape[2]]
        fit = self._gel_model.fit(terms[:, :, 1:], contrasts)
        # That model's unit of variance is the error's and the gel's together.
        unit = 1 + self.noise.ratios.sum()
        unscaled = np.where(fit.unscaled > 0, fit.unscaled * unit, np.nan)
        df = np.where(np.isnan(unscaled), np.nan, np.where(fit.df > 0, fit.df, np.nan))
        return stats.BlockFit(fit.estimate, unscaled, fit.estimate**2 / unscaled, fit.rss / unit / df, df)

    def priors(self, fit: stats.BlockFit) -> np.ndarray:
        """Questions x 2 x spots: the prior's degrees of freedom and variance. Permutations keep those observed.

        Each question has its own prior, since the errors between and within subjects differ.
        """
        if self._priors is None:
            self._priors = np.full((len(fit.s2), 2, fit.s2.shape[1]), np.nan)
            # Questions with the same errors, as all have where no spot has variance components, share a prior.
            first_with: dict[bytes, int] = {}
            for place, (s2, df) in enumerate(zip(fit.s2, _known(fit.df))):
                first = first_with.setdefault(s2.tobytes() + df.tobytes(), place)
                if first < place:
                    self._priors[place] = self._priors[first]
                elif (s2[np.isfinite(df)] > 0).any():
                    self._priors[place] = self._prior(s2, df)
        return self._priors

    def _prior(self, s2: np.ndarray, df: np.ndarray) -> list[np.ndarray]:
        known = df[np.isfinite(df)]
        few = len(known) >= _FEWEST_SPOTS_FOR_LIKELIHOOD and np.median(known) < FEWEST_DF_FOR_MOMENTS
        robust = self._robust and not few
        _, df_prior, s2_prior = stats.squeeze_variances(s2, df, intensity=self._intensity, robust=robust)
        if few:
            df_prior, s2_prior = likelihood_prior(s2, df, s2_prior)
        df_prior = np.minimum(df_prior, self._max_df_prior)
        # Under other labels, a spot that is untested here may have an error.
        return [np.where(np.isnan(part), typical(part), part) for part in (df_prior, s2_prior)]

    def standard_errors(self, fit: stats.BlockFit) -> np.ndarray:
        """Questions x spots, under one labelling: those of `tests`, for a caller that needs no more."""
        variance, _ = _moderated(fit.s2, _known(fit.df), *self.priors(fit).swapaxes(0, 1))
        return np.sqrt(fit.unscaled * variance)

    def tests(self, fit: stats.BlockFit) -> Tests:
        each = [self._test(fit, place, *prior) for place, prior in enumerate(self.priors(fit))]
        return Tests(*np.stack(each, axis=1))

    def _test(
        self, fit: stats.BlockFit, place: int, df_prior: np.ndarray, s2_prior: np.ndarray
    ) -> np.ndarray:
        variance, df = _moderated(fit.s2[place], _known(fit.df[place]), df_prior, s2_prior)
        estimate, se = fit.estimate[place], np.sqrt(fit.unscaled[place] * variance)
        if self._is_f[place]:
            statistic = fit.mean_square[place] / variance
            evidence = evidence_of(fdtrc(len(self._hypotheses[place]), df, statistic))
            estimate = se = np.full(df.shape, np.nan)
        elif self._treat is not None:
            statistic, p = beyond_threshold(estimate, se, df, self._treat)
            evidence = evidence_of(p)
        else:
            statistic = estimate / se
            evidence = stats.t_evidence(statistic, df)
        return np.array([estimate, se, df, statistic, evidence])

    def p_values(self, tests: Tests) -> np.ndarray:
        """The evidence of a plain t is an approximation, for ranking; that of the others is their p-value."""
        plain = np.array([not is_f and self._treat is None for is_f in self._is_f])
        return np.where(plain[:, None], stats.t_p_value(tests.statistic, tests.df), 10**-tests.evidence)

    def reasons(self, fit: stats.BlockFit) -> np.ndarray:
        """Questions x spots: why each would be untested."""
        reasons = np.array([_TOO_FEW, NO_VARIANCE], dtype=object).take(fit.df >= _FEWEST_DF)
        reasons[np.isnan(fit.mean_square)] = CONFOUNDED
        by_design = self.model.reasons.T
        return np.where(by_design == "", reasons, by_design)
