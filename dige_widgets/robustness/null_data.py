"""An experiment's noise and bias without its group effects, into which known changes can be planted."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from .. import stats
from ..data.contrasts import Effect, Question, Slope, contrast_name, effect
from ..data.experiment import Experiment
from ..engine.recommendation import recommend
from ..engine.runner import Runner


class GroupNull:
    """For independent samples in groups: all group effects go out at once.

    Subtracting fitted effects also subtracts the part of the noise that looks like an effect: the residuals
    vary less than the noise, and no test could make a false call on them. So each draw puts that part back,
    as the effects that the same fit finds in fresh noise of the spot's own variance.

    That is fair to other tests only if this fit is the most precise one, for then what they make of the
    residuals is independent of it. So gels and each spot's dye bias are all taken as random.

    The effects are fitted on normalized values but subtracted from the raw ones, which leaves every bias for the
    normalizers to find.
    """

    def __init__(self, exp: Experiment) -> None:
        data = (
            Runner(exp, checks=False)
            .run(recommend(exp, model=None, imputer=None, test=None).pipeline)
            .normalized.ratios()
        )
        self._exp, self.notes = exp, list[str]()
        self._values, self._groups = data.matrix, _indicators(data, "group")[:, 1:]
        self._nuisance = np.ones((len(data.channels), 1))
        self._blocks, dyes = data.reading.codes(["gel"]), _indicators(data, "dye")[:, 1:]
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
        exp, usable = self._exp, np.flatnonzero(self.usable)
        correlation = 0.0 if self._correlation == 1 else self._correlation
        same = self._blocks[:, None] == self._blocks
        root = np.linalg.cholesky((1 - correlation) * np.eye(len(same)) + correlation * same)
        deviation = np.sqrt(self._variance * self._df / rng.chisquare(self._df))  # from the posterior
        noise = rng.normal(size=self._values.shape) @ root.T + 0 * self._values
        change = deviation[:, None] * self._fit(noise, self._nuisance, self._groups).estimate.T - self._fitted
        change = np.pad(np.where(self.usable[:, None], change, 0), ((0, 0), (1, 0)))

        truth, count = np.zeros(change.shape), max(1, round(share * len(usable)))
        planted = rng.choice(usable, count, replace=False)
        truth[planted, rng.integers(len(exp.groups), size=count)] = size * rng.choice([-1, 1], count)
        shifted = _shifted(exp, (change + truth) @ _indicators(exp, "group").T)
        return shifted, pd.DataFrame(truth, exp.spots, list(exp.groups)).iloc[usable]


class QuestionNull:
    """For any design and contrast: each draw takes one question's effect out, and leaves the others in.

    The recommended test's estimate is replaced by its standard error times a draw from its t distribution. That
    moves the values only along the question, so subjects, batches and all residuals stay as they are.
    """

    def __init__(self, exp: Experiment, questions: Sequence[Question]) -> None:
        pipeline = recommend(exp, contrasts=questions, model=None, imputer=None, set_test=None).pipeline
        self._exp, self._result = exp, Runner(exp, checks=False).run(pipeline)
        self._turns = cycle(questions)
        #: The spots whose effects could all be taken out.
        self.usable = self._result.table["se"].notna().to_numpy().reshape(-1, len(exp.spots)).all(axis=0)
        self.notes = [f"The rounds took turns among the {len(questions)} contrasts."] * (len(questions) > 1)
        if any(isinstance(question, Slope) for question in questions):
            self.notes.append(
                "A planted slope gives that fold change over two standard deviations of its number."
            )

    def draw(
        self, rng: np.random.Generator, size: float, share: float
    ) -> tuple[Experiment, dict[str, pd.Series]]:
        """An experiment with planted changes, and their truth for the usable spots, by the contrast's name."""
        exp, question = self._exp, next(self._turns)
        rows = self._result.rows(question)[self.usable]
        truth = np.zeros(len(rows))
        planted = rng.choice(len(rows), max(1, round(share * len(rows))), replace=False)
        if isinstance(question, Slope):
            size /= 2 * np.nanstd(exp.reading.numbers(question.column))
        truth[planted] = size * rng.choice([-1, 1], len(planted))
        chance = rows["se"] * rng.standard_t(np.minimum(rows["df"], 1e6))
        change = np.zeros(len(exp.spots))
        change[self.usable] = truth + chance - rows["log2_fc"]
        direction = _direction(exp, effect("group", *question) if isinstance(question, tuple) else question)
        return _shifted(exp, np.outer(change, direction)), {
            contrast_name(question): pd.Series(truth, rows["spot"])
        }


def _direction(exp: Experiment, question: Question) -> np.ndarray:
    """A change of each channel for which the question's answer is 1."""
    assert isinstance(question, Effect | Slope)

    def half_difference(column: str, first: str, second: str) -> np.ndarray:
        return ((exp.labels(column) == first) * 1.0 - (exp.labels(column) == second)) / 2

    if isinstance(question, Slope):
        numbers = exp.reading.numbers(question.column)
        direction = np.nan_to_num(numbers - np.nanmean(numbers))
    else:
        direction = half_difference(question.factor, question.level, question.reference)
    for column, level in question.at:
        direction = direction * (exp.labels(column) == level)
    return direction * half_difference(*question.between) if question.between else direction


def _shifted(exp: Experiment, shift: np.ndarray) -> Experiment:
    """With spots x channels of log2 changes, which are centred so that the pool stays the samples' mean."""
    samples = ~exp.is_pool
    shift = (shift - shift[:, samples].mean(axis=1, keepdims=True)) * samples
    return exp._replace(matrix=exp.matrix * 2**shift if exp.scale == "volume" else exp.matrix + shift)


def _indicators(exp: Experiment, column: str) -> np.ndarray:
    if not (levels := exp.levels(column)):
        return np.zeros((len(exp.channels), 0))
    return (exp.labels(column)[:, None] == np.array(levels, dtype=object)).astype(float)
