"""Draws a simulated scan of a gel."""

import numpy as np

#: The scanner's counts for an empty gel, and the most that it can record.
_GROUND, _SATURATED = 300.0, 65535


def draw_gel(
    rng: np.random.Generator, places: np.ndarray, volumes: np.ndarray, width: int, height: int
) -> np.ndarray:
    """Height x width, 16 bits, bright spots on a dark ground as a fluorescence scanner records them.

    `places` is spots x 2, in pixels. Abundant spots are wider and have tails, and spots grow rounder towards
    the bottom, where small proteins diffuse more.
    """
    relative = volumes / np.median(volumes)
    size = width / 400 * relative**0.17 * rng.lognormal(0, 0.08, len(volumes))
    depth = np.clip(places[:, 1] / height, 0, 1)
    across, down = size * (0.85 + 0.6 * depth), size * (0.6 + 0.7 * depth)
    peak = 900 * relative * (width / 400) ** 2 / (across * down)
    counts = np.zeros((height, width), np.float32)
    _add(counts, places, across, down, peak)
    # Incomplete focusing leaves horizontal streaks, and overloading vertical ones.
    strong = relative > 8
    streaks = rng.uniform(0, 1, (2, strong.sum())) ** 2
    _add(counts, places[strong], 9 * across[strong], 0.7 * down[strong], 0.04 * streaks[0] * peak[strong])
    _add(counts, places[strong], 0.7 * across[strong], 6 * down[strong], 0.02 * streaks[1] * peak[strong])
    x, y = np.linspace(0, 1, width, dtype=np.float32), np.linspace(0, 1, height, dtype=np.float32)[:, None]
    haze = np.exp(-(((y - 0.25) / 0.3) ** 2)) * np.exp(-(((x - 0.5) / 0.5) ** 2))
    dye_front = np.exp(-(((y - 0.985 + 0.02 * (x - 0.5) ** 2) / 0.004) ** 2))
    counts += _GROUND * (1 + 0.4 * haze + 0.6 * dye_front)
    counts += np.sqrt(counts) * rng.standard_normal(counts.shape, np.float32)
    return np.clip(counts, 0, _SATURATED).astype(np.uint16)


def _add(
    counts: np.ndarray, places: np.ndarray, across: np.ndarray, down: np.ndarray, peak: np.ndarray
) -> None:
    """Add a Gaussian spot at each place. Each touches only its own patch, which is why this is a loop."""
    height, width = counts.shape
    for (x, y), wide, tall, top in zip(places, across, down, peak):
        left, right = np.clip([x - 4.5 * wide, x + 4.5 * wide + 1], 0, width).astype(int)
        upper, lower = np.clip([y - 4.5 * tall, y + 4.5 * tall + 1], 0, height).astype(int)
        row = np.exp(-0.5 * ((np.arange(left, right) - x) / wide) ** 2)
        column = np.exp(-0.5 * ((np.arange(upper, lower) - y) / tall) ** 2)
        counts[upper:lower, left:right] += top * np.outer(column, row)
