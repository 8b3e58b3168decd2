"""Plasmodes: a study's own samples under random labels, without their real changes and with planted ones."""

from collections.abc import Sequence
from itertools import cycle
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import orth

from .. import stats
from ..data.design.contrasts import Question, Slope, contrast_name
from ..data.experiment import Experiment, derive
from ..data.model.matrix import ModelMatrix, model_matrix
from ..engine.permutation.schemes import Scheme, permuted_columns, scheme_for
from ..engine.recommendation import recommend
from ..engine.runner import Runner
from ..errors import DigeError

#: Each group's true log2 level, or each contrast's true value.
Truth: TypeAlias = pd.DataFrame | dict[str, pd.Series]
#: Arrangements are not counted beyond this, where their number no longer adds to a trial's error.
_PLENTY = 1000
#: A study with fewer arrangements or residual degrees of freedom than these is too small to measure an error rate.
_FEWEST_ARRANGEMENTS, _FEWEST_DF = 40, 5


class Plasmodes:
    """Draws studies in which the chance differences between the groups are real differences between samples.

    The fitted effects are subtracted, and the labels are permuted as the design allows. Real noise is correlated
    between spots and has heavy tails, and this keeps both. Subtracting a fit also takes away a little noise, for
    which a draw from each spot's own variance stands in; under new labels it lies mostly among the residuals.

    The effects are fitted on normalized values but subtracted from the raw ones, which leaves every bias for the
    normalizers to find. If the study is `plain`, with independent samples in groups, changes are planted in any
    group. Otherwise each draw plants them in one of the `questions`, and keeps the other effects.
    """

    def __init__(self, exp: Experiment, questions: Sequence[Question], plain: bool) -> None:
        normalizing = recommend(exp, model=None, imputer=None, test=None).pipeline
        data = Runner(exp, checks=False).run(normalizing).normalized.ratios()
        self._exp, self._plain = exp, plain
        self._model = model = model_matrix(data, questions)
        self._turns = cycle(zip(questions, model.hypotheses))
        self._basis, self._fitted, self._se, self._df, residual_df = _effects(data, model)
        #: The spots whose effects could all be taken out.
        self.usable = np.isfinite(self._fitted + self._se).all(axis=1) & bool(self._basis.size)
        self.notes = [f"The rounds took turns among the {len(questions)} contrasts."] * (
            len(questions) > 1 and not plain
        )
        if any(isinstance(question, Slope) for question in questions):
            self.notes.append(
                "A planted slope gives that fold change over two standard deviations of its number."
            )
        if (
            len(set(data.labels("dye"))) > 1
            and model.nuisance.shape == model_matrix(data, questions, dye=False).nuisance.shape
        ):
            self.notes.append(
                "Dye is confounded with group, so each spot's dye bias was removed with its group effect. The "
                "real analysis gives more false positives than the trial shows."
            )
        self._scheme: Scheme | None
        try:
            self._scheme = scheme_for(exp, questions, models_subjects=True)
        except DigeError:
            self._scheme, self.arrangements = None, _PLENTY
            self.notes.append(
                "This design allows no other arrangement of its labels, so chance differences were simulated as "
                "independent noise. Real noise may give more false positives than the trial shows."
            )
        else:
            few = self._scheme.distinct(exp.design_info.codes(permuted_columns(exp, questions, ())), _PLENTY)
            #: How many distinct labellings the draws come from.
            self.arrangements = _PLENTY if few is None else len(few)
        #: Whether the study cannot show an error rate.
        self.too_small = bool(self.arrangements < _FEWEST_ARRANGEMENTS or residual_df < _FEWEST_DF)

    def draw(self, rng: np.random.Generator, size: float, share: float) -> tuple[Experiment, Truth]:
        """An experiment with planted changes of `size` in log2, and their truth for the usable spots."""
        exp, samples = self._exp, np.flatnonzero(~self._exp.is_pool)
        order = self._scheme.draw(rng, 1)[0] if self._scheme else np.arange(len(exp.channels))
        terms = self._model.terms
        moved = terms[np.searchsorted(samples, order[samples])]
        # All of these are spots x terms.
        fitted = np.where(self.usable[:, None], self._fitted, 0) @ self._basis.T
        noise = self._se * rng.standard_t(np.nan_to_num(self._df, nan=1).clip(1, 1e6))
        chance = np.where(self.usable[:, None], noise, 0) @ self._basis.T
        count = max(1, round(share * self.usable.sum()))
        changes = np.zeros(len(exp.spots))
        changes[rng.choice(np.flatnonzero(self.usable), count, replace=False)] = size * rng.choice(
            [-1, 1], count
        )

        relabelled = exp.relabelled(order)
        truth: Truth
        if self._plain:
            levels = (
                changes[:, None] * np.eye(len(exp.groups))[rng.integers(len(exp.groups), size=len(changes))]
            )
            planted = levels @ (np.array(exp.groups)[:, None] == relabelled.labels("group")[samples])
            truth = pd.DataFrame(levels, exp.spots, list(exp.groups))[self.usable]
        else:
            question, row = next(self._turns)
            if isinstance(question, Slope):
                changes /= 2 * np.nanstd(exp.design_info.numbers(question.column))
            planted = (fitted + (changes[:, None] - fitted @ row.T) @ np.linalg.pinv(row).T) @ moved.T
            truth = {contrast_name(question): pd.Series(changes, exp.spots)[self.usable]}
        return _shifted(relabelled, (chance - fitted) @ terms.T + planted), truth


def _effects(
    data: Experiment, model: ModelMatrix
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """Fit all that the labels explain, as effects whose estimates are about uncorrelated.

    Returns terms x effects; spots x effects of estimates, moderated errors and their degrees of freedom; and the
    fewest residual degrees of freedom that an effect has in a typical spot.
    """
    x, blocks = (
        np.hstack([model.terms, model.nuisance]),
        [labels.to_numpy() for labels in model.blocks.values()],
    )
    others = orth(np.column_stack([np.ones(len(x)), model.nuisance]))
    free = model.terms - others @ (others.T @ model.terms)
    if np.abs(free).max() < 1e-9 or len(x) <= np.linalg.matrix_rank(x):
        none = np.zeros((len(data.spots), 0))
        return np.zeros((model.terms.shape[1], 0)), none, none, none, 0
    axes, ratios = orth(free, rcond=1e-9), stats.block_ratios(data.matrix, x, blocks)
    # Turned so that effects within subjects or gels are apart from those between them, which are noisier.
    covariance = np.eye(len(x)) + sum(
        ratio * (codes[:, None] == codes) for codes, ratio in zip(blocks, ratios)
    )
    rows = (axes @ np.linalg.eigh(axes.T @ covariance @ axes)[1]).T @ free
    padded = np.pad(rows, ((0, 0), (0, model.nuisance.shape[1])))
    shared = [name == "gel" for name in model.blocks]
    fit = stats.BlockModel(data.matrix, blocks, ratios.tolist(), shared=shared).fit(x, list(padded[:, None]))
    se, df = np.full((2, *fit.s2.shape), np.nan)
    for effect, (s2, own_df) in enumerate(zip(fit.s2, fit.df)):
        if (s2 > 0).any():
            variance, df_prior, _ = stats.squeeze_variances(s2, own_df, intensity=data.intensity)
            se[effect], df[effect] = np.sqrt(fit.unscaled[effect] * variance), own_df + df_prior
    typical_df = np.nan_to_num(stats.column_quantiles(fit.df.T, 0.5)).min()
    return np.linalg.pinv(rows), fit.estimate.T, se.T, df.T, typical_df


def _shifted(exp: Experiment, of_samples: np.ndarray) -> Experiment:
    """With spots x samples of log2 changes, which are centred so that the pool stays the samples' mean."""
    shift = np.zeros(exp.matrix.shape)
    shift[:, ~exp.is_pool] = of_samples - of_samples.mean(axis=1, keepdims=True)
    return derive(exp, matrix=exp.matrix * 2**shift if exp.scale == "volume" else exp.matrix + shift)
