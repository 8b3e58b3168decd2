"""All scans of a study, cleaned and laid onto the reference gel. Gels are read one at a time, to bound the memory."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._utils.progress import Progress, interruptible
from ...errors import DigeError
from ..peaks import has_dark_spots
from ..reducing import block_means
from .cleaning import WIDEST, Cleaned, cleaned, spot_width
from .edges import inside_edges
from .patterns import Pattern
from .registration import GOOD, align, distortion, dye_offset
from .warps import Warp

#: A gel whose pattern correlates less than this with the reference's is not measured, unless landmarks place it.
POOR, _SHARE_OF_USUAL = 0.45, 0.7
#: Two scans of one gel differ by a rigid move. Another gel's spots lie more than this many widths off that.
_DISTORTED = 0.5
_PREVIEW_SIDE, _SMALLEST_SIDE = 900, 64
#: Gives a scan's pixels, and their size in millimetres if that is known.
Loader = Callable[[str], tuple[np.ndarray, float | None]]


@dataclass(frozen=True, eq=False)
class Layer:
    """One scan in the reference's frame. `values` times `unit` is its signal, NaN where it has none."""

    values: np.ndarray
    unit: float
    noise: float
    #: Some (y, x) of its own pixels that are at the scanner's limit.
    saturated: np.ndarray
    #: Whether it shows another gel than the scan by which its gel was aligned.
    foreign: bool
    #: Whether it shows no spot at all. It then has no values.
    blank: bool

    @property
    def signal(self) -> np.ndarray:
        return self.values.astype(np.float32) * np.float32(self.unit)


@dataclass(frozen=True, eq=False)
class Placed:
    """How one gel lies to the reference.

    Attributes
    ----------
    warp : Warp
        From the reference's working pixels to this gel's own.
    correlation : float
        Of the two spot patterns under the warp.
    measured : bool
        Whether it fitted well enough.
    kept : float
        The share of its scan that was neither cropped nor torn.
    preview, preview_step : ndarray, float
        Its spots in 8 bits, and the pixels of its own that each of these spans.
    """

    warp: Warp
    correlation: float
    measured: bool
    kept: float
    preview: np.ndarray
    preview_step: float


@dataclass(frozen=True, eq=False)
class Stack:
    """`factor` is the reference's pixels for each working pixel, and `width` a bright spot's in working pixels."""

    reference: str
    factor: int
    width: float
    dark: bool
    gels: dict[str, Placed] = field(default_factory=dict)
    layers: dict[str, Layer] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Scan:
    cleaned: Cleaned
    pattern: Pattern
    factor: int
    #: Its working pixels for each of the reference's.
    scale: float
    saturated: np.ndarray


@dataclass
class Stacker:
    """`gels` has each gel's channels, the one to align it by first. `crops` and `landmarks` are by gel."""

    load: Loader
    gels: Mapping[str, Sequence[str]]
    crops: Mapping[str, Any]
    landmarks: Mapping[str, np.ndarray]
    dark: bool | None

    def stacked(self, reference: str, workers: int, progress: Progress) -> Stack:
        pixels, self._size = self.load(self.gels[reference][0])
        dark = has_dark_spots(pixels) if self.dark is None else self.dark
        width = spot_width(_bright(pixels, dark))
        factor = max(1, min(int(np.ceil(width / WIDEST)), min(pixels.shape) // _SMALLEST_SIDE))
        self._stack = stack = Stack(reference, factor, max(width / factor, 1.8), dark)
        self._pixels = pixels.size
        self._fixed = self._prepared(self.gels[reference][0], reference, None)

        def work(gel: str) -> tuple[Placed, dict[str, Layer]]:
            with interruptible(lambda *_: progress("Aligning the gels", len(stack.gels), len(self.gels))):
                return self._gel(gel)

        with ThreadPoolExecutor(workers) as pool:
            try:
                for gel, (placed, layers) in zip(self.gels, pool.map(work, self.gels)):
                    stack.gels[gel] = placed
                    stack.layers.update(layers)
                    progress("Aligning the gels", len(stack.gels), len(self.gels))
            finally:
                pool.shutdown(cancel_futures=True)
        return stack

    def _prepared(self, channel: str, gel: str, like: _Scan | None) -> _Scan:
        """`like` is another scan of the gel, whose crop it shares if it has the same size."""
        pixels, size = self.load(channel)
        if min(pixels.shape) < _SMALLEST_SIDE:
            raise DigeError(
                f"The scan '{channel}' has only {pixels.shape[1]} x {pixels.shape[0]} pixels. Export it at full size.",
                code="scans.too_small",
            )
        stack = self._stack
        dark = has_dark_spots(pixels) if self.dark is None else self.dark
        # Programs often write a resolution that is not the scanner's, so a far smaller picture overrules it.
        scale = self._size / size if self._size and size and abs(np.log(self._size / size)) < 1.5 else 1.0
        if not 0.6 < (by_area := np.sqrt(pixels.size / self._pixels)) / scale < 1.6:
            scale = by_area
        factor = max(1, round(stack.factor * scale))
        scale *= stack.factor / factor
        picture = _bright(pixels, dark)
        saturated = _saturated(picture)
        picture = block_means(picture, factor) if factor > 1 else picture
        if like and like.cleaned.usable.shape == picture.shape:
            inside = like.cleaned.usable
        else:
            inside = _inside(picture, self.crops.get(gel, "auto"), factor, stack.width * scale, gel)
        clean = cleaned(picture, inside, stack.width * scale)
        return _Scan(clean, Pattern(clean, stack.width * scale), factor, scale, saturated)

    def _gel(self, gel: str) -> tuple[Placed, dict[str, Layer]]:
        stack, fixed, (first, *others) = self._stack, self._fixed, self.gels[gel]
        marks = self.landmarks.get(gel, np.empty((0, 4)))
        if gel == stack.reference:
            scan, warp, correlation = fixed, Warp.affine(np.eye(2, 3), fixed.pattern.shape), 1.0
        else:
            scan = self._prepared(first, gel, None)
            factors = np.repeat([stack.factor, scan.factor], 2)
            found = align(fixed.pattern, scan.pattern, (marks - (factors - 1) / 2) / factors, scan.scale)
            warp, correlation = found.warp, found.correlation
        layers = {first: _layer(scan, warp, False)}
        for channel in others:
            other = self._prepared(channel, gel, scan)
            offset = dye_offset(scan.pattern, other.pattern)
            # Two samples may differ too much to be aligned. The scans of one gel then lie as they are.
            nodes = warp.nodes
            if offset.correlation >= POOR or other.pattern.shape != scan.pattern.shape:
                fine = warp.with_cells(40)
                nodes = offset.warp.at(fine.nodes.reshape(2, -1).T).T.reshape(fine.nodes.shape)
            foreign = offset.correlation < POOR or distortion(scan.pattern, offset.warp) > _DISTORTED
            layers[channel] = _layer(other, Warp(nodes, warp.shape), foreign and not layers[first].blank)
        step = int(np.ceil(max(scan.pattern.shape) / _PREVIEW_SIDE))
        placed = Placed(
            Warp(warp.nodes * scan.factor + (scan.factor - 1) / 2, warp.shape),
            correlation,
            measured=correlation >= POOR or len(marks) >= 3,
            kept=float(scan.cleaned.usable.mean()),
            preview=shaded(block_means(scan.cleaned.signal, step)),
            preview_step=step * scan.factor,
        )
        return placed, layers


def best_stack(stacker: Stacker, reference: str | None, workers: int, progress: Progress) -> Stack:
    """On the given reference; else on the first gel, or on the second if the first is the one that does not fit."""
    names = list(stacker.gels)
    stack = stacker.stacked(reference or names[0], workers, progress)
    if reference is None and len(names) > 2 and _fitting(stack) <= len(names) / 2:
        stack = max(stack, stacker.stacked(names[1], workers, progress), key=_fitting)
    # A warp can bend a foreign gel into some likeness, but not into that of the study's own gels.
    usual = np.median([placed.correlation for placed in stack.gels.values()])
    for gel, placed in stack.gels.items():
        if placed.correlation < _SHARE_OF_USUAL * usual and len(stacker.landmarks.get(gel, ())) < 3:
            stack.gels[gel] = replace(placed, measured=False)
    return stack


def _fitting(stack: Stack) -> int:
    return sum(placed.correlation >= GOOD for placed in stack.gels.values())


def shaded(signal: np.ndarray) -> np.ndarray:
    """In 8 bits, on a root scale that shows faint spots."""
    signal = np.nan_to_num(signal).clip(0)
    return (255 * np.sqrt(np.minimum(signal / max(np.quantile(signal[::2, ::2], 0.997), 1e-9), 1))).astype(
        np.uint8
    )


def _bright(pixels: np.ndarray, dark: bool) -> np.ndarray:
    picture = pixels.astype(np.float32)
    return picture.max() - picture if dark else picture


def _saturated(picture: np.ndarray) -> np.ndarray:
    """A scanner's limit shows as neighbouring pixels that all have the highest value."""
    top = picture == picture.max()
    places = np.argwhere(top[:-1, :-1] & top[1:, :-1] & top[:-1, 1:])
    return places[:: 1 + len(places) // 20_000]


def _inside(picture: np.ndarray, crop: Any, factor: int, width: float, gel: str) -> np.ndarray:
    if isinstance(crop, str):
        return inside_edges(picture, width)
    inside = np.full(picture.shape, crop is None)
    if crop is not None:
        left, top, right, bottom = (max(0, round(side / factor)) for side in crop)
        inside[top:bottom, left:right] = True
    if inside.mean() < 0.02:
        raise DigeError(
            f"The crop leaves nearly nothing of gel '{gel}'. Give its left, top, right and bottom in the scan's pixels.",
            code="scans.crop",
        )
    return inside


def _layer(scan: _Scan, warp: Warp, foreign: bool) -> Layer:
    clean = scan.cleaned
    # Noise alone leaves the means of 16 pixels well under twice its standard deviation. A few bright ones may be dust.
    blank = np.count_nonzero(block_means(clean.signal, 4) > 2 * clean.noise) < 5
    # Half-precision numbers keep three digits, which is far finer than the noise.
    unit = max(float(np.abs(clean.signal).max()), 1e-9) / 30_000
    values = warp.applied(
        np.where(clean.usable & (not blank), clean.signal / np.float32(unit), np.float32(np.nan)),
        beyond=np.nan,
    )
    return Layer(
        values.astype(np.float16), unit, clean.noise, scan.saturated, foreign and not blank, bool(blank)
    )
