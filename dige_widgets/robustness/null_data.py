"""An experiment's noise and bias without its group effects, into which known changes can be planted."""

import numpy as np
import pandas as pd

from .. import stats
from ..data.experiment import Experiment
from ..engine.analysis import analyze


class Background:
    """Subtracting fitted effects also subtracts the part of the noise that looks like an effect: the residuals
    vary less than the noise, and no test could make a false call on them. So each draw puts that part back,
    as the effects that the same fit finds in fresh noise of the spot's own variance.

    That is fair to other tests only if this fit is the most precise one, for then what they make of the
    residuals is independent of it. So gels, subjects and each spot's dye bias are all taken as random.

    The effects are fitted on normalized values but subtracted from the raw ones, which leaves every bias for the
    normalizers to find.
    """

    def __init__(self, exp: Experiment) -> None:
        data = analyze(exp, model=None, imputer=None, test=None, progress=False).normalized.ratios()
        self._exp, self.notes = exp, list[str]()
        self._values, self._groups = data.matrix, _indicators(data, "group")[:, 1:]
        self._nuisance = np.column_stack([np.ones(len(data.channels)), _indicators(data, "time")])
        self._blocks, dyes = _blocks(data), _indicators(data, "dye")[:, 1:]
        rank, known = np.linalg.matrix_rank, np.column_stack([self._nuisance, self._groups])
        if rank(np.column_stack([known, dyes])) < rank(known) + dyes.shape[1]:
            dyes = dyes[:, :0]
            self.notes.append(
                "Dye is confounded with group, so each spot's dye bias went out with its group effect. "
                "The real analysis makes more false calls than the trial shows."
            )
        # Where all blocks hold the same groups, their means say nothing about the groups.
        alike = len({tuple(sorted(data.labels("group")[self._blocks == b])) for b in set(self._blocks)}) == 1
        design = np.column_stack([known, dyes])
        self._correlation = (
            1.0 if alike else np.nan_to_num(stats.consensus_correlation(self._values, design, self._blocks))
        )
        if dyes.size:
            self._add_random_dyes(dyes)
        fit = self._fit(self._values, self._nuisance, self._groups)
        moderated = stats.moderate(fit)
        #: The spots whose effects could all be taken out.
        self.usable = np.isfinite(moderated.t).all(axis=0)
        if self.usable.any() and np.median(fit.df[self.usable]) < 5:
            self.notes.append(
                "With so few gels the spots' variances are poorly known, and every round shares that doubt. The "
                "false shares can be off by several points more than their errors say."
            )
        self._fitted, self._variance, self._df = fit.estimate.T, moderated.variance, moderated.df

    def _fit(self, values: np.ndarray, nuisance: np.ndarray, effects: np.ndarray) -> stats.LinearFit:
        model = stats.LinearModel(values, nuisance, blocks=self._blocks, correlation=self._correlation)
        return model.fit(effects, np.eye(effects.shape[1]))

    def _add_random_dyes(self, dyes: np.ndarray) -> None:
        """For each dye, a block of two made-up channels observes that its effect is zero, give or take its spread."""
        fit = self._fit(self._values, np.column_stack([self._nuisance, self._groups]), dyes)
        excess = fit.estimate**2 / stats.moderate(fit).variance - fit.unscaled
        weights = np.where(np.isfinite(excess), fit.unscaled, np.inf) ** -2.0
        spread = np.sqrt(max(np.nansum(weights * excess) / max(weights.sum(), 1e-300), 1e-4))
        # The variance of a difference within a block, in the fit's unit.
        scale = np.sqrt(2 if self._correlation == 1 else 2 * (1 - self._correlation)) / spread
        count = dyes.shape[1]
        prior = np.kron(np.eye(count), [[scale / 2], [-scale / 2]])
        levels = np.pad(np.kron(np.eye(count), [[1], [1]]), ((len(dyes), 0), (0, 0)))
        more = ((0, 2 * count), (0, 0))
        self._nuisance = np.column_stack([np.pad(self._nuisance, more), np.vstack([dyes, prior]), levels])
        self._groups, self._values = np.pad(self._groups, more), np.pad(self._values.T, more).T
        self._blocks = np.append(self._blocks, self._blocks.max() + 1 + np.arange(count).repeat(2))

    def draw(self, rng: np.random.Generator, size: float, share: float) -> tuple[Experiment, pd.DataFrame]:
        """An experiment with planted changes, and their truth for the usable spots."""
        exp, usable, correlation = (
            self._exp,
            np.flatnonzero(self.usable),
            0.0 if self._correlation == 1 else self._correlation,
        )
        same = self._blocks[:, None] == self._blocks
        root = np.linalg.cholesky((1 - correlation) * np.eye(len(same)) + correlation * same)
        deviation = np.sqrt(self._variance * self._df / rng.chisquare(self._df))  # from the posterior
        noise = rng.normal(size=self._values.shape) @ root.T + 0 * self._values
        change = deviation[:, None] * self._fit(noise, self._nuisance, self._groups).estimate.T - self._fitted
        change = np.pad(np.where(self.usable[:, None], change, 0), ((0, 0), (1, 0)))

        truth, count = np.zeros(change.shape), max(1, round(share * len(usable)))
        planted = rng.choice(usable, count, replace=False)
        truth[planted, rng.integers(len(exp.groups), size=count)] = size * rng.choice([-1, 1], count)
        shift, samples = (change + truth) @ _indicators(exp, "group").T, ~exp.is_pool
        shift -= shift[:, samples].mean(axis=1, keepdims=True) * samples  # the pool stays their mean
        matrix = exp.matrix * 2**shift if exp.scale == "volume" else exp.matrix + shift
        return exp._replace(matrix=matrix), pd.DataFrame(truth, exp.spots, list(exp.groups)).iloc[usable]


def _indicators(exp: Experiment, column: str) -> np.ndarray:
    if not (levels := exp.levels(column)):
        return np.zeros((len(exp.channels), 0))
    return (exp.labels(column)[:, None] == np.array(levels, dtype=object)).astype(float)


def _blocks(samples: Experiment) -> np.ndarray:
    """Samples resemble each other by subject where subjects are sampled again, and otherwise by gel."""
    by_gel = pd.factorize(samples.labels("gel"))[0]
    subjects = by_subject = samples.reading.subjects
    return by_subject if by_subject.max() <= by_gel.max() and by_subject.max() + 1 < len(subjects) else by_gel
