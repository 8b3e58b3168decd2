"""One consensus correlation between the channels of a gel."""

import numpy as np

from .linear import LinearModel

_SPOTS_AT_ONCE = 1000
_TRIM = 0.15


def consensus_correlation(y: np.ndarray, design: np.ndarray, blocks: np.ndarray) -> float:
    """The trimmed mean, on the atanh scale, of the spots' REML correlations; NaN if no spot has one.

    `y` is spots x channels, `design` channels x coefficients, and `blocks` an integer for each channel.
    """
    largest = np.bincount(blocks).max()
    if largest < 2 or not len(y):
        return np.nan
    parts = np.array_split(y, -(-len(y) // _SPOTS_AT_ONCE))
    z = np.sort(np.concatenate([_reml(part, design, blocks, 1 / (1 - largest) + 0.01) for part in parts]))
    cut = int(len(z) * _TRIM)
    return float(np.tanh(z[cut : len(z) - cut].mean())) if len(z) else np.nan


def _reml(y: np.ndarray, design: np.ndarray, blocks: np.ndarray, lowest: float) -> np.ndarray:
    """atanh of the REML correlation of each spot that has one.

    With Z the blocks' indicators and H the hat matrix, the likelihood is a sum over the eigenvalues of
    Z'(I - H)Z. They are found once for each pattern of gaps, after which a trial value costs little.
    """
    inside, seen = np.eye(blocks.max() + 1)[blocks], np.isfinite(y)
    usable = (seen.sum(axis=1) > design.shape[1] + 2) & ((seen @ inside > 0).sum(axis=1) > 1)
    if not usable.any():
        return np.zeros(0)
    seen, model = seen[usable], LinearModel(y[usable], design)
    packed = np.ascontiguousarray(np.packbits(seen, axis=1))
    _, first, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    along = np.stack([column.T[first] @ inside for column in model._constants[1:]], axis=2)
    sizes = seen[first] @ inside
    spectrum, vectors = np.linalg.eigh(sizes[:, :, None] * np.eye(inside.shape[1]) - along @ along.mT)
    spectrum = spectrum[pattern]
    squares = np.einsum("sg,sgk->sk", model._response.T @ inside, vectors[pattern]) ** 2

    # The likelihood is flat where all residual directions have the same eigenvalue.
    varied = (spectrum**2).sum(axis=1) * model.df - spectrum.sum(axis=1) ** 2 > 1e-6
    keep = varied & (model.rss > model._rounding)
    spectrum, squares, rss, df = spectrum[keep].T, squares[keep].T, model.rss[keep], model.df[keep]

    def deviance(z: np.ndarray | float) -> np.ndarray:
        ratio = np.expm1(2 * z) / 2  # rho / (1 - rho)
        inflation = 1 + ratio * spectrum
        left = np.maximum(rss - ratio * (squares / inflation).sum(axis=0), 1e-300)
        return np.log(inflation).sum(axis=0) + df * np.log(left)

    grid = np.linspace(np.arctanh(lowest), np.arctanh(0.99), 17)
    best = grid[np.argmin([deviance(z) for z in grid], axis=0)]
    value, step = deviance(best), grid[1] - grid[0]
    for _ in range(8):  # halve the bracket around the best point so far
        step /= 2
        for trial in np.clip([best - step, best + step], grid[0], grid[-1]):
            tried = deviance(trial)
            best, value = np.where(tried < value, trial, best), np.minimum(tried, value)
    # The vertex of the parabola through the last bracket, kept inside it and inside the limits.
    middle = np.clip(best, grid[0] + step, grid[-1] - step)
    below, centre, above = deviance(middle - step), deviance(middle), deviance(middle + step)
    curvature = below - 2 * centre + above
    vertex = middle + step * np.clip(
        (below - above) / (2 * np.where(curvature > 0, curvature, np.inf)), -1, 1
    )
    return np.where(curvature > 0, vertex, best)
