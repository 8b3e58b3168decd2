"""Jung's nearest-neighbour imputer."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Annotated, Any, Literal

import numpy as np

import dige_widgets as dige
from dige_widgets.needs import POOL
from dige_widgets.stats import mean_of_seen

from ..citations import JUNG_2005
from ..ties import order_by_id
from .neighbours import nearest_donors


def _fill_each(exp: dige.Experiment, settings: Sequence[Mapping[str, Any]]) -> Iterator[dige.Experiment]:
    """`exp` filled under each setting. Neighbouring settings share a search where they can."""
    for search, alike in groupby(settings, lambda s: (s["distance"], s["donors"], s["max_missing"])):
        yield from _fill(exp, [(s["k"], s["estimator"]) for s in alike], *search)


def _fill(
    exp: dige.Experiment, choices: list[tuple[int, str]], distance: str, donors: str, max_missing: float
) -> Iterator[dige.Experiment]:
    """`exp` filled with each choice of k and estimator, from one search."""
    on_ratios = POOL.met(exp)
    source = exp.ratios() if on_ratios else exp
    channels = np.flatnonzero(np.isfinite(source.matrix).any(axis=0))
    used = np.ix_(order_by_id(exp.spots), channels)
    values = source.matrix[used]
    wanted, notes = _fillable(np.isfinite(values), source.labels("group")[channels], max_missing)
    if not wanted.any():
        yield from [exp.with_notes(*notes)] * len(choices)
        return
    complete = np.isfinite(values).all(axis=1).sum()
    if distance == "mahalanobis" and complete <= len(channels):
        distance = "euclidean"
        notes.append(
            f"The Mahalanobis distance needs more complete spots than channels, and there are {complete} "
            f"for {len(channels)}: the Euclidean distance was used."
        )
    counts, estimates = _estimates(values, wanted, choices, distance, donors == "overlap")
    advice = " Allow neighbours that share only some of the channels." if donors == "complete" else ""
    if none := (counts == 0).sum():
        notes.append(
            f"Missing values that were not imputed, because no spot could serve as a neighbour: {none:,}.{advice}"
        )
    for (k, _), estimate in zip(choices, estimates):
        short = ((counts > 0) & (counts < k)).sum()
        few = [f"Missing values imputed from fewer than {k} neighbours: {short:,}.{advice}"] if short else []
        filled = source.matrix.copy()
        values[wanted] = estimate
        filled[used] = values
        yield exp.with_values(_with_pool(exp, filled) if on_ratios else filled, *notes, *few)


def _estimates(
    values: np.ndarray, wanted: np.ndarray, choices: list[tuple[int, str]], distance: str, overlap: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The number of each wanted gap's donors, and choices x gaps of estimates."""
    most = max(k for k, _ in choices)
    counts, estimates = [], []
    for near in nearest_donors(values, wanted, most, distance, overlap):
        counts.append(np.isfinite(near.values).sum(axis=1))
        estimates.append([near.estimate(k, estimator) for k, estimator in choices])
    return np.concatenate(counts), np.hstack(estimates)


def _fillable(seen: np.ndarray, groups: np.ndarray, max_missing: float) -> tuple[np.ndarray, list[str]]:
    """The gaps that may be filled, and notes on the others."""
    sparse = (~seen).sum(axis=1, keepdims=True) > max_missing * seen.shape[1] + 1e-9
    same_group = (groups[:, None] == groups).astype(float)
    absent = seen @ same_group == 0
    notes = []
    if count := sparse.sum():
        notes.append(
            f"Spots not imputed because they lack over {max_missing:.0%} of their values: {count:,}."
        )
    if count := (absent & ~sparse).any(axis=1).sum():
        notes.append(
            f"Spots not imputed in a group that never shows them, where they may be truly absent: {count:,}."
        )
    return ~seen & ~sparse & ~absent, notes


def _with_pool(exp: dige.Experiment, ratios: np.ndarray) -> np.ndarray:
    """The experiment's channels, their gaps filled so as to give `ratios`."""
    matrix, known = exp.matrix.copy(), np.full(exp.matrix.shape, np.nan)
    known[:, ~exp.is_pool] = ratios
    level = mean_of_seen(matrix[:, exp.is_pool], axis=1)
    for columns in exp.gels.values():
        pool = columns[exp.is_pool[columns]][0]
        samples = columns[~exp.is_pool[columns]]
        here, ratio, reference = matrix[:, samples], known[:, samples], matrix[:, pool]
        # A missing pool value follows from a sample that was seen, or else from the spot's level on other gels.
        from_samples = mean_of_seen(here - ratio, axis=1)
        gel_offset = mean_of_seen(reference - level, axis=0)
        from_other_gels = np.where(np.isfinite(ratio).any(axis=1), level + gel_offset, np.nan)
        for guess in (from_samples, from_other_gels):
            reference = np.where(np.isnan(reference), guess, reference)
        matrix[:, pool] = reference
        matrix[:, samples] = np.where(np.isnan(here), reference[:, None] + ratio, here)
    return matrix


@dige.method(
    label="Nearest neighbours",
    citation=JUNG_2005,
    batch=_fill_each,
    phrase=lambda given: f"from the {given['k']} nearest neighbouring spots",
)
def knn(
    exp: dige.Experiment,
    *,
    k: Annotated[
        int,
        dige.Param(
            "The number of similar spots from which a missing value is imputed.",
            low=1,
            high=1000,
            label="Neighbours",
        ),
    ] = 10,
    distance: Annotated[
        Literal["euclidean", "chebyshev", "mahalanobis"],
        dige.Param(
            "How the distance between two spots is measured.",
            labels={"euclidean": "Euclidean", "chebyshev": "Chebyshev", "mahalanobis": "Mahalanobis"},
        ),
    ] = "euclidean",
    estimator: Annotated[
        Literal["mean", "weighted_mean", "median"], dige.Param("How the neighbours' values are combined.")
    ] = "mean",
    donors: Annotated[
        Literal["complete", "overlap"],
        dige.Param(
            "Whether a neighbour must have every channel that the spot has, or only share some.",
            label="Eligible neighbours",
            labels={"complete": "with all the spot's channels", "overlap": "with some of them"},
        ),
    ] = "complete",
    max_missing: Annotated[
        float,
        dige.Param(
            "A spot that lacks a larger share of its channels is not filled.",
            low=0,
            high=1,
            label="Maximum share of missing values",
        ),
    ] = 0.5,
) -> dige.Experiment:
    """Imputes each missing value from the spots that behave most like this one on the other gels.

    A donor is a spot that has a value in the gap's channel. The gap gets the mean, the median or the
    weighted mean of that value in the `k` nearest donors, or in all of them if there are fewer.
    `dige.evaluate_imputation` shows how well each setting does on your data.

    | `distance` | With d the two spots' differences, channel by channel |
    |---|---|
    | `euclidean` | √(Σ d²) |
    | `chebyshev` | the largest absolute d |
    | `mahalanobis` | √(dᵀ A⁻¹ d), with A the covariance of the complete spots, cut to the channels that the spot has. With no more complete spots than channels, `euclidean` stands in, with a note. |

    - `donors="complete"` is the paper's rule: a donor has every channel that the spot has. Few spots
      qualify when gaps are as common as the paper's 40%. With `"overlap"`, one shared channel is enough: d
      is zero where the donor has a gap, and the distance is multiplied by √(the spot's channels / shared
      channels).
    - The weights are 1/distance, scaled to sum to one. The further 1/k in the paper's Eq. 4.6 is a
      misprint. Donors at distance zero share all the weight.
    - Of donors that are equally far, the one with the lower spot id comes first, whatever the file's order.
    - Where every gel still has its pool, neighbours are found and gaps filled on ratios to the pool, as in
      the paper. A missing pool value follows from the gel's samples, or else is the spot's mean pool value
      plus the gel's offset.
    - A gap stays open if it has no donor, if the spot lacks more than `max_missing` of its channels, or if
      its group has no value at this spot, where the protein may be truly absent. Empty channels are ignored.

    Imputed values count as data in the test, so p-values look better than they are. Memory grows in
    proportion to the spots. Time grows with their square, because each spot with a gap meets every donor.
    """
    return next(_fill(exp, [(k, estimator)], distance, donors, max_missing))


METHODS = [knn]
