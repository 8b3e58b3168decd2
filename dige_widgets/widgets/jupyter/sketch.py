"""A small volcano plot as a PNG. Vega outside a browser takes a second for it, and holds up every thread."""

import io
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dige_widgets.engine.result.result import Result

WIDTH, _HEIGHT = 440, 260
#: Pixels of the file for each one on the screen, which smooths the dots.
_SCALE = 2
#: The plot's edges, in pixels of the screen.
_LEFT, _RIGHT, _TOP, _BOTTOM = 36, 430, 22, 222
#: Mid tones, which can be read on light and dark grounds. The calls have the colours of the live charts.
_INK = "#7A7F88"
_CALLS = {"": "#A5A9B0", "down": "#2B8CCB", "up": "#D55E00", "changed": "#CC79A7"}


def volcano_png(result: Result, contrast: str | None) -> bytes | None:
    """Each tested spot's -log10 p against its log2 fold change, or None if no spot was tested."""
    rows = result.rows(contrast)
    x, x_title = rows["log2_fc"].to_numpy(float), "log2 fold change"
    limits = np.abs(x[np.isfinite(x)]).max(initial=0.3) * np.array([-1.05, 1.05])
    if np.isnan(x).all():  # a test of a whole effect
        x, x_title = result.experiment.log2().values.mean(axis=1).to_numpy(), "Mean log2 value, as read"
        limits = np.array([np.nanmin(x, initial=np.inf) - 0.1, np.nanmax(x, initial=-np.inf) + 0.1])
    with np.errstate(divide="ignore"):
        y = -np.log10(rows["p"].to_numpy(float))
    drawn = np.isfinite(x) & ~np.isnan(y)
    if not drawn.any():
        return None
    top = 1.05 * y[np.isfinite(y)].max(initial=1)

    def across(values: Any) -> Any:
        return np.interp(values, limits, [_LEFT, _RIGHT])

    def down(values: Any) -> Any:
        return np.interp(values, [0, top], [_BOTTOM, _TOP])  # p = 0 lands on the upper edge

    sheet = _Sheet()
    sheet.line((_LEFT, _TOP), (_LEFT, _BOTTOM), (_RIGHT, _BOTTOM))
    for tick in _ticks(*limits):
        sheet.line((across(tick), _BOTTOM), (across(tick), _BOTTOM + 3))
        sheet.text(across(tick), _BOTTOM + 5, f"{tick:g}", "mt")
    for tick in _ticks(0, top):
        sheet.line((_LEFT - 3, down(tick)), (_LEFT, down(tick)))
        sheet.text(_LEFT - 5, down(tick), f"{tick:g}", "rm")
    sheet.text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, x_title, "md")
    sheet.text(2, 2, "-log10 p", "la")
    key_at = _RIGHT
    for call, colour in _CALLS.items():
        if (own := drawn & (rows["call"] == call).to_numpy()).any():
            sheet.dots(across(x[own]), down(y[own]), 2 if call else 1.3, colour)
            key_at -= sheet.text(key_at, 2, call or "not changed", "ra", colour) + 12
    return sheet.png()


def _ticks(low: float, high: float) -> np.ndarray:
    """At most eight round numbers between two limits."""
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10((high - low) / 7))
    step = steps[np.argmax((high - low) / steps <= 7)]
    return np.arange(int(np.ceil(low / step)), int(np.floor(high / step)) + 1) * step


class _Sheet:
    """A transparent picture that is drawn on in pixels of the screen."""

    def __init__(self) -> None:
        self._image = Image.new("RGBA", (WIDTH * _SCALE, _HEIGHT * _SCALE))
        self._pen = ImageDraw.Draw(self._image)
        self._font = ImageFont.load_default(11 * _SCALE)

    def line(self, *points: tuple[float, float]) -> None:
        self._pen.line([(x * _SCALE, y * _SCALE) for x, y in points], _INK, _SCALE)

    def text(self, x: float, y: float, words: str, anchor: str, colour: str = _INK) -> int:
        """Write at one of Pillow's anchors, and return the width."""
        self._pen.text((x * _SCALE, y * _SCALE), words, colour, self._font, anchor)
        return round(self._font.getlength(words) / _SCALE)

    def dots(self, x: np.ndarray, y: np.ndarray, radius: float, colour: str) -> None:
        boxes = np.column_stack([x - radius, y - radius, x + radius, y + radius]) * _SCALE
        for box in boxes.round().tolist():
            self._pen.ellipse(box, colour)

    def png(self) -> bytes:
        file = io.BytesIO()
        self._image.quantize(32).save(file, "png")
        return file.getvalue()
