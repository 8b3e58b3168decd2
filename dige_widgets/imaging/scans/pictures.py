"""Pictures by which a user judges the alignment, the outlines and single spots."""

import io

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from .record import Scans
from .stack import Placed, shaded

_OUTLINE, _CHOSEN = (0, 165, 255), (213, 94, 0)


def png(pixels: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()


def frame_size(scans: Scans) -> tuple[int, int]:
    """The reference scan's width and height in its own pixels."""
    height, width = scans.spots.labels.shape
    return width * scans.stack.factor, height * scans.stack.factor


def _grid(box: list[float], size: list[int]) -> list[np.ndarray]:
    """The y and the x of the centres of `size` pixels that show the (left, top, right, bottom) of `box`."""
    return [
        box[axis] + (np.arange(count) + 0.5) * (box[axis + 2] - box[axis]) / count - 0.5
        for axis, count in ((1, size[1]), (0, size[0]))
    ]


def _sampled(picture: np.ndarray, places: np.ndarray, step: float, order: int = 1) -> np.ndarray:
    return ndimage.map_coordinates(picture, (places - (step - 1) / 2) / step, order=order)


def own_scale(scans: Scans, gel: str) -> float:
    """A gel's pixels for each of the reference's, where it is shown unaligned: so large that both fit."""
    placed = scans.stack.gels[gel]
    return max(np.array(placed.preview.shape[::-1]) * placed.preview_step / frame_size(scans))


def overlay(scans: Scans, gel: str, aligned: bool, box: list[float], size: list[int]) -> np.ndarray:
    """The reference in blue and a gel in orange, on white. Spots that coincide are dark."""
    stack, (rows, columns) = scans.stack, _grid(box, size)
    reference: Placed = stack.gels[stack.reference]
    placed, places = stack.gels[gel], np.array(np.meshgrid(rows, columns, indexing="ij"))
    working = [(axis - (stack.factor - 1) / 2) / stack.factor for axis in (rows, columns)]
    own = placed.warp.on(*working) if aligned else places * own_scale(scans, gel)
    blue, orange = (
        _sampled(reference.preview, places, reference.preview_step),
        _sampled(placed.preview, own, placed.preview_step),
    )
    return 255 - np.dstack([blue, blue // 2 + orange // 2, orange])


def outlined(
    scans: Scans, fused: np.ndarray, chosen: list[int], box: list[float], size: list[int]
) -> np.ndarray:
    """The fused picture, dark on white, with every spot's outline."""
    places = np.array(np.meshgrid(*_grid(box, size), indexing="ij"))
    picture = np.dstack([255 - _sampled(shaded(fused), places, scans.stack.factor)] * 3)
    padded = (places - (scans.stack.factor - 1) / 2) / scans.stack.factor
    labels = ndimage.map_coordinates(scans.spots.labels, padded, order=0)
    # The line lies just outside a spot, so that it does not hide a small one.
    around = ndimage.maximum_filter(labels, footprint=ndimage.generate_binary_structure(2, 1))
    line = around != labels
    picture[line] = _OUTLINE
    picture[ndimage.binary_dilation(line & np.isin(around, chosen))] = _CHOSEN
    return picture


def close_ups(scans: Scans, spot: int, channels: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Channels x rows x columns of the signal around a spot, and its outline there."""
    reach = round(6 * scans.stack.width)
    y, x = scans.spots.places[np.searchsorted(scans.spots.numbers, spot)].round().astype(int)
    window = np.ix_(
        *(
            np.clip(np.arange(at - reach, at + reach + 1), 0, side - 1)
            for at, side in zip((y, x), scans.spots.labels.shape)
        )
    )
    layers = [scans.stack.layers[channel] for channel in channels]
    return np.array(
        [layer.values[window].astype(float) * layer.unit for layer in layers]
    ), scans.spots.labels[window] == spot


def tile(signal: np.ndarray, outline: np.ndarray, top: float, side: int = 128) -> np.ndarray:
    """A close-up, dark on white up to `top`, with the outline. What the scan lacks is pale blue."""
    zoom = side / len(signal)
    grey = 255 - 255 * np.clip(
        ndimage.zoom(np.nan_to_num(signal), zoom, order=1, grid_mode=True, mode="nearest") / top, 0, 1
    )
    picture = np.dstack([grey.astype(np.uint8)] * 3)
    lacking, inside = (
        ndimage.zoom(flags.astype(float), zoom, order=1, grid_mode=True, mode="nearest") > 0.5
        for flags in (np.isnan(signal), outline)
    )
    picture[lacking] = (220, 232, 245)
    picture[ndimage.binary_dilation(inside, iterations=2) & ~inside] = _CHOSEN
    return picture


def surface(signal: np.ndarray, outline: np.ndarray, top: float, side: int = 400) -> np.ndarray:
    """A close-up as a landscape, drawn from back to front. The spot itself is coloured."""
    height = np.clip(ndimage.gaussian_filter(np.nan_to_num(signal), 0.7) / top, -0.05, 1.1)
    v, u = np.indices(height.shape) / (len(height) - 1)
    corners = np.dstack([0.02 + 0.68 * u + 0.28 * (1 - v), 0.68 + 0.28 * v - 0.6 * height]) * side
    light = np.clip(0.8 + 2.2 * np.gradient(height, axis=1), 0.4, 1)
    picture = Image.new("RGB", (side, side), "white")
    draw = ImageDraw.Draw(picture)
    for row, column in np.ndindex(len(height) - 1, len(height) - 1):
        colour = np.array((255, 150, 60) if outline[row, column] else (235, 235, 235)) * light[row, column]
        quad = corners[[row, row, row + 1, row + 1], [column, column + 1, column + 1, column]]
        draw.polygon(quad.ravel().tolist(), tuple(colour.astype(int)), tuple((0.85 * colour).astype(int)))
    return np.array(picture)
