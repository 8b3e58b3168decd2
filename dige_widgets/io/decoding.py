"""From a picture's bytes to its pixels, exactly as they are stored. Every TIFF goes through tifffile."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..errors import DigeError

#: Four times a 26 x 20 cm gel scanned at 50 µm. A file's header tells its size, so a larger one is never decoded.
MAX_PIXELS = 80_000_000
_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: TIFF's PhotometricInterpretation.
_PALETTE, _CMYK = 3, 5
#: Millimetres in TIFF's ResolutionUnit, and its codes of JPEG compression.
_MILLIMETRES, _LOSSY = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}, (6, 7, 34892)
#: A damaged file can chain any number of pages, so only the first are looked at.
_MOST_PAGES = 32
#: A .gel file's MDFileTag when each pixel holds the square root of its count.
_SQUARE_ROOT = 2


def is_image(content: bytes) -> bool:
    """Whether a file starts as a PNG, JPEG or TIFF does."""
    return content.startswith((_PNG, _JPEG, *_TIFF))


@dataclass(frozen=True)
class Page:
    """One picture of a file.

    Attributes
    ----------
    pixels : ndarray
        Height x width, or height x width x 3 if the colours differ.
    title : str
        What the file calls it, which may name its dye.
    pixel_size : float or None
        In millimetres.
    lossy : bool
        Whether it was compressed as a JPEG.
    """

    pixels: np.ndarray
    title: str = ""
    pixel_size: float | None = None
    lossy: bool = False


def decode(label: str, content: object, notes: list[str], most: int, pixels: bool = True) -> list[Page]:
    """A file's first `most` pictures, without its thumbnails. What was assumed or left out goes into `notes`.

    Without `pixels` only the headers are read and checked, and each page has a single pixel of its type.
    """
    if not isinstance(content, bytes) or not is_image(content):
        raise DigeError(
            f"{label} is not a PNG, JPEG or TIFF picture. Export the gel in one of these formats.",
            code="file.wrong_kind",
        )
    try:
        with _quiet():
            pages = (
                _tiff(label, content, notes, most, pixels)
                if content.startswith(_TIFF)
                else [_by_pillow(label, content, pixels)]
            )
        return [replace(page, pixels=_grey_or_colour(label, page.pixels, notes)) for page in pages]
    except DigeError:
        raise
    except Exception as error:  # the decoders raise a dozen kinds of error on damaged files
        raise DigeError(
            f"{label} is damaged, or coded in a way that cannot be read ({str(error).rstrip('.')[:100]}). "
            "Copy it again, or export it as a PNG or an uncompressed TIFF.",
            code="file.damaged",
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """The decoders log what is odd in a file, and every .gel file has a page without pixels."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


def _by_pillow(label: str, content: bytes, whole: bool) -> Page:
    from PIL import JpegImagePlugin, PngImagePlugin

    # The formats' own classes read the header and leave the size to us. `Image.open` has a limit of its own,
    # which is a global setting.
    is_png = content.startswith(_PNG)
    with (PngImagePlugin.PngImageFile if is_png else JpegImagePlugin.JpegImageFile)(
        io.BytesIO(content)
    ) as picture:
        _check_size(label, *picture.size)
        dots = float(picture.info.get("dpi", (0, 0))[0])
        if not whole:
            pixels = np.zeros((1, 1), np.uint16 if is_png and content[24] == 16 else np.uint8)
        elif picture.mode.startswith(("I", "F")):
            pixels = np.array(picture)
        elif is_png and content[24] == 16:  # the bit depth; Pillow would cut colours to 8 bits
            import imagecodecs

            pixels = imagecodecs.png_decode(content)
        else:
            pixels = np.array(picture if picture.mode in ("L", "RGB") else picture.convert("RGBA"))
    return Page(pixels, pixel_size=25.4 / dots if dots > 1 else None, lossy=not is_png)


def _tiff(label: str, content: bytes, notes: list[str], most: int, whole: bool) -> list[Page]:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        every: list[Any] = list(islice(tiff.pages, _MOST_PAGES))
        area = [page.imagewidth * page.imagelength for page in every]
        # Not every program marks its thumbnail as one.
        pages = [page for page, size in zip(every, area) if size > max(area) / 4 and not page.is_mask]
        pages = [page for page in pages if not page.is_reduced] or pages
        if not pages:
            raise ValueError("it holds no picture")
        if len(pages) > most:
            notes.append(
                f"{label} holds several pictures. The first {'is' if most == 1 else f'{most} are'} used."
            )
        if any(page.tags.valueof("Orientation", 1) != 1 for page in pages[:most]):
            notes.append(
                f"{label} asks viewers to turn or mirror it. Its pixels were taken as they are stored."
            )
        # A scanner's MD Gel tags may stand on a page of their own.
        coding = next((page.tags for page in every if "MDFileTag" in page.tags), None)
        labels = (tiff.imagej_metadata or {}).get("Labels") or []
        return [
            Page(
                _counts(label, _tiff_pixels(label, len(content), page, whole), coding, notes),
                str(
                    page.tags.valueof("PageName")
                    or (labels[i] if len(labels) == len(pages) > 1 else page.description)
                ),
                _pixel_size(page),
                page.compression in _LOSSY,
            )
            for i, page in enumerate(pages[:most])
        ]


def _tiff_pixels(label: str, length: int, page: Any, whole: bool) -> np.ndarray:
    _check_size(label, page.imagewidth, page.imagelength * page.imagedepth)
    _check_size(label, page.tilewidth, page.tilelength * page.tiledepth)
    if page.samplesperpixel > 4 or page.imagedepth > 1:
        raise DigeError(
            f"{label} is a stack of many layers. Export the one that shows the gel.", code="picture.stack"
        )
    if any(start + size > length for start, size in zip(page.dataoffsets, page.databytecounts)):
        raise ValueError("the file ends too soon")
    if not whole:
        return np.zeros((1, 1), page.dtype)
    pixels = page.asarray(maxworkers=1)
    pixels = np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
    if page.photometric == _PALETTE:
        colours = page.colormap.T
        return (colours >> 8 if page.bitspersample <= 8 and colours.max() > 255 else colours).astype(
            np.uint8 if page.bitspersample <= 8 else np.uint16
        )[pixels.astype(np.intp)]
    if page.photometric == _CMYK:
        white = np.iinfo(pixels.dtype).max
        return ((white - pixels[..., :3]) * (1 - pixels[..., 3:] / white)).round().astype(pixels.dtype)
    return pixels


def _pixel_size(page: Any) -> float | None:
    dots, per = page.tags.valueof("XResolution", (0, 1))
    unit = _MILLIMETRES.get(page.tags.valueof("ResolutionUnit", 2))
    return unit * per / dots if unit and dots > per > 0 else None


def _counts(label: str, pixels: np.ndarray, coding: Any, notes: list[str]) -> np.ndarray:
    """The scanner's counts behind a .gel file's pixels, by the rule in the file's MD Gel tags."""
    if coding is None:
        return pixels
    counts = pixels.astype(np.float32)
    if coding.valueof("MDFileTag") == _SQUARE_ROOT:
        counts *= counts
        notes.append(
            f"{label} has a scanner's square-root coding, which was undone. No real file of this kind "
            "has been tried, so check that the picture looks right."
        )
    numerator, denominator = coding.valueof("MDScalePixel", (1, 1))
    counts *= numerator / denominator
    return counts


def _check_size(label: str, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise DigeError(
            f"{label} is too large: it has {width:,} x {height:,} pixels, and the limit is {MAX_PIXELS:,} pixels. "
            "Export it at a lower resolution.",
            code="file.too_large",
        )


def _grey_or_colour(label: str, pixels: np.ndarray, notes: list[str]) -> np.ndarray:
    """Height x width, or height x width x 3 if the colours differ, in the machine's own byte order."""
    if pixels.dtype.kind not in "buif" or pixels.ndim not in (2, 3) or not pixels.size:
        raise ValueError("it holds no picture")
    pixels = pixels.astype(np.uint8 if pixels.dtype == bool else pixels.dtype.newbyteorder("="), copy=False)
    if pixels.dtype.kind == "f" and not (known := np.isfinite(pixels)).all():
        pixels = np.where(known, pixels, np.median(pixels[known]) if known.any() else 0)
        notes.append(f"{label} has pixels without a value. They are shown as background.")
    if pixels.ndim == 2:
        return pixels
    colours = pixels[..., : 3 if pixels.shape[2] >= 3 else 1]
    if pixels.shape[2] == 4 and (clear := pixels[..., 3] == 0).any() and not clear.all():
        # What is transparent has any colour. It is given the typical one, so that it shows no spots.
        colours = np.where(clear[..., None], np.median(colours[~clear], axis=0).astype(pixels.dtype), colours)
    return np.ascontiguousarray(colours[..., 0] if (colours == colours[..., :1]).all() else colours)
