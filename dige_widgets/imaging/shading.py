"""A picture's values as shades on a screen or a page.

A scan's faint spots are a thousandth of its strongest, so the shades follow a saturating curve. The browser
applies the same curve (`widgets/static/gel.js`) to the levels that `coded_levels` sends it.
"""

import io
from dataclasses import dataclass

import numpy as np

from .._utils.cache import memoize
from .picture import GelImage
from .reducing import block_means

#: By default, the pixels at these quantiles get no darker than about these shades. The second keeps the
#: ground light on a gel with few spots.
_QUANTILES, _DARKEST = (0.95, 0.5), np.array([0.6, 0.1])
_STEEPEST = 300
#: Contrast goes this many doublings either way from the default.
CONTRAST_RANGE = 4


@dataclass(frozen=True)
class Window:
    """The values of bare gel and of the strongest spot, and the default steepness of the curve between them."""

    ground: float
    top: float
    gain: float


def window(image: GelImage) -> Window:
    """Found from a sample of the pixels, once."""
    return _window(image.pixels, image.dark_spots)


@memoize
def _window(pixels: np.ndarray, dark_spots: bool) -> Window:
    step, sign = max(1, max(pixels.shape) // 500), -1 if dark_spots else 1
    sample = sign * pixels[::step, ::step].astype(np.float32)
    ground, top, *typical = np.quantile(sample, [0.02, 1, *_QUANTILES]).tolist()
    top = top if top > ground else ground + 1
    levels = (np.array(typical) - ground) / (top - ground)
    gain = (_DARKEST / np.maximum(levels, _DARKEST / _STEEPEST)).min()
    return Window(sign * ground, sign * top, float(gain))


def dark_on_light(image: GelImage, invert: bool = False) -> bool:
    """Grey pictures are shown as journals print them. Colour ones stay as they are, as their colours mean dyes."""
    return (image.pixels.ndim == 2 or image.dark_spots) != invert


def _levels(image: GelImage, pixels: np.ndarray, factor: int) -> np.ndarray:
    """From 0 for bare gel to 1 for the strongest spot, `factor` times smaller."""
    span = window(image)
    levels = block_means(pixels, factor)
    levels -= span.ground
    levels /= span.top - span.ground
    return np.clip(levels, 0, 1, out=levels)


def shaded(image: GelImage, side: int, contrast: float = 0, invert: bool = False) -> tuple[np.ndarray, int]:
    """The picture in 8 bits and at most about `side` pixels a side, with the factor of the reduction."""
    factor = min(-(-max(image.width, image.height) // side), image.width, image.height)
    gain = window(image).gain * 2.0**contrast
    shades = np.expm1(-gain * _levels(image, image.pixels, factor)) / np.expm1(-gain)
    return np.rint(255 * (1 - shades if dark_on_light(image, invert) else shades)).astype(np.uint8), factor


def coded_levels(image: GelImage, left: int, top: int, right: int, bottom: int, factor: int) -> bytes:
    """A part of the picture, `factor` times smaller, as a JPEG of the square roots of its levels.

    The root spends most of the 256 steps on faint spots, so that the browser can raise the contrast without
    asking again.
    """
    part = image.pixels[max(int(top), 0) : int(bottom), max(int(left), 0) : int(right)]
    levels = _levels(image, part, max(1, min(int(factor), *part.shape[:2])))
    return jpeg(np.rint(255 * np.sqrt(levels)).astype(np.uint8))


def jpeg(pixels: np.ndarray, quality: int = 92) -> bytes:
    """8-bit pixels as a JPEG file."""
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=quality, subsampling=0)
    return file.getvalue()
