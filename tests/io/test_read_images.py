import io
import json
import struct
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import dige_widgets as dige
from dige_widgets.io import Upload, read_image
from dige_widgets.io.images import pack_image, unpack_image
from pictures import drawn, file_of, picture_of, scattered, study_at
from support import refused

DEEP = drawn(scattered(25) / 20, 100, 80)
FLAT = (255 * np.exp(-(DEEP / 3000))).astype(np.uint8)
COLOUR = np.dstack([FLAT, FLAT // 2, FLAT])


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **options)
    return file.getvalue()


def converted(mode, format):
    file = io.BytesIO()
    Image.fromarray(FLAT).convert(mode).save(file, format)
    return file.getvalue()


FILES = {
    "PNG of 8 bits": (file_of(FLAT), FLAT),
    "PNG of 16 bits": (file_of(DEEP), DEEP),
    "PNG in colour": (file_of(COLOUR), COLOUR),
    "PNG with a palette": (converted("P", "PNG"), FLAT),
    "PNG with alpha": (converted("RGBA", "PNG"), FLAT),
    "grey PNG with alpha": (converted("LA", "PNG"), FLAT),
    "TIFF of 8 bits": (tiff(FLAT), FLAT),
    "TIFF of 16 bits": (tiff(DEEP), DEEP),
    "big-endian TIFF": (tiff(DEEP, byteorder=">"), DEEP),
    "BigTIFF in tiles": (tiff(DEEP, bigtiff=True, tile=(32, 32), compression="zlib"), DEEP),
    "TIFF where 0 is white": (tiff(DEEP, photometric="miniswhite"), DEEP),
    "TIFF in planes": (tiff(np.moveaxis(COLOUR, 2, 0), photometric="rgb", planarconfig="separate"), COLOUR),
    "TIFF with LZW": (file_of(DEEP, "TIFF", compression="tiff_lzw"), DEEP),
    "TIFF with a palette": (converted("P", "TIFF"), FLAT),
    "TIFF of floats": (tiff(DEEP.astype(np.float32)), DEEP),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_pixel_is_kept(kind):
    content, pixels = FILES[kind]
    image = read_image(content)
    np.testing.assert_array_equal(image.pixels, pixels)
    assert (image.width, image.height, image.notes) == (100, 80, ())
    assert image.dark_spots == (pixels is not DEEP)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg(mode, tmp_path):
    (tmp_path / "my gel.JPG").write_bytes(converted(mode, "JPEG"))
    image = read_image(tmp_path / "my gel.JPG")
    assert image.name == "my gel.JPG" and np.abs(image.pixels - FLAT.astype(int)).mean() < 4


@pytest.mark.parametrize(("coding", "power"), [(2, 2), (128, 1)])
def test_a_scanners_gel_file_is_decoded_as_tifffile_does(coding, power):
    tags = [(33445, "I", 1, coding, False), (33446, "2I", 1, (1, 21025), False)]
    content = tiff(DEEP, extratags=tags, metadata=None)
    image = read_image(Upload("scan.gel", content))
    np.testing.assert_allclose(image.pixels, DEEP.astype(float) ** power / 21025, rtol=1e-6)
    np.testing.assert_allclose(
        image.pixels, tifffile.TiffFile(io.BytesIO(content)).series[0].asarray(), rtol=1e-6
    )
    assert any("No real file" in note for note in image.notes) == (coding == 2)


def test_of_several_pictures_the_first_is_used_and_said_so():
    image = read_image(tiff(np.stack([DEEP, DEEP // 2])))
    np.testing.assert_array_equal(image.pixels, DEEP)
    assert "several pictures" in image.notes[0]


def resized_header(kind, side):
    """A small file that claims to be `side` pixels wide and high."""
    if kind == "PNG":
        content = file_of(FLAT)
        head = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
        return content[:12] + head + struct.pack(">I", zlib.crc32(head)) + content[33:]
    if kind == "JPEG":
        content = file_of(FLAT, "JPEG")
        at = content.index(b"\xff\xc0") + 5
        return content[:at] + struct.pack(">HH", side, side) + content[at + 4 :]
    file = io.BytesIO(tiff(DEEP, metadata=None))
    with tifffile.TiffFile(file) as opened:
        for name in ("ImageWidth", "ImageLength"):
            opened.pages.first.tags[name].overwrite(side)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
@pytest.mark.parametrize("side", [9000, 60000])
def test_the_limit_is_refused_from_the_header(kind, side):
    with pytest.raises(dige.DigeError, match=rf"'big' is too large.*{side:,} x {side:,}.*80,000,000"):
        read_image(Upload("big", resized_header(kind, side)))


@pytest.mark.parametrize(
    "content", [file_of(DEEP), file_of(FLAT, "JPEG"), tiff(DEEP), FILES["TIFF with LZW"][0]], ids=len
)
@pytest.mark.parametrize("share", [0.01, 0.6])
def test_a_file_cut_short_is_refused(content, share):
    with refused("file.damaged", r"'gel\.x'"):
        read_image(Upload("gel.x", content[: int(share * len(content))]))


@given(st.sampled_from(sorted(FILES)), st.integers(4, 220), st.integers(0, 255))
def test_a_damaged_header_gives_a_picture_or_a_sentence(kind, at, byte):
    content = bytearray(FILES[kind][0])
    content[at] = byte
    try:
        assert read_image(Upload("x", bytes(content))).pixels.size
    except dige.DigeError as error:
        assert str(error).startswith("'x' ")


@pytest.mark.parametrize("content", [b"", b"spot,x\n1,2\n", b"%PDF-1.4"])
def test_other_files_are_named(content):
    with refused("file.wrong_kind", r"'a\.png'"):
        read_image(Upload("a.png", content))


@pytest.mark.parametrize(
    "pixels", [FLAT, DEEP, COLOUR, DEEP.astype(np.float32) / 3], ids=lambda p: f"{p.dtype}{p.ndim}"
)
def test_a_packed_picture_comes_back_whole(pixels):
    exp = study_at(*scattered(25).T)
    source = picture_of(pixels) if pixels.dtype.kind == "u" else read_image(tiff(pixels))
    image = exp.with_image(source, {0: (1, 2), 1: (40, 50), 2: (70, 9)}).image
    described, content = pack_image(image)
    back = unpack_image(json.loads(json.dumps(described)), content)
    np.testing.assert_array_equal(back.pixels, pixels)
    assert (back.name, back.placement, back.dark_spots) == (image.name, image.placement, image.dark_spots)
