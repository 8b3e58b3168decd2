"""Pictures of gels: PNG, JPEG and TIFF, and the scanners' .gel files, which are TIFFs."""

import io
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.cache import memoize
from ..errors import DigeError
from ..imaging.picture import GelImage, Placement
from .decoding import decode
from .sources import load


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
    notes: list[str] = []
    pixels = decode(label, content, notes, most=1)[0].pixels
    name = label[1:-1] if file.stem else "gel"
    return GelImage(pixels, Path(name).name, has_dark_spots(pixels), tuple(notes))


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
