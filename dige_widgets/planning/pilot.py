"""What a pilot says about the spots of a later study: their true variances, and how often they are found."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv, chdtri

from ..data.experiment import Experiment
from ..data.model.matrix import ModelMatrix
from ..engine.result.result import Result
from ..errors import DigeError, plural
from ..stats import LinearFit, LinearModel, moderate

#: So many spots stand for all.
STAND_INS = 300
#: Multiples of these steps spread the stand-ins evenly over three quantiles at once, as a random draw would
#: not. They are the powers of the root of x^4 = x + 1, the golden ratio's counterpart in three dimensions.
_STEPS = 1.2207440846057596 ** -np.arange(1, 4)
ROUGH = "The pilot is small, so it may miss how noisy the noisiest spots are: allow a gel or two more."


@dataclass(frozen=True, eq=False)
class Study:
    """The stand-ins in a planned study of one size.

    Attributes
    ----------
    variances, df : numpy.ndarray
        Each one's true squared standard error, and the degrees of freedom of its estimate; under 1 if it
        cannot be tested.
    df_prior, prior
        The test's prior for these variances. `df_prior` is zero for a plain t-test.
    count : int
        How many spots they stand for.
    tested : float
        The share of all spots that these are. The rest are missed.
    """

    variances: np.ndarray
    df: np.ndarray
    df_prior: float
    prior: np.ndarray | float
    count: int
    tested: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Pilot:
    """Stand-ins for the pilot's `count` spots, for a later comparison of two groups of independent samples.

    Attributes
    ----------
    variances, found : numpy.ndarray
        Each stand-in's variance of one sample, and the share of samples that show it.
    df_prior, s2_prior : float
        The prior of the planned test; `df_prior` is zero for a plain t-test.
    paired : bool
        Whether the groups are compared within gels.
    gels_a_pair : int
        The gels that one more sample in each of the two groups takes.
    each : str
        What the samples are counted in, for a sentence.
    notes : list of str
        What the plan assumes.
    """

    count: int
    variances: np.ndarray
    found: np.ndarray
    df_prior: float
    s2_prior: float
    paired: bool
    gels_a_pair: int
    notes: list[str]
    each: str = "each of two groups"

    @classmethod
    def of(cls, result: Result, paired: bool | None) -> Pilot:
        """From the result's normalized values, so that imputed ones do not count."""
        exp = result.normalized.ratios()
        shared = len(exp.gels) < len(exp.channels)
        if paired and not shared:
            raise DigeError(
                "A paired plan needs a pilot with two samples on a gel. Plan without pairing.",
                code="planning.unsupported",
            )
        moderated = "df_prior" in result.summary
        fit = _residuals(exp, shared and paired is not False, moderated)
        if paired is None:
            paired = shared and bool(fit.rss[fit.df > 0].any())
            fit = fit if paired else _residuals(exp, False, moderated)
        if not (used := (fit.df > 0) & (fit.rss > 0)).any():
            raise DigeError(
                "The pilot has too few replicates to estimate any spot's variance. Add gels"
                + (", or plan without pairing." if paired else "."),
                code="planning.no_replicates",
            )
        # Variances from a few gels scatter far more than the true ones, so each is drawn from its posterior.
        # A spot that had no replicates has the prior alone.
        ones = np.ones((1, len(used)))
        smooth = moderate(LinearFit(ones, ones, fit.rss, fit.df * used))
        seen = np.isfinite(exp.matrix)
        found = seen[:, seen.any(axis=0)].mean(axis=1)
        variance = np.where(used, smooth.variance, smooth.s2_prior)
        df = np.where(used, smooth.df, smooth.df_prior)
        # Evenly spaced spots in the order of their gaps and variances, without those that are never seen.
        ranked = np.lexsort((variance, found))[(found == 0).sum() :]
        picked = ranked[((np.arange(STAND_INS) + 0.5) * len(ranked) / STAND_INS).astype(int)]
        test = "a moderated t-test" if moderated else "a t-test"
        design = (
            f"Each planned gel carries one sample of each group, and {test} compares them within gels."
            if paired
            else f"The planned samples are independent, and {test} compares the groups."
        )
        return cls(
            count=len(ranked),
            variances=drawn_variances(variance[picked], df[picked]),
            found=_chances(found[picked], len(exp.gels)),
            df_prior=float(smooth.df_prior) if moderated else 0.0,
            s2_prior=float(smooth.s2_prior),
            paired=paired,
            gels_a_pair=1 if shared else 2,
            notes=[
                f"The pilot's {plural(len(ranked), 'spot')} have a median standard deviation of "
                f"{np.median(variance[ranked]) ** 0.5:.2f} log2 units, and lack {1 - found[ranked].mean():.0%} of their "
                "values. The study is assumed to have the same variances and missing values.",
                design + (" Each further group needs as many samples." if len(exp.groups) > 2 else ""),
                *([ROUGH] if np.median(fit.df[used]) < 4 else []),
            ],
        )

    def gels_for(self, samples: int) -> int:
        """The gels that a study with so many samples in each group takes."""
        return samples * self.gels_a_pair

    def samples_on(self, gels: int) -> int:
        """The samples in each group that so many gels hold."""
        return max(gels // self.gels_a_pair, 1)

    def study(self, samples: int) -> Study:
        """The stand-ins in a study with so many samples in each group, of which some lack each spot."""
        from scipy.stats import binom

        n = binom.ppf(_spread(1), samples, self.found)
        fits_dye = self.df_prior > 0  # the moderated test fits each spot's dye bias
        df = n - 1 - fits_dye if self.paired else 2 * n - 2
        of_difference = 2 / np.maximum(n, 1)
        return Study(
            self.variances * of_difference, df, self.df_prior, self.s2_prior * of_difference, self.count
        )

    def with_cv(self, cv: float) -> Pilot:
        """With all variances scaled to this median coefficient of variation."""
        factor = np.log1p(cv**2) / np.log(2) ** 2 / np.median(self.variances)
        first = f"The spots are assumed to have a median coefficient of variation of {cv:.0%}, and the pilot's missing values."
        return replace(
            self,
            variances=factor * self.variances,
            s2_prior=factor * self.s2_prior,
            notes=[first, *self.notes[1:]],
        )


def drawn_variances(estimates: np.ndarray, df: np.ndarray) -> np.ndarray:
    """True variances for the stand-ins, drawn from their scaled inverse chi-square posteriors (Smyth 2004)."""
    df = df.clip(1, 1e6)
    return estimates * df / chdtri(df, _spread(0))


def _spread(which: int) -> np.ndarray:
    """A number between 0 and 1 for each stand-in. The three kinds are even, and unrelated to each other."""
    return (0.5 + _STEPS[which] * np.arange(STAND_INS)) % 1


def _chances(found: np.ndarray, gels: int) -> np.ndarray:
    """Each spot's true chance of being found, drawn from a beta-binomial fit to the shares that were seen."""
    mean = found.mean()
    if mean == 1 or gels == 1:
        return found
    # The correlation of a spot's gels, by the method of moments, gives the prior's weight in gels.
    alike = np.clip((gels * found.var() / (mean * (1 - mean)) - 1) / (gels - 1), 1e-3, 0.999)
    weight = 1 / alike - 1
    return betaincinv(weight * mean + gels * found, weight * (1 - mean) + gels * (1 - found), _spread(2))


def _residuals(exp: Experiment, within_gels: bool, dye: bool) -> LinearFit:
    """What is left of each spot after the fixed effects of the design."""
    matrix = ModelMatrix(exp, (), dye=dye)
    terms = np.hstack([matrix.terms, matrix.nuisance])
    gels = pd.factorize(exp.labels("gel"))[0]
    model = LinearModel(exp.matrix, terms, blocks=gels, correlation=float(within_gels))
    return model.fit(terms[:, :0], np.zeros((0, 0)))
