"""Training a classifier on some samples. Everything that is learned is learned here, from those samples alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from sklearn.linear_model import LogisticRegression

from ..stats import mean_of_seen

FOLDS, _INNER_FOLDS = 5, 4
_SIZES = (1, 2, 3, 5, 10, 20, 50)
#: The inverse of the ridge penalty on standardized spots.
_C = 0.5
#: A smaller panel is preferred unless its log loss is worse by this much for each sample.
_TOLERANCE = 0.02
#: A speck of dust counts for no more than this many standard deviations.
LIMIT = 3


@dataclass(frozen=True)
class Classifier:
    """`spots` are columns of the values. A gap is filled with `centre`, which favours neither group."""

    spots: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    weights: np.ndarray
    intercept: float

    def log_odds(self, values: np.ndarray) -> np.ndarray:
        return _standardized(values[:, self.spots], self.centre, self.scale) @ self.weights + self.intercept


def _standardized(values: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.nan_to_num((values - centre) / scale).clip(-LIMIT, LIMIT)


def _classifiers(values: np.ndarray, cases: np.ndarray, sizes: list[int]) -> Iterator[Classifier]:
    """One for each size, on the spots with the largest moderated t that half of each group shows."""
    sides = [values[cases], values[~cases]]
    means = [mean_of_seen(side, axis=0) for side in sides]
    counts = [np.isfinite(side).sum(axis=0) for side in sides]
    squares = sum(np.nansum((side - mean) ** 2, axis=0) for side, mean in zip(sides, means))
    df = np.maximum(counts[0] + counts[1] - 2, 1)
    variance = (squares + 4 * np.median(squares / df) + 1e-12) / (df + 4)
    difference = np.nan_to_num(means[0] - means[1])
    seen = (2 * counts[0] >= len(sides[0])) & (2 * counts[1] >= len(sides[1]))
    t = seen * np.abs(difference) / np.sqrt(variance * sum(1 / np.maximum(count, 1) for count in counts))
    ranked = np.argsort(-t, kind="stable")[: max(seen.sum(), 1)]
    centre, scale = np.nan_to_num((means[0] + means[1]) / 2), np.sqrt(variance + difference**2 / 4)
    for spots in (ranked[:size] for size in sizes):
        model = LogisticRegression(C=_C, class_weight="balanced", solver="newton-cholesky")
        model.fit(_standardized(values[:, spots], centre[spots], scale[spots]), cases)
        yield Classifier(spots, centre[spots], scale[spots], model.coef_[0], float(model.intercept_[0]))


def trained(
    values: np.ndarray, cases: np.ndarray, units: np.ndarray, most: int, rng: np.random.Generator
) -> Classifier:
    """The classifier whose size has about the least log loss in a cross-validation of these samples."""
    sizes = [*(size for size in _SIZES if size < most), most]
    losses = np.zeros(len(sizes))
    for held in folds(cases, units, _INNER_FOLDS, rng):
        for at, model in enumerate(_classifiers(values[~held], cases[~held], sizes)):
            losses[at] += np.logaddexp(0, np.where(cases[held], -1, 1) * model.log_odds(values[held])).sum()
    nearly_best = losses <= losses.min() + _TOLERANCE * len(cases)
    return next(_classifiers(values, cases, [sizes[nearly_best.argmax()]]))


def folds(cases: np.ndarray, units: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Flags of the held-out samples of each fold. Whole units are dealt out in turn, so the folds are stratified."""
    units = np.unique(units, return_inverse=True)[1]
    shares = np.bincount(units, cases) / np.bincount(units)
    turn = np.argsort(np.lexsort([rng.random(len(shares)), shares])) % count
    return [turn[units] == fold for fold in range(min(count, len(shares)))]


def auc_interval(auc: float, cases: int, controls: int) -> tuple[float, float]:
    """The 95% score interval of a cross-validated AUC, for so many independent subjects.

    The variance is Newcombe's (2006) form of Hanley and McNeil's. In cross-validation each sample both trains and is
    tested, which doubles the variance where the groups do not differ, and adds less the better they are separated.
    """
    each = (cases + controls) / 2 - 1

    def excess(true: float) -> float:
        variance = (
            true
            * (1 - true)
            * (1 + each * ((1 - true) / (2 - true) + true / (1 + true)))
            / (cases * controls)
        )
        return abs(auc - true) - ndtri(0.975) * np.sqrt(variance * (2.2 - 1.2 * abs(2 * true - 1)))

    inside = float(np.clip(auc, 1e-6, 1 - 1e-6))
    return tuple(float(brentq(excess, inside, end)) if excess(end) > 0 else end for end in (0.0, 1.0))  # type: ignore[return-value]
