"""The sums of squares between and within subjects, for spots that have gaps."""

import numpy as np
import pandas as pd

from dige_widgets import stats

from .f_tests import Squares, gain, membership


class Strata:
    """Spots x samples. Calling it with labellings x samples of codes gives each effect with its error."""

    def __init__(self, values: np.ndarray) -> None:
        self._values, self._seen = values, np.isfinite(values).T.astype(float)
        self._centred = np.nan_to_num(values - stats.mean_of_seen(values)[:, None]).T
        self._models: dict[bytes, stats.LinearModel] = {}

    def __call__(
        self, groups: np.ndarray, subjects: np.ndarray, times: np.ndarray, courses: np.ndarray
    ) -> list[tuple[Squares, Squares]]:
        levels, with_time, error = self._within(subjects, times, courses)
        between = self._between(membership(groups), membership(subjects), membership(times))
        return [between, (gain(levels, with_time), error), (gain(with_time, error), error)]

    def _between(
        self, groups: np.ndarray, subjects: np.ndarray, times: np.ndarray
    ) -> tuple[Squares, Squares]:
        time_means = (times @ self._centred) / np.maximum(times @ self._seen, 1)
        counts = subjects @ self._seen
        means = subjects @ (self._centred - self._seen * (times.mT @ time_means)) / np.maximum(counts, 1)
        having = counts > 0

        def around(cells: np.ndarray) -> Squares:
            sizes = cells @ having
            explained = ((cells @ means) ** 2 / np.maximum(sizes, 1)).sum(axis=1)
            return (means**2).sum(axis=1) - explained, having.sum(axis=1) - np.count_nonzero(sizes, axis=1)

        members = (groups @ subjects.mT > 0).astype(float)
        error = around(members)
        return gain(around(members.sum(axis=1, keepdims=True)), error), error

    def _within(self, subjects: np.ndarray, *factors: np.ndarray) -> list[Squares]:
        """What is left after the subjects' levels alone, and after them and each factor."""
        squares = np.zeros((1 + len(factors), 2, len(subjects), len(self._values)))
        # Permutations keep a subject's samples together, so nearly always one model serves all labellings.
        partitions, which = np.unique([pd.factorize(row)[0] for row in subjects], axis=0, return_inverse=True)
        for i, blocks in enumerate(partitions):
            if (model := self._models.get(blocks.tobytes())) is None:
                model = stats.LinearModel(
                    self._values, np.ones((len(blocks), 1)), blocks=blocks, correlation=1
                )
                self._models = {blocks.tobytes(): model}
            rows = which.ravel() == i
            squares[0, 0, rows], squares[0, 1, rows] = model.rss, model.df
            for j, codes in enumerate(factors, 1):
                effects = membership(codes[rows]).mT[:, :, 1:]
                fit = model.fit(effects, np.eye(effects.shape[2])[-1:])
                squares[j, 0, rows], squares[j, 1, rows] = fit.rss, fit.df
        return [(rss, df) for rss, df in squares]
