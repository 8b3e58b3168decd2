"""What the F tests share: sums of squares under a batch of labellings, and their way into a result."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

import dige_widgets as dige
from dige_widgets import stats

from .options import evidence_of

#: A sum of squares and its degrees of freedom, each as labellings x spots.
Squares = tuple[np.ndarray, np.ndarray]
#: From labellings x channels of design rows to F, its error's degrees of freedom and p, each with the effects first.
Fitter = Callable[[np.ndarray], np.ndarray]


class Cells:
    """Spots x samples, to be split into cells by labellings x samples of integer codes."""

    def __init__(self, values: np.ndarray) -> None:
        self._seen = np.isfinite(values).T.astype(float)
        self._n = self._seen.sum(axis=0)
        self._centred = np.nan_to_num(values.T - stats.mean_of_seen(values))
        self.total: Squares = (np.square(self._centred).sum(axis=0), self._n - 1)

    def counts(self, codes: np.ndarray) -> np.ndarray:
        """Labellings x cells x spots, the cells in the order of their codes."""
        return membership(codes) @ self._seen

    def within(self, codes: np.ndarray) -> Squares:
        """What is left after each cell's mean."""
        inside = membership(codes)
        counts, sums = inside @ self._seen, inside @ self._centred
        explained = (sums * sums / np.maximum(counts, 1)).sum(axis=1)
        return self.total[0] - explained, self._n - np.count_nonzero(counts, axis=1)

    def f_test(
        self, effect: Squares, error: Squares, usable: np.ndarray, moderated: bool = False
    ) -> np.ndarray:
        """F, the error's degrees of freedom and p. NaN where the error is no more than rounding."""
        varies = error[0] > 1e-12 * self.total[0] + 1e-20
        df = np.where(usable & varies & (effect[1] > 0) & (error[1] > 0), error[1], np.nan)
        variance = error[0] / df
        if moderated:
            tested, blank = np.isfinite(df), (df * 0)[None]
            fit = stats.LinearFit(
                blank, blank + 1, np.where(tested, error[0], 0), np.where(tested, df, 0).astype(int)
            )
            posterior = stats.moderate(fit)
            variance, df = posterior.variance, np.where(tested, posterior.df, np.nan)
        f = np.maximum(effect[0], 0) / (variance * np.maximum(effect[1], 1))
        return np.array([f, df, fdtrc(effect[1], df, f)])


def membership(codes: np.ndarray) -> np.ndarray:
    """Labellings x cells x samples: 1 where the sample is in the cell."""
    return (codes[:, None] == np.unique(codes)[:, None]).astype(float)


def gain(smaller: Squares, larger: Squares) -> Squares:
    """What the larger of two nested models explains beyond the smaller."""
    return smaller[0] - larger[0], smaller[1] - larger[1]


def coder(exp: dige.Experiment, *columns: str) -> Callable[[np.ndarray], np.ndarray]:
    """From labellings x channels of design rows to labellings x samples of codes for these columns together."""
    samples = np.flatnonzero(~exp.is_pool)
    own = [pd.factorize(exp.labels(column), sort=True)[0] for column in columns]

    def codes(orders: np.ndarray) -> np.ndarray:
        joint = np.zeros((len(orders), len(samples)), int)
        for column, code in zip(columns, own):  # a channel keeps its gel and dye under any labelling
            joint = joint * len(code) + code[samples if column in ("gel", "dye") else orders[:, samples]]
        return joint

    return codes


def scorer(fit: Fitter) -> Callable[[np.ndarray], dige.Scores]:
    def scores(orders: np.ndarray) -> dige.Scores:
        f, _, p = fit(orders).swapaxes(0, 1)
        return dige.Scores(evidence_of(p), f)

    return scores


def estimates(exp: dige.Experiment, fit: Fitter, effects: Sequence[str], **rest: Any) -> dige.Estimates:
    f, df, p = fit(np.arange(len(exp.channels))[None])[:, :, 0].transpose(1, 2, 0)
    return dige.Estimates(p, statistic=f, df=df, effects=effects, **rest)
