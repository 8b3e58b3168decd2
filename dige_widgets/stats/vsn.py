"""Huber's variance-stabilizing calibration: an arsinh for each channel, by trimmed profile likelihood."""

from dataclasses import dataclass

import numpy as np

from .quantiles import column_quantiles, mean_of_seen

_ROUNDS, _KEPT, _SLICES = 7, 0.9, 5
#: A log gain at which the arsinh of any measurable volume is a logarithm.
_LOGARITHM = 30.0


@dataclass(frozen=True)
class Calibration:
    """h = arsinh(exp(log_gain) * (volume + offset)), with a gain and an offset for each channel."""

    offset: np.ndarray
    log_gain: np.ndarray
    #: The spots of the last round of fitting.
    kept: np.ndarray
    #: Whether the spots are too bright to say where the arsinh bends away from a logarithm.
    flat: bool
    #: If not, and no volume is negative, this is the best plain logarithm.
    converged: bool

    def __call__(self, volumes: np.ndarray) -> np.ndarray:
        """In log2 units, shifted so that bright spots keep their log2 volume on average."""
        h = np.arcsinh(np.exp(self.log_gain) * (volumes + self.offset))
        return (h - self.log_gain.mean()) / np.log(2) - 1


def fit_vsn(volumes: np.ndarray) -> Calibration:
    """Calibrate the columns of spots x channels. Gaps are allowed, but each spot needs two values."""
    unit = column_quantiles(np.abs(volumes), 0.5)
    v, kept = volumes / unit, np.ones(len(volumes), bool)
    faint = np.log(column_quantiles(np.abs(v), 0.1)).mean()
    theta = np.stack([np.zeros(len(unit)), np.full(len(unit), -faint)])
    for round_ in range(_ROUNDS):
        if round_:
            kept = _best_fitting(np.arcsinh(np.exp(theta[1]) * (v + theta[0])))
        theta, converged = _minimize(theta, v[kept])
    bent = np.nanmin(np.exp(theta[1]) * (v + theta[0])) < 3
    # The likelihood has no bound where the offsets cancel the faintest spot and the gains grow without end.
    converged = converged and not (bent and theta[1].mean() + faint > np.log(1e4))
    plain = _scaled_log(v[kept])
    benefit = (_loss(plain, v[kept]) - _loss(theta, v[kept])) / np.isfinite(v[kept]).sum()
    if (benefit < 0 or not converged) and not (volumes < 0).any():
        theta = plain
    flat = bool(benefit < 0.1 or not bent)
    return Calibration(theta[0] * unit, theta[1] - np.log(unit), kept, flat, converged)


def _best_fitting(h: np.ndarray) -> np.ndarray:
    """In each fifth of the spots by mean, those that vary least; and the whole of the lowest fifth."""
    mean = mean_of_seen(h)
    variance = np.nansum((h - mean[:, None]) ** 2, axis=1) / (np.isfinite(h).sum(axis=1) - 1)
    ranked = np.sort(mean)
    rank = (np.searchsorted(ranked, mean) + np.searchsorted(ranked, mean, "right") - 1) / 2
    part = np.ceil(_SLICES * (rank - rank.min()) / max(np.ptp(rank), 1))
    kept = part <= 1
    for inside in (part == number for number in np.unique(part[~kept])):
        kept[inside] = variance[inside] <= np.quantile(variance[inside], _KEPT)
    return kept


def _scaled_log(v: np.ndarray) -> np.ndarray:
    """The parameters of the best plain logarithm with a factor for each channel."""
    seen = np.isfinite(v)
    z = np.log(np.abs(v))
    normal = np.diag(seen.sum(axis=0)) - seen.T @ (seen / seen.sum(axis=1, keepdims=True))
    shift = np.linalg.lstsq(normal, np.nansum(z - mean_of_seen(z)[:, None], axis=0), rcond=1e-10)[0]
    return np.stack([np.zeros(len(shift)), _LOGARITHM - shift])


def _terms(theta: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which values are seen, the arsinh's arguments and the residuals; zero in the gaps."""
    seen = np.isfinite(v)
    y = np.where(seen, np.exp(theta[1]) * (v + theta[0]), 0)
    h = np.arcsinh(y)
    return seen, y, (h - h.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) * seen


def _loss(theta: np.ndarray, v: np.ndarray) -> float:
    """Minus the log likelihood, up to a constant, with the spots' means and the variance profiled out."""
    seen, y, r = _terms(theta, v)
    squares = max((r * r).sum(), 1e-20)
    return float(seen.sum() * np.log(squares) / 2 + np.log1p(y * y).sum() / 2 - seen.sum(axis=0) @ theta[1])


def _derivatives(theta: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian of `_loss`, offsets first."""
    seen, y, r = _terms(theta, v)
    squares = max((r * r).sum(), 1e-20)
    k, gain, w = seen.sum() / squares, np.exp(theta[1]), seen / np.sqrt(1 + y * y)
    w2 = w * w
    first = k * r * w + y * w2
    second = w2 * (k * (1 - r * y * w) + (1 - y * y) * w2)
    both = first + second * y
    jacobian = np.hstack([w * gain, w * y])
    pull = np.einsum("ij,ij->j", jacobian, np.hstack([r, r]))
    mixed = np.diag(gain * both.sum(axis=0))
    hessian = np.block(
        [[np.diag(gain**2 * second.sum(axis=0)), mixed], [mixed, np.diag((both * y).sum(axis=0))]]
    )
    hessian -= k * (jacobian.T / seen.sum(axis=1)) @ jacobian + 2 * k / squares * np.outer(pull, pull)
    gradient = np.concatenate([gain * first.sum(axis=0), (first * y).sum(axis=0) - seen.sum(axis=0)])
    return gradient, hessian


def _minimize(theta: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, bool]:
    """Newton's method, turned downhill where the curvature is negative, with steps halved as needed."""
    loss = _loss(theta, v)
    for _ in range(200):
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
