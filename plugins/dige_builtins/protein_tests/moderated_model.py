"""The linear model behind `moderated_t`: its values, its design matrices, and how its channels correlate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets import stats

from ..ties import order_by_id
from .common import dye_terms, group_terms, indicators

#: Fits a channels x columns matrix of effects, or a batch of them.
Fitter = Callable[[np.ndarray], stats.LinearFit]


@dataclass(frozen=True)
class Terms:
    """The parameters of `moderated_t` that shape the model."""

    pool: str
    gel: str
    dye: bool
    covariates: Sequence[str]
    by_cells: Sequence[str]


class GelModel:
    """The data and the design matrices that one choice of terms gives.

    Attributes
    ----------
    data : Experiment
        The channels that are fitted.
    nuisance, effects : numpy.ndarray
        The columns that stay with a channel when labels are permuted, and those that move with the labels.
    dye : bool
        Whether there is a dye term.
    notes : list of str
        What was assumed or left out so far.
    """

    def __init__(self, exp: dige.Experiment, contrasts: Sequence[dige.Contrast], terms: Terms) -> None:
        self._terms = terms
        self.data = data = _fitted_channels(exp, terms)
        self._blocks = data.design_info.codes(["gel"])
        self.notes: list[str] = list(data.notes)
        groups, pairs = group_terms(data, contrasts)
        self.effects = np.column_stack([*map(self._covariate, terms.covariates), groups])
        self._contrasts = np.pad(pairs, ((0, 0), (self.effects.shape[1] - groups.shape[1], 0)))
        level = np.ones((len(self._blocks), 1))
        self.nuisance = np.column_stack([level, data.is_pool]) if data.is_pool.any() else level
        self._fixed_gels = [np.eye(self._blocks.max() + 1)[self._blocks]] if terms.gel == "fixed" else []
        self.dye = False
        if terms.dye:
            dyes, notes = dye_terms(data, np.column_stack([self.nuisance, *self._fixed_gels]), groups)
            self.nuisance = np.column_stack([self.nuisance, dyes])
            self.dye = bool(dyes.size)
            self.notes += notes
        if (estimated := data.covariates) is not None:
            self.nuisance = np.column_stack([self.nuisance, estimated - estimated.mean()])

    @property
    def shares_gels(self) -> bool:
        """Whether any gel has two of the fitted channels."""
        return len(self.data.gels) < len(self._blocks)

    def _covariate(self, name: str) -> np.ndarray:
        labels, samples = self.data.labels(name), ~self.data.is_pool
        if name in self._terms.by_cells:
            numbers = pd.to_numeric(labels, errors="coerce").astype(float)
            is_number = name != "subject" and np.isfinite(numbers[samples]).all()
        elif is_number := self.data.design_info.is_number(name):
            numbers = self.data.design_info.numbers(name)
        if not is_number:
            return indicators(labels, sorted(self.data.levels(name))[1:]) * samples[:, None]
        if len(set(numbers[samples])) > 2:
            self.notes.append(
                f"The covariate '{name}' holds numbers, so it was fitted as a straight line. "
                "Write its values as text, such as 'b1', if they are categories."
            )
        return np.where(samples, numbers - numbers[samples].mean(), 0)[:, None]

    def weights(self, wanted: bool | Sequence[float]) -> np.ndarray | None:
        """Each channel's weight, if weights are wanted. Permutations hand back those of the real labels."""
        if not isinstance(wanted, bool | np.bool_):
            return np.array(wanted)
        if not wanted:
            return None
        design = np.column_stack([self.nuisance, *self._fixed_gels, self.effects])
        # With gaps, limma's weights depend on the order of the spots, which a file's order must not decide.
        values = self.data.matrix[order_by_id(self.data.spots)]
        return stats.sample_weights(values, design, one_pass=bool(np.isnan(values).any()))

    def fitter(self, correlation: float, weights: np.ndarray | None = None) -> Fitter:
        """What estimates the contrasts, for the given correlation within gels and the channels' weights."""
        values, nuisance, root = self.data.matrix, self.nuisance, np.ones((len(self._blocks), 1))
        if weights is not None and self._terms.gel != "fixed":
            # As in limma, a weight scales a channel's whole variance, its share of the gel's too. That is an
            # unweighted fit to channels times the roots of their weights.
            root = np.sqrt(weights)[:, None]
            values, nuisance, weights = values * root.T, nuisance * root, None
        model = stats.LinearModel(
            values, nuisance, weights=weights, blocks=self._blocks, correlation=correlation
        )
        return lambda effects: model.fit(effects * root, self._contrasts)

    def correlation(self, given: float | None, min_df: int, weights: np.ndarray | None = None) -> float:
        """The correlation to fit with: 1 for fixed gels, 0 for none, and else the given or estimated one."""
        gel = self._terms.gel
        if gel != "random":
            if given is not None:
                self.notes.append(f"The given correlation was not used, because gel is '{gel}'.")
            return float(gel == "fixed")
        if given is None:
            return self._consensus(min_df, weights)
        size = np.bincount(self._blocks).max()
        if size > 1 and given <= 1 / (1 - size):
            raise dige.DigeError(
                f"A correlation of {given:g} is impossible between {size} channels a gel. "
                f"Give one above {1 / (1 - size):.2g}, or None to estimate it.",
                code="parameter.invalid",
            )
        return given

    def _consensus(self, min_df: int, weights: np.ndarray | None) -> float:
        """The gel correlation, from the spots that will be tested."""
        if not self.shares_gels:
            return 0.0
        fit = self.fitter(0)(self.effects)
        tested = (fit.df >= min_df) & np.isfinite(fit.estimate).any(axis=0)
        values, design = self.data.matrix[tested], np.column_stack([self.nuisance, self.effects])
        if weights is not None:
            values, design = values * np.sqrt(weights), design * np.sqrt(weights)[:, None]
        correlation = stats.consensus_correlation(values, design, self._blocks)
        if np.isnan(correlation):
            self.notes.append(
                "There are too few gels to estimate the correlation within gels; it was taken as 0."
            )
            return 0.0
        return correlation


def _fitted_channels(exp: dige.Experiment, terms: Terms) -> dige.Experiment:
    if terms.pool == "channel":
        return exp
    # Within gels the pool cancels, so there the samples' own values are used, and a spot that lacks it loses nothing.
    return exp.ratios() if terms.pool == "ratio" and terms.gel != "fixed" else exp.samples()
