"""Rows that are made from a protein's spots, and the result's own test of them.

The mean of a protein's spots, or the difference of two, is one value for each sample, just as a spot is. Its
variance is estimated from those values, so it holds whatever correlation the spots have, and the test treats the
design as it did for the spots.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from dige_widgets.data.experiment import Experiment, derive, take_spots
from dige_widgets.data.spots.info import SpotInfo
from dige_widgets.stats.linear.least_squares import LinearModel
from dige_widgets.stats.quantiles import mean_of_seen

from ...data.model.matrix import ModelMatrix

#: Rows of the experiment's spots.
Spots = tuple[int, ...]

#: A moderated test learns its prior, correlations and weights from all rows. Fewer rows than this are padded.
_ENOUGH_ROWS = 200
#: Comparing more pairs of one protein would let it decide the prior of all.
_MOST_PAIRS = 28
#: The spread of the difference of two spots that correlate at 0.94, beside that of two unrelated ones.
_NARROWEST = 0.25
_MOST_STEPS, _TOLERANCE = 200, 1e-9


def mean_rows(exp: Experiment, proteins: Sequence[Spots], tested: np.ndarray) -> Experiment:
    """An experiment whose first rows are the means of these proteins' spots. `tested` spots may pad it."""
    padding = [(spot,) for spot in _spread_over(tested, _ENOUGH_ROWS - len(proteins))]
    proteins = [*proteins, *padding]
    if exp.pool == "present":
        # A gel's effect on a spot cancels only against that spot's own pool. So the ratios are averaged, and
        # put back on the mean of the pools.
        pool = exp.pool_values()
        ratios = _aligned_means(np.where(exp.is_pool, np.nan, exp.matrix - pool), proteins)
        means = np.where(exp.is_pool, 0, ratios) + _aligned_means(pool, proteins)
    else:
        means = _aligned_means(exp.matrix, proteins)
    return _with_padding_scaled(_with_rows(exp, means, proteins), np.ones(len(padding)))


def difference_rows(exp: Experiment, pairs: Sequence[Spots], tested: np.ndarray) -> Experiment:
    """An experiment whose first rows are the differences of these pairs of spots. `tested` spots may pad it."""
    others = _spread_over(tested, _ENOUGH_ROWS - len(pairs) + 1)
    padding = list(pairwise(others))
    pairs = [*pairs, *padding]
    first, second = np.array(pairs).T
    differences = exp.matrix[first] - exp.matrix[second]
    # Unrelated spots may differ far more than a protein's do. Left as they are, they would teach the test a prior
    # that hides most real shifts, so they may shrink to the spreads that all kinds of correlation would give.
    least = np.geomspace(_NARROWEST, 1, len(padding))
    return _with_padding_scaled(_with_rows(exp, differences, pairs), least)


def _with_padding_scaled(rows: Experiment, least: np.ndarray) -> Experiment:
    """Scale the last rows, which are padding, to the spreads of the others, but by no less than `least`, which rises.

    Padding that is quieter than the proteins' rows would teach a moderated test too small a variance, and so give
    too small p-values. The lower bounds keep a few rows that are quiet by chance from becoming their own prior.
    """
    count = len(rows.spots) - len(least)
    factors = least
    # Proteins may vary more than the padding within subjects or gels, though they do not overall.
    for spreads in _spreads(rows):
        own, padding = (part[part > 0] for part in (spreads[:count], spreads[count:]))
        if len(own) and len(padding):
            wanted = np.quantile(own, (np.arange(len(least)) + 0.5) / len(least))
            factors = np.maximum(factors, wanted / np.median(padding))
    matrix = rows.matrix.copy()
    levels = np.nan_to_num(mean_of_seen(matrix[count:]))[:, None]
    matrix[count:] = levels + (matrix[count:] - levels) * factors[:, None]
    return rows.with_values(matrix)


def _spreads(rows: Experiment) -> Iterator[np.ndarray]:
    """Each row's standard deviation among like samples, then that within gels and within subjects; 0 if unknown."""
    ratios = rows.ratios()
    info = ratios.design_info
    matrix = ModelMatrix(ratios, (), dye=False)
    terms = np.hstack([matrix.terms, matrix.nuisance])
    for blocks in (None, info.codes(["gel"]), info.subjects):
        if blocks is None or len(set(blocks)) < len(blocks):
            model = LinearModel(ratios.matrix, terms, blocks=blocks, correlation=float(blocks is not None))
            yield np.sqrt(np.maximum(model.rss, 0) / np.where(model.df > 0, model.df, np.inf))


def pairs_of(spots: Spots, counts: np.ndarray) -> list[Spots]:
    """Every pair of a protein's spots; of many spots, each against those with the highest `counts` of values."""
    pairs: list[Spots] = list(combinations(spots, 2))
    if len(pairs) <= _MOST_PAIRS:
        return pairs
    anchors = sorted(spots, key=lambda spot: -counts[spot])[: max(1, _MOST_PAIRS // len(spots))]
    return [pair for pair in pairs if pair[0] in anchors or pair[1] in anchors]


def _spread_over(spots: np.ndarray, count: int) -> list[int]:
    """Up to `count` of these spots, evenly spaced: no draw, so the same result gives the same table."""
    places = np.linspace(0, len(spots) - 1, np.clip(count, 0, len(spots)))
    return spots[places.round().astype(int)].tolist()


def _aligned_means(matrix: np.ndarray, proteins: Sequence[Spots]) -> np.ndarray:
    """Proteins x channels: the sample's term in the least-squares fit of value = spot + sample.

    Without gaps that is the plain mean. With gaps the plain mean would jump wherever a bright spot is missing.
    The two terms are fitted in turns, as in Tukey's polish, with means. No label enters the fit.
    """
    values = matrix[np.concatenate(proteins)]
    owner = np.repeat(np.arange(len(proteins)), [len(spots) for spots in proteins])
    summing = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    seen = np.isfinite(values)
    known = np.nan_to_num(values)
    in_channel = summing @ seen.astype(float)
    in_spot = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    levels = known.sum(axis=1, keepdims=True) / in_spot
    for _ in range(_MOST_STEPS):
        means = summing @ ((known - levels) * seen) / np.maximum(in_channel, 1)
        step = ((known - levels - means[owner]) * seen).sum(axis=1, keepdims=True) / in_spot
        levels += step
        if np.abs(step).max() < _TOLERANCE:
            break
    overall = summing @ levels / summing.sum(axis=1)[:, None]
    return np.where(in_channel > 0, means + overall, np.nan)


def _with_rows(exp: Experiment, matrix: np.ndarray, sources: Sequence[Spots]) -> Experiment:
    """`exp` with other rows, each as bright as its `sources` are on average, and in the place of the first."""
    rows = take_spots(exp, np.array([spots[0] for spots in sources], dtype=int))
    info = SpotInfo(pd.DataFrame(index=pd.Index([str(row) for row in range(len(matrix))], name="spot")))
    intensity = exp.intensity
    if intensity is not None:
        intensity = np.array([intensity[list(spots)].mean() for spots in sources])
    return derive(
        rows, matrix=matrix, imputed=np.zeros(matrix.shape, bool), intensity=intensity, spot_info=info
    )
