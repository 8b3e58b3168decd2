"""Tells the spots that did not change from the rest, by the peak that their fold changes make.

The fold changes are taken as a mixture (Efron 2004, J Am Stat Assoc 99:96): unchanged spots scatter around one
centre by their standard errors, and the others lie above or below it, in shares that need not be equal.
"""

from typing import NamedTuple

import numpy as np

#: True changes, in typical standard errors. Smaller ones could not be told from a shift of the centre.
_SIZES = np.array([2.2, 3.2, 4.6, 7, 11, 18, 30])
_CHANGES = np.concatenate([[0], _SIZES, -_SIZES])
#: Each size stands for those around it.
_SPREAD = 0.2
#: The tails are those of a t distribution, since the standard errors are estimates.
_DF = 15
#: The median of |t| with those degrees of freedom, and a tenth more for the changes that any side holds.
_MEDIAN_SIZE = 0.76
_ROUNDS = 40
#: The share of further spots that count as unchanged from the start, which keeps chance from posing as change.
_BENEFIT = 0.02


class Peak(NamedTuple):
    #: The fold change of an unchanged spot.
    centre: float
    #: Each spot's probability of being unchanged; 1 where it has no fold change.
    unchanged: np.ndarray
    #: The shares of spots that went up and down.
    up: float
    down: float
    #: The peak's standard deviation in log2, and that over what the standard errors alone would give.
    width: float
    widening: float


def highest_point(changes: np.ndarray, se: np.ndarray) -> float:
    """Where the precise fold changes lie closest together."""
    places = np.quantile(changes, np.linspace(0.03, 0.97, 48))
    z = (changes - places[:, None]) / se
    return float(places[np.argmax((np.exp(-0.5 * z * z) / se).sum(axis=1))])


def _widening(z: np.ndarray) -> float:
    """How much wider the peak is than the standard errors say, as it is where every spot differs a little.

    The narrower side tells, since changes that go one way widen only the other.
    """
    sides = [side for side in (z[z > 0], -z[z < 0]) if len(side)]
    return max(1.0, min((float(np.median(side)) for side in sides), default=0) / _MEDIAN_SIZE)


def find_peak(changes: np.ndarray, se: np.ndarray) -> Peak:
    """Fit the mixture by expectation and maximization, from the highest point."""
    known = np.isfinite(changes) & (se > 0)
    unchanged = np.ones(len(changes))
    changes, se = changes[known], se[known]
    centre = highest_point(changes, se)
    widening = _widening((changes - centre) / se)
    se = se * widening
    offsets = _CHANGES[:, None] * np.median(se)
    precision = 1 / (se * se + (_SPREAD * offsets) ** 2)
    height = np.sqrt(precision)
    shares = np.where(_CHANGES == 0, 0.8, 0.2 / (len(_CHANGES) - 1))
    beyond, steepness = changes - offsets, precision / _DF
    for _ in range(_ROUNDS):
        # Changes x spots, reused from step to step, since the rounds take most of the search's time.
        density = np.square(beyond - centre)
        density *= steepness
        density += 1
        np.reciprocal(density, out=density)
        closeness = density[0].copy()
        for _ in range(3):  # the power (_DF + 1) / 2
            density *= density
        density *= height
        # A spot's membership of a change is share * density / total, of which only the means are needed.
        inverse_total = 1 / (shares @ density + 1e-300)
        in_peak = shares[0] * density[0] * inverse_total
        memberships = shares * (density @ inverse_total) / len(changes)
        earlier, shares = shares, (memberships + _BENEFIT * (_CHANGES == 0)) / (1 + _BENEFIT)
        pull = in_peak * closeness * precision[0]
        centre = pull @ changes / pull.sum()
        if np.abs(shares - earlier).max() < 3e-4:
            break
    unchanged[known] = in_peak
    up, down = shares[_CHANGES > 0].sum(), shares[_CHANGES < 0].sum()
    return Peak(float(centre), unchanged, float(up), float(down), float(np.median(se)), widening)
