"""What a pilot says about the spots of a later study: their true variances, and how often they are found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv, chdtri

from ..data.experiment import Experiment
from ..engine.result import Result
from ..errors import DigeError, plural
from ..stats import LinearFit, LinearModel, moderate

#: So many spots stand for all. Multiples of the irrational steps spread them evenly over three quantiles.
_STAND_INS = 300
_STEPS = 1.2207440846057596 ** -np.arange(1, 4)
_ROUGH = "The pilot is small, so it may miss how noisy the noisiest spots are: allow a gel or two more."


@dataclass(frozen=True, eq=False, kw_only=True)
class Pilot:
    """Stand-ins for the pilot's `count` spots."""

    count: int
    #: Each stand-in's variance of one sample, and the share of samples that show it.
    variances: np.ndarray
    found: np.ndarray
    #: The prior of the planned test; `df_prior` is zero for a plain t-test.
    df_prior: float
    s2_prior: float
    paired: bool
    #: The gels that one more sample in each of the two groups takes.
    gels_a_pair: int
    notes: list[str]

    @classmethod
    def of(cls, result: Result, paired: bool | None) -> Pilot:
        exp = result.normalized.ratios()
        shared = len(exp.gels) < len(exp.channels)
        if paired and not shared:
            raise DigeError("A paired plan needs a pilot with two samples on a gel. Use paired=False.")
        moderated = "df_prior" in result.summary
        fit = _residuals(exp, shared and paired is not False, moderated)
        if paired is None:
            paired = shared and bool(fit.rss[fit.df > 0].any())
            fit = fit if paired else _residuals(exp, False, moderated)
        if not (used := (fit.df > 0) & (fit.rss > 0)).any():
            raise DigeError(
                "The pilot has too few replicates to estimate any spot's variance. Add gels"
                + (", or use paired=False." if paired else ".")
            )
        # Variances from a few gels scatter far more than the true ones, so each is drawn from its posterior.
        # A spot that had no replicates has the prior alone.
        ones = np.ones((1, len(used)))
        smooth = moderate(LinearFit(ones, ones, fit.rss, fit.df * used))
        seen = np.isfinite(exp.matrix)
        found = seen[:, seen.any(axis=0)].mean(axis=1)
        variance, df = (
            np.where(used, smooth.variance, smooth.s2_prior),
            np.where(used, smooth.df, smooth.df_prior),
        )
        ranked = np.lexsort((variance, found))[(found == 0).sum() :]
        picked = ranked[((np.arange(_STAND_INS) + 0.5) * len(ranked) / _STAND_INS).astype(int)]
        df = df[picked].clip(1, 1e6)
        test = "a moderated t-test" if moderated else "a t-test"
        design = (
            f"Each planned gel carries one sample of each group, and {test} compares them within gels."
            if paired
            else f"The planned samples are independent, and {test} compares the groups."
        )
        return cls(
            count=len(ranked),
            variances=variance[picked] * df / chdtri(df, _spread(0)),
            found=_chances(found[picked], len(exp.gels)),
            df_prior=float(smooth.df_prior) if moderated else 0.0,
            s2_prior=float(smooth.s2_prior),
            paired=paired,
            gels_a_pair=1 if shared else 2,
            notes=[
                f"The pilot's {plural(len(ranked), 'spot')} have a median standard deviation of "
                f"{np.median(variance[ranked]) ** 0.5:.2f} log2 units, and lack {1 - found[ranked].mean():.0%} of their "
                "values. The study is assumed to be as noisy and to have as many gaps.",
                design + (" Each further group needs as many samples." if len(exp.groups) > 2 else ""),
                *([_ROUGH] if np.median(fit.df[used]) < 4 else []),
            ],
        )

    def sizes(self, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """With `samples` in each group: how many of them show each stand-in, and its degrees of freedom."""
        from scipy.stats import binom

        n = binom.ppf(_spread(1), samples, self.found)
        dye = self.df_prior > 0  # the moderated test fits each spot's dye bias
        return n, n - 1 - dye if self.paired else 2 * n - 2


def _spread(which: int) -> np.ndarray:
    return (0.5 + _STEPS[which] * np.arange(_STAND_INS)) % 1


def _chances(found: np.ndarray, gels: int) -> np.ndarray:
    """Each spot's true chance of being found, drawn from a beta-binomial fit to the shares that were seen."""
    mean = found.mean()
    if mean == 1 or gels == 1:
        return found
    alike = np.clip((gels * found.var() / (mean * (1 - mean)) - 1) / (gels - 1), 1e-3, 0.999)
    weight = 1 / alike - 1
    return betaincinv(weight * mean + gels * found, weight * (1 - mean) + gels * (1 - found), _spread(2))


def _residuals(exp: Experiment, within_gels: bool, dye: bool) -> LinearFit:
    """What is left of each spot after its mean in every group at every time."""
    cells = exp.labels("group") + "\n" + exp.labels("time") if exp.levels("time") else exp.labels("group")
    factors = [cells, exp.labels("dye")] if dye else [cells]
    terms = np.hstack([pd.get_dummies(labels).to_numpy(dtype=float) for labels in factors])
    gels = pd.factorize(exp.labels("gel"))[0]
    model = LinearModel(exp.matrix, terms, blocks=gels, correlation=float(within_gels))
    return model.fit(terms[:, :0], np.zeros((0, 0)))
