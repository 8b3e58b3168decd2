"""Pictures of gels: PNG, JPEG and TIFF, and the scanners' .gel files, which are TIFFs."""

import io
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.cache import memoize
from ..errors import DigeError
from ..imaging.picture import GelImage, Placement
from .sources import load

#: Four times a 26 x 20 cm gel scanned at 50 µm. A file's header tells its size, so a larger one is never decoded.
MAX_PIXELS = 80_000_000
_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: TIFF's PhotometricInterpretation: white is zero, black is zero, and RGB. Pillow converts the others.
_PLAIN_COLOURS = (0, 1, 2)
#: A .gel file's MDFileTag when each pixel holds the square root of its count.
_SQUARE_ROOT = 2


def is_image(content: bytes) -> bool:
    """Whether a file starts as a PNG, JPEG or TIFF does."""
    return content.startswith((_PNG, _JPEG, *_TIFF))


def read_image(source: Any) -> GelImage:
    """Read the picture of a gel.

    Parameters
    ----------
    source : path, bytes, open file or Upload
        A PNG, a JPEG, or an 8- or 16-bit TIFF, of at most 80 million pixels. A scanner's `.gel` file is a TIFF
        whose square-root coding is undone; only files written for the tests were tried, and no real one.

    Returns
    -------
    GelImage
        Give it to `Experiment.with_image`, which lays the spots on it. `dige.read(image=...)` does both.

    Raises
    ------
    DigeError
        If the file is no such picture, is damaged or is too large.

    Examples
    --------
    >>> exp = exp.with_image(dige.io.read_image("master.tif"))  # doctest: +SKIP
    """
    from ..imaging.peaks import has_dark_spots

    if isinstance(source, GelImage):
        return source
    file, *others = load(source, "picture")
    label, content = file.label, file.content
    if others:
        raise DigeError(
            f"A study has one picture, and {len(others) + 1} were given. Choose the master gel's.",
            code="file.several",
        )
    if not isinstance(content, bytes) or not is_image(content):
        raise DigeError(
            f"{label} is not a PNG, JPEG or TIFF picture. Export the gel in one of these formats.",
            code="file.wrong_kind",
        )
    notes: list[str] = []
    try:
        pixels = _tiff(label, content, notes) if content.startswith(_TIFF) else _by_pillow(label, content)
        pixels = _grey_or_colour(label, pixels, notes)
    except DigeError:
        raise
    except Exception as error:  # the decoders raise a dozen kinds of error on damaged files
        raise DigeError(
            f"{label} is damaged, or coded in a way that cannot be read ({str(error).rstrip('.')[:100]}). "
            "Copy it again, or export it as a PNG or an uncompressed TIFF.",
            code="file.damaged",
        ) from None
    name = label[1:-1] if file.stem else "gel"
    return GelImage(pixels, Path(name).name, has_dark_spots(pixels), tuple(notes))


def _check_size(label: str, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise DigeError(
            f"{label} is too large: it has {width:,} x {height:,} pixels, and the limit is {MAX_PIXELS:,} pixels. "
            "Export a smaller copy; the spots will be fitted to its scale.",
            code="file.too_large",
        )


def _by_pillow(label: str, content: bytes) -> np.ndarray:
    from PIL import JpegImagePlugin, PngImagePlugin, TiffImagePlugin

    # The formats' own classes read the header and leave the size to us. `Image.open` has a limit of its own,
    # which is a global setting.
    kinds = {_PNG[:2]: PngImagePlugin.PngImageFile, _JPEG[:2]: JpegImagePlugin.JpegImageFile}
    with kinds.get(content[:2], TiffImagePlugin.TiffImageFile)(io.BytesIO(content)) as picture:
        _check_size(label, *picture.size)
        if picture.mode.startswith(("I", "F")) or picture.mode in ("L", "RGB"):
            return np.array(picture)
        return np.array(picture.convert("RGBA"))


def _tiff(label: str, content: bytes, notes: list[str]) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(content)) as tiff:
        page = tiff.pages.first
        _check_size(label, page.imagewidth, page.imagelength * page.imagedepth)
        _check_size(label, page.tilewidth, page.tilelength * page.tiledepth)
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise DigeError(
                f"{label} is a stack of many layers. Export the one that shows the gel.", code="picture.stack"
            )
        if any(start + size > len(content) for start, size in zip(page.dataoffsets, page.databytecounts)):
            raise ValueError("the file ends too soon")
        pixels = _tiff_pixels(label, content, page)
        # Only the first pages are looked at: a damaged file can chain any number of them.
        if tiff.is_mdgel:
            return _gel_counts(label, pixels, tiff.mdgel_metadata or {}, notes)
        if _has_second_picture(tiff):
            notes.append(f"{label} holds several pictures. The first is used.")
        return pixels


def _tiff_pixels(label: str, content: bytes, page: Any) -> np.ndarray:
    if page.photometric in _PLAIN_COLOURS:
        try:
            pixels = page.asarray(maxworkers=1)
        except (ValueError, KeyError, ImportError, NotImplementedError):
            # tifffile needs a further package for LZW, JPEG and packed bits, which Pillow decodes.
            if page.compression == 1 and page.bitspersample % 8 == 0:
                raise
        else:
            return np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels
    return _by_pillow(label, content)


def _has_second_picture(tiff: Any) -> bool:
    try:
        return not tiff.pages[1].is_reduced
    except IndexError:
        return False


def _gel_counts(label: str, pixels: np.ndarray, tags: dict[str, Any], notes: list[str]) -> np.ndarray:
    """The scanner's counts behind a .gel file's pixels, by the rule in the file's MD Gel tags."""
    counts = pixels.astype(np.float32)
    if tags.get("FileTag") == _SQUARE_ROOT:
        counts *= counts
        notes.append(
            f"{label} has a scanner's square-root coding, which was undone. No real file of this kind "
            "has been tried, so check that the picture looks right."
        )
    numerator, denominator = tags.get("ScalePixel", (1, 1))
    counts *= numerator / denominator
    return counts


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


def pack_image(image: GelImage) -> tuple[dict[str, Any], bytes]:
    """What a saved analysis keeps of a picture: its description as plain values, and its exact pixels as a TIFF."""
    described = {
        "name": image.name,
        "dark_spots": image.dark_spots,
        "notes": list(image.notes),
        "placement": asdict(image.placement) if image.placement else None,
    }
    return described, _as_tiff(image.pixels)


@memoize
def _as_tiff(pixels: np.ndarray) -> bytes:
    import tifffile

    file = io.BytesIO()
    tifffile.imwrite(
        file,
        pixels,
        photometric="rgb" if pixels.ndim == 3 else "minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        predictor=pixels.dtype.kind != "f" and pixels.itemsize <= 4,
        metadata=None,
    )
    return file.getvalue()


def unpack_image(described: dict[str, Any], content: bytes) -> GelImage:
    """The picture that `pack_image` was given. A faulty description raises KeyError, TypeError or ValueError."""
    placement = None
    if fields := described["placement"]:
        matrix = np.array(fields["matrix"], dtype=float).reshape(2, 3)
        rows = {
            "matrix": tuple(map(tuple, matrix.tolist())),
            "landmarks": tuple(map(tuple, fields["landmarks"])),
        }
        placement = Placement(**fields | rows)
    return replace(
        read_image(content),
        name=str(described["name"]),
        dark_spots=bool(described["dark_spots"]),
        notes=tuple(map(str, described["notes"])),
        placement=placement,
    )
