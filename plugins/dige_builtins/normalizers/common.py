"""What several normalizers share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets.stats import SpatialLoess, column_quantiles, lowess, mean_of_seen

STANDARDIZE = dige.Param(
    "Divide each sample by the pool of its gel, where there is a pool.", label="Divide by the pool"
)
NEIGHBORS = dige.Param(
    "Spots in each local fit. Fewer follow the gel more closely, and noise too.",
    low=10,
    high=5000,
    label="Neighbours",
)
SPAN = dige.Param(
    "The share of a gel's spots in each local fit along intensity.", low=0.05, high=1, label="Span"
)


def subtracts_if_asked(parameters: Mapping[str, Any]) -> str:
    """The `pool` of a normalizer that has the parameter `standardize`."""
    return "subtract" if parameters["standardize"] else "keep"


def standardized(exp: dige.Experiment) -> dige.Experiment:
    """Ratios to the pool; without one, the same values and a note."""
    if exp.pool == "absent":
        return exp.with_notes("There is no pool, so the values were not divided by one.")
    return exp.ratios()


def sparse_channels(matrix: np.ndarray) -> np.ndarray:
    """The nearly empty columns: under 2 values, or under 30 and under a tenth of the fullest column's."""
    counts = np.isfinite(matrix).sum(axis=0)
    return counts < max(2, min(30, counts.max() / 10))


def levelled(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Each column of `values`, shifted by its median distance from the same spots in `others`."""
    distance = column_quantiles(values - mean_of_seen(others)[:, None], 0.5)
    return values - np.nan_to_num(distance)


def on_gels(gels: Sequence[str | None]) -> str:
    """' on gel ...' for a sentence; nothing for a fit across all gels."""
    return " on gel " + ", ".join(f"'{gel}'" for gel in gels) if any(gels) else ""


def _too_few(gel: str, count: int) -> str:
    if not count:
        return f"Gel '{gel}' has no spot that its channels share, so its bias could not be removed."
    return f"Gel '{gel}' has too few complete spots for a local fit ({count}), so only their median bias was removed."


def _crowding(points: np.ndarray) -> np.ndarray:
    """How many points lie exactly at each one's place."""
    as_numbers = points @ [1, 1j]  # `np.unique` sorts complex numbers much faster than rows
    _, place, counts = np.unique(as_numbers, return_inverse=True, return_counts=True)
    return counts[place]


def surface(
    exp: dige.Experiment, gel: str, seen: np.ndarray, complete: np.ndarray, neighbors: int, notes: list[str]
) -> SpatialLoess:
    """The smoother that is fitted to a gel's `complete` spots and corrects all that are `seen` on it."""
    dige.checkpoint()
    points = exp.coordinates(gel)
    points[~seen] = np.nan
    points[_crowding(points) >= neighbors] = np.nan  # such as 0, 0 for 'unknown'
    placed = np.isfinite(points).all(axis=1)
    count = int((complete & placed).sum())
    if (seen & ~placed).any():
        notes.append(
            "Spots without coordinates of their own stayed out of the spatial fit and got their gel's median correction."
        )
    if count < SpatialLoess.FEWEST_POINTS:
        notes.append(_too_few(gel, count))
    elif count < neighbors:
        notes.append(
            f"Gel '{gel}' has only {count} complete spots, fewer than the {neighbors} neighbors of a local "
            "fit, so it got a wider fit over the whole gel."
        )
    return SpatialLoess(points, complete, neighbors)


def curve(gel: str, a: np.ndarray, m: np.ndarray, span: float, notes: list[str]) -> np.ndarray:
    """The lowess of `m` on `a`, wherever `a` is known."""
    dige.checkpoint()
    count = int(np.isfinite(m).sum())
    if count < SpatialLoess.FEWEST_POINTS:
        notes.append(_too_few(gel, count))
    elif count * span < SpatialLoess.FEWEST_POINTS:
        notes.append(f"Gel '{gel}' has only {count} complete spots, so it got a wider fit along intensity.")
    return lowess(a, m, span=span)


def sample_pairs(exp: dige.Experiment) -> tuple[np.ndarray, np.ndarray]:
    """The columns of each gel's first and second dye (Cy3 and Cy5), in an experiment of two channels a gel."""
    first, second = np.array(list(exp.gels.values())).T
    return first, second


def scale_factors(
    exp: dige.Experiment, spreads: np.ndarray, counts: np.ndarray, notes: list[str]
) -> np.ndarray:
    """What brings each gel's spread to the geometric mean of the spreads; 1 where it cannot be measured.

    This is the scale normalization between arrays of Yang et al. (2002), Nucleic Acids Res 30:e15.
    """
    known = (spreads > 1e-9) & (counts >= SpatialLoess.FEWEST_POINTS)
    for gel in np.array(list(exp.gels))[~known]:
        notes.append(f"The spread of gel '{gel}' could not be measured, so it was not scaled.")
    factors = np.ones(len(spreads))
    if known.any():
        factors[known] = np.exp(np.log(spreads[known]).mean()) / spreads[known]
    return factors


def with_scale_table(exp: dige.Experiment, factors: np.ndarray) -> dige.Experiment:
    """Show the gels' factors: a gel that was shrunk much more than the others is a noisy one."""
    return exp.with_tables({"Scale factors": pd.DataFrame({"gel": list(exp.gels), "factor": factors})})
