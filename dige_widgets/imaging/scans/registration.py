"""Aligns one gel to another, coarse to fine: the whole pattern, then its blocks, then its gradients."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage
from scipy.linalg import orthogonal_procrustes

from ..._utils.progress import checkpoint
from .patterns import Pattern
from .warps import Evidence, Warp, centres

#: Below this correlation of the aligned spot patterns, other orientations and scales are tried.
GOOD = 0.6
#: The weight of a user's landmark, where a well-matched block has 1.
_LANDMARK = 30.0
#: Streaks and trains of spots fit at several shifts, so this many are followed up.
_STARTS = 4
#: Gels run further or less far, so the search tries these lengths of the second dimension.
_RUNS = (0.92, 1, 1.08)


@dataclass(frozen=True, eq=False)
class Alignment:
    """A warp, and the correlation of the two spot patterns under it."""

    warp: Warp
    correlation: float


def align(fixed: Pattern, moving: Pattern, landmarks: np.ndarray, scale: float = 1) -> Alignment:
    """`landmarks` has rows of (y, x) in `fixed` and (y, x) in `moving`. `scale` is the expected ratio of their sizes."""
    in_place, unmoved = fixed.in_place_on(moving), Warp.affine(np.eye(2, 3), fixed.shape)
    pair = fixed.without(in_place), moving.without(in_place)

    def refined(starts: list[Warp]) -> Alignment:
        warp = _coarsely(*pair, starts, landmarks)
        # Where the warp moves little, what lies at the same pixels is the spots themselves.
        grid = [centres(2 * side, 2) for side in in_place.shape]
        marks = in_place & (np.hypot(*(warp.on(*grid) - unmoved.on(*grid))) > 2 * fixed.width)
        return _finely(fixed.without(marks), moving.without(marks), warp, landmarks)

    points = np.c_[landmarks[:, :2], np.ones(len(landmarks))]
    if len(landmarks) >= 3 and np.linalg.matrix_rank(points, 1e-3) == 3:
        return refined([Warp.affine(np.linalg.lstsq(points, landmarks[:, 2:])[0].T, fixed.shape)])
    runs = [scale * np.diag([length, 1]) for length in _RUNS]
    found = [refined(search(*pair, runs, 2)[:_STARTS])]
    if found[0].correlation < GOOD:
        found.append(refined(search(*pair, orientations(fixed, moving, scale), 1)[: 2 * _STARTS]))
        found += [refined([unmoved])] if in_place.any() else []
    return max(found, key=lambda alignment: alignment.correlation)


def orientations(fixed: Pattern, moving: Pattern, scale: float) -> list[np.ndarray]:
    """Mirrored, turned and scaled. A scan at another resolution shows that in the size of the picture."""
    by_size = np.sqrt(np.prod(moving.shape) / np.prod(fixed.shape))
    scales = {
        round(np.log(base * factor) / 0.07)
        for base in (scale, by_size)
        for factor in np.exp(0.07 * np.arange(-2, 3))
    }
    flips = [np.diag(signs) for signs in product((1, -1), repeat=2)]
    turns = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) for a in (0, -0.07, 0.07, np.pi / 2)]
    return [
        np.exp(0.07 * power) * turn @ flip for power in sorted(scales) for turn in turns for flip in flips
    ]


def search(fixed: Pattern, moving: Pattern, linear_maps: list[np.ndarray], shifts: int) -> list[Warp]:
    """Each linear map with its best `shifts` by cross-correlation, the best first. Far worse ones are left out."""
    step, own = fixed.step_for(100), moving.step_for(100)
    target, source = (
        ndimage.gaussian_filter(picture, 1) for picture in (fixed.detail(step), moving.detail(own))
    )
    size = tuple(fft.next_fast_len(int(1.6 * side), real=True) for side in target.shape)
    spectrum, found = np.conj(fft.rfft2(target, size)), []
    for linear in linear_maps:
        offset = (np.array(moving.shape) - 1) / 2 - linear @ (np.array(fixed.shape) - 1) / 2
        shown = ndimage.affine_transform(
            source,
            linear * step / own,
            (linear @ np.full(2, (step - 1) / 2) + offset - (own - 1) / 2) / own,
            target.shape,
            order=1,
        )
        surface = fft.irfft2(spectrum * fft.rfft2(shown, size), size) / (np.linalg.norm(shown) + 1e-9)
        for _ in range(shifts):
            peak = np.array(np.unravel_index(surface.argmax(), size))
            shift = (peak + np.array(size) // 2) % size - np.array(size) // 2
            found.append(
                (surface.max(), Warp.affine(np.c_[linear, offset + linear @ shift * step], fixed.shape))
            )
            # Block matching reaches about this far by itself.
            surface[np.ix_(*((at + np.arange(-5, 6)) % side for at, side in zip(peak, size)))] = -np.inf
    found.sort(key=lambda entry: -entry[0])
    return [found[0][1], *(warp for score, warp in found[1:] if score > 0.6 * found[0][0])]


def _coarsely(fixed: Pattern, moving: Pattern, starts: list[Warp], landmarks: np.ndarray) -> Warp:
    """Every start is refined by a few large blocks, and the one that then fits best by smaller ones."""

    def by_blocks(warp: Warp, *passes: tuple[int, int, int, float]) -> Warp:
        # The side of the reduced picture, the reach of the search in its pixels, the grid's cells and its stiffness.
        for side, reach, cells, stiffness in passes:
            checkpoint()
            warp = _by_blocks(
                fixed, moving, warp.with_cells(cells), fixed.step_for(side), reach, stiffness, landmarks
            )
        return warp

    coarse = [by_blocks(start, (150, 10, 4, 3), (150, 5, 6, 1)) for start in starts]
    warp = max(coarse, key=lambda warp: correlation(fixed, moving, warp, fixed.step_for(150)))
    return by_blocks(warp, (300, 12, 8, 1), (300, 8, 10, 0.5), (300, 3, 14, 0.3))


def _finely(fixed: Pattern, moving: Pattern, warp: Warp, landmarks: np.ndarray) -> Alignment:
    for step, cells in ((4, 20), (2, 40), (2, 50)):
        warp = warp.with_cells(min(cells, max(fixed.shape) // 16))
        checkpoint()
        warp = _by_gradients(fixed, moving, warp, step, landmarks)
    return Alignment(warp, correlation(fixed, moving, warp))


def correlation(fixed: Pattern, moving: Pattern, warp: Warp, step: int = 2) -> float:
    """Over the area that both gels have. It is lowered where that is under half of the reference's spots."""
    shared = warp.applied(moving.usable(step), step) > 0.99
    a = fixed.detail(step) * shared
    b = warp.applied(moving.detail(step), step) * shared * (fixed.usable(step) > 0.99)
    own = max(np.square(a).sum(), 0.5 * np.square(fixed.detail(step)).sum())
    return float((a * b).sum() / (np.sqrt(own * np.square(b).sum()) + 1e-9))


def _by_blocks(
    fixed: Pattern,
    moving: Pattern,
    warp: Warp,
    step: int,
    reach: int,
    stiffness: float,
    landmarks: np.ndarray,
) -> Warp:
    """Block matching, and a robust smooth fit to the blocks' shifts."""
    block = 24
    target, shown = fixed.detail(step), warp.applied(moving.detail(step), step)
    if min(target.shape) < block:
        return warp
    blocks = sliding_window_view(target, (block, block))[:: block // 2, :: block // 2]
    size = (block + 2 * reach,) * 2
    areas = sliding_window_view(np.pad(shown, reach), size)[:: block // 2, :: block // 2]
    taper = np.outer(*[np.hanning(block + 2)[1:-1] ** 0.5] * 2).astype(np.float32)

    def correlated(kernels: np.ndarray, pictures: np.ndarray) -> np.ndarray:
        products = np.conj(fft.rfft2(kernels, size)) * fft.rfft2(pictures)
        return fft.irfft2(products, size)[..., : 2 * reach + 1, : 2 * reach + 1].reshape(
            -1, 2 * reach + 1, 2 * reach + 1
        )

    energy = (taper * blocks**2).sum(axis=(2, 3)).ravel()
    floor = 0.1 * energy.mean() + 1e-9  # a block of noise alone must not match well
    scores = correlated(taper * blocks, areas) / np.sqrt(
        (energy[:, None, None] + floor) * (correlated(taper, areas**2).clip(0) + floor)
    )
    best = scores.max(axis=(1, 2))
    # The centre of the peak, to a fraction of a pixel.
    near = np.clip(scores - 0.9 * best[:, None, None], 0, None)
    near *= ndimage.maximum_filter(scores == best[:, None, None], (1, 3, 3))
    shifts = np.tensordot(near, np.mgrid[-reach : reach + 1, -reach : reach + 1], ((1, 2), (1, 2))) / (
        near.sum(axis=(1, 2))[:, None] + 1e-9
    )
    points = (np.indices(blocks.shape[:2]).reshape(2, -1).T * (block // 2) + block / 2) * step - 0.5
    targets = np.r_[warp.at(points + shifts * step), landmarks[:, 2:]]
    points, trust = np.r_[points, landmarks[:, :2]], np.clip(best - 0.25, 0, None) ** 2 * 3
    weights = np.r_[trust, np.full(len(landmarks), _LANDMARK)]
    for tolerance in (reach / 3, reach / 6, 0.5):
        warp = Evidence(warp).of_pairs(points, targets, weights).fitted(stiffness)
        misses = np.hypot(*(warp.at(points) - targets).T)[: len(trust)]
        weights[: len(trust)] = trust / (1 + (misses / (tolerance * step)) ** 2)
    return warp


def _by_gradients(fixed: Pattern, moving: Pattern, warp: Warp, step: int, landmarks: np.ndarray) -> Warp:
    """One Gauss-Newton step on the squared difference of the patterns, as Lucas and Kanade's."""
    target, shown = fixed.detail(step), warp.applied(moving.detail(step), step)
    shown *= (target * shown).sum() / (np.square(shown).sum() + 1e-9)
    error, gradient = target - shown, np.array(np.gradient((target + shown) / 2)) / step
    # A spot that only one of the gels has must not pull.
    weight = ((target != 0) & (shown != 0)) / (1 + np.square(error) / (9 * np.square(error).mean() + 1e-12))
    down, across = (warp.weights(axis, centres(side, step)) for axis, side in enumerate(warp.shape))

    def at_nodes(values: np.ndarray) -> np.ndarray:
        return (down.T @ (weight * values) @ across).ravel().astype(float)

    # The gradient is along the reference's axes, and the nodes move along the other gel's.
    middle = np.array(warp.shape) / 2
    inverse = np.linalg.pinv(
        (warp.at(middle + np.diag(middle / 2)) - warp.at(middle - np.diag(middle / 2))).T / middle
    )
    gradient = np.tensordot(inverse.T.astype(np.float32), gradient, 1)
    forms = np.array([[at_nodes(first * second) for second in gradient] for first in gradient])
    unit = forms.trace().mean() + 1e-12
    evidence = Evidence(warp).at_nodes(
        forms / unit, np.array([at_nodes(part * error) for part in gradient]) / unit
    )
    return evidence.of_pairs(landmarks[:, :2], landmarks[:, 2:], np.ones(len(landmarks))).fitted(0.02)


def dye_offset(fixed: Pattern, moving: Pattern) -> Alignment:
    """The map between two scans of one gel. It is a shift, unless they were cropped or turned differently."""
    target, source = fixed.detail(2), moving.detail(2)
    gradient = np.array(np.gradient(target))
    steepness = np.square(gradient).sum(axis=0)
    points = np.array(np.nonzero(steepness >= np.quantile(steepness[::3, ::3], 0.9)))
    points = points[:, :: max(1, points.shape[1] // 8000)]
    slopes, values = gradient[:, *points].T.astype(float), target[tuple(points)]
    shift = np.zeros(2)
    for _ in range(8):
        shown = ndimage.map_coordinates(source, points + shift[:, None], order=1)
        gain = values @ shown / (shown @ shown + 1e-9)
        shift += np.linalg.lstsq(slopes, values - gain * shown)[0]
    agreement = float(values @ shown / (np.linalg.norm(values) * np.linalg.norm(shown) + 1e-9))
    if agreement >= GOOD and np.abs(shift).max() < 4 and np.allclose(fixed.shape, moving.shape, rtol=0.01):
        return Alignment(Warp.affine(np.c_[np.eye(2), 2 * shift], fixed.shape), agreement)
    return align(fixed, moving, np.empty((0, 4)))


def distortion(fixed: Pattern, warp: Warp) -> float:
    """In spot widths, how far a warp moves the brightest spots from where a rigid move and a zoom would put them."""
    detail = fixed.detail(4)
    points = 4.0 * np.argwhere(detail >= np.quantile(detail, 0.98)) + 1.5
    here, there = (places - places.mean(axis=0) for places in (points, warp.at(points)))
    turn, scale = orthogonal_procrustes(here, there)
    misses = here @ turn * scale / (np.square(here).sum() + 1e-9) - there
    return float(np.median(np.hypot(*misses.T)) / fixed.width)
