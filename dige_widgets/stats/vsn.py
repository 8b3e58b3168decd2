"""Huber's variance-stabilizing calibration: an arsinh for each channel, by trimmed profile likelihood.

Huber et al. (2002), Bioinformatics 18:S96. Here `theta` holds the channels' offsets in its first row and their log
gains in its second, for volumes `v` in units of their channel's median.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.progress import checkpoint
from .quantiles import column_quantiles, mean_of_seen, mean_ranks

#: The rounds of least trimmed squares, the share of spots that each keeps, and the slices by intensity within
#: which it chooses them: the defaults of R's vsn.
_ROUNDS = 7
_KEPT = 0.9
_SLICES = 5
#: A log gain at which the arsinh of any measurable volume is a logarithm.
_LOGARITHM = 30.0


@dataclass(frozen=True)
class Calibration:
    """What `fit_vsn` returns: h = arsinh(exp(log_gain) * (volume + offset)). Call it on volumes.

    Attributes
    ----------
    offset, log_gain : numpy.ndarray
        A value for each channel.
    kept : numpy.ndarray
        A flag for the spots of the last round of fitting.
    flat : bool
        Whether the spots are too bright to say where the arsinh bends away from a logarithm.
    converged : bool
        If not, and no volume is negative, this is the best plain logarithm.
    """

    offset: np.ndarray
    log_gain: np.ndarray
    kept: np.ndarray
    flat: bool
    converged: bool

    def __call__(self, volumes: np.ndarray) -> np.ndarray:
        """In log2 units, shifted so that bright spots keep their log2 volume on average."""
        h = np.arcsinh(np.exp(self.log_gain) * (volumes + self.offset))
        return (h - self.log_gain.mean()) / np.log(2) - 1  # arsinh(x) tends to log(2x)


def fit_vsn(volumes: np.ndarray) -> Calibration:
    """Calibrate channels against each other, so that a spot's variance does not depend on its mean.

    Parameters
    ----------
    volumes : numpy.ndarray
        Spots x channels of raw volumes, which may be negative. Gaps are allowed, but each spot needs two values.

    Returns
    -------
    Calibration
    """
    unit = column_quantiles(np.abs(volumes), 0.5)
    v = volumes / unit
    # The search starts with the bend at the faintest tenth of the spots.
    faint = np.log(column_quantiles(np.abs(v), 0.1)).mean()
    theta = np.stack([np.zeros(len(unit)), np.full(len(unit), -faint)])
    theta, converged = _minimize(theta, v)
    for _ in range(_ROUNDS - 1):
        kept = _best_fitting(np.arcsinh(_arguments(theta, v)))
        theta, converged = _minimize(theta, v[kept])
    bent = np.nanmin(_arguments(theta, v)) < 3  # from 3 on, the arsinh is within 0.03 of a logarithm
    # The likelihood has no bound where the offsets cancel the faintest spot and the gains grow without end.
    ran_away = bent and theta[1].mean() + faint > np.log(1e4)
    converged = converged and not ran_away
    plain = _scaled_log(v[kept])
    benefit = (_loss(plain, v[kept]) - _loss(theta, v[kept])) / np.isfinite(v[kept]).sum()
    if (benefit < 0 or not converged) and not (volumes < 0).any():
        theta = plain
    flat = bool(benefit < 0.1 or not bent)
    return Calibration(theta[0] * unit, theta[1] - np.log(unit), kept, flat, converged)


def _arguments(theta: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.exp(theta[1]) * (v + theta[0])


def _best_fitting(h: np.ndarray) -> np.ndarray:
    """In each fifth of the spots by mean, those that vary least; and the whole of the lowest fifth."""
    mean = mean_of_seen(h)
    variance = np.nansum((h - mean[:, None]) ** 2, axis=1) / (np.isfinite(h).sum(axis=1) - 1)
    rank = mean_ranks(mean)
    fifth = np.ceil(_SLICES * (rank - rank.min()) / max(np.ptp(rank), 1))
    kept = fifth <= 1
    for number in np.unique(fifth[~kept]):
        inside = fifth == number
        kept[inside] = variance[inside] <= np.quantile(variance[inside], _KEPT)
    return kept


def _scaled_log(v: np.ndarray) -> np.ndarray:
    """The parameters of the best plain logarithm with a factor for each channel."""
    seen = np.isfinite(v)
    z = np.log(np.abs(v))
    # The normal equations of log volume = spot + channel, with the spots' terms eliminated.
    normal = np.diag(seen.sum(axis=0)) - seen.T @ (seen / seen.sum(axis=1, keepdims=True))
    totals = np.nansum(z - mean_of_seen(z)[:, None], axis=0)
    shift = np.linalg.lstsq(normal, totals, rcond=1e-10)[0]
    return np.stack([np.zeros(len(shift)), _LOGARITHM - shift])


def _terms(theta: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which values are seen, the arsinh's arguments and the residuals; zero in the gaps."""
    seen = np.isfinite(v)
    y = np.where(seen, _arguments(theta, v), 0)
    h = np.arcsinh(y)
    mean = h.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    return seen, y, (h - mean) * seen


def _loss(theta: np.ndarray, v: np.ndarray) -> float:
    """Minus the log likelihood, up to a constant, with the spots' means and the variance profiled out."""
    seen, y, r = _terms(theta, v)
    squares = max((r * r).sum(), 1e-20)
    log_jacobian = seen.sum(axis=0) @ theta[1] - np.log1p(y * y).sum() / 2
    return float(seen.sum() * np.log(squares) / 2 - log_jacobian)


def _derivatives(theta: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian of `_loss`, offsets first."""
    seen, y, r = _terms(theta, v)
    squares = max((r * r).sum(), 1e-20)
    precision = seen.sum() / squares
    gain = np.exp(theta[1])
    slope = seen / np.sqrt(1 + y * y)  # of the arsinh
    slope2 = slope * slope
    # Each value's own first and second derivative in y, which an offset moves by the gain, and a log gain by y.
    first = precision * r * slope + y * slope2
    second = slope2 * (precision * (1 - r * y * slope) + (1 - y * y) * slope2)
    mixed = first + second * y
    gradient = np.concatenate([gain * first.sum(axis=0), (first * y).sum(axis=0) - seen.sum(axis=0)])
    by_offsets = np.diag(gain**2 * second.sum(axis=0))
    by_both = np.diag(gain * mixed.sum(axis=0))
    by_gains = np.diag((mixed * y).sum(axis=0))
    hessian = np.block([[by_offsets, by_both], [by_both, by_gains]])
    # Channels are coupled through the spots' means, and through the variance.
    jacobian = np.hstack([slope * gain, slope * y])
    through_means = precision * (jacobian.T / seen.sum(axis=1)) @ jacobian
    pull = np.einsum("ij,ij->j", jacobian, np.hstack([r, r]))
    through_variance = 2 * precision / squares * np.outer(pull, pull)
    return gradient, hessian - (through_means + through_variance)


def _minimize(theta: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, bool]:
    """Newton's method, turned downhill where the curvature is negative, with steps halved as needed."""
    loss = _loss(theta, v)
    for _ in range(200):
        checkpoint()
        gradient, hessian = _derivatives(theta, v)
        curvature, axes = np.linalg.eigh(hessian)
        step = -axes @ (axes.T @ gradient / np.maximum(np.abs(curvature), 1e-6))
        if -step @ gradient < 1e-7:
            return theta, True
        if theta[1].max() > _LOGARITHM:
            break
        step = step.reshape(theta.shape) / max(1, np.abs(step).max())
        while (trial := _loss(theta + step, v)) > loss:
            step /= 2
        if loss - trial < 1e-9:
            return theta, True
        theta, loss = theta + step, trial
    return theta, False
