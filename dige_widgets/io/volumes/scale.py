"""Tells volumes from ratios, and notices logarithms."""

import numpy as np

from dige_widgets.errors import DigeError
from dige_widgets.notes import Note, setting

_LOGARITHMS = {"log2": 1.0, "log10": np.log2(10), "ln": np.log2(np.e)}
#: Numbers that programs write for a missing value.
_CODES = (-99, -999, -9999, 9999, -99999, 99999)


def settle_scale(
    label: str, matrix: np.ndarray, given: str | None, notes: list[str]
) -> tuple[np.ndarray, str]:
    """The values, with signed ratios made plain, and their scale."""
    values = matrix[np.isfinite(matrix) & ((matrix != 0) | (given in _LOGARITHMS))]
    if not len(values):
        raise DigeError(
            f"{label}: every value of the design's channels is empty or zero. Check the export.",
            code="values.none",
        )
    if given in _LOGARITHMS:
        return _checked_logs(label, matrix, values, given, notes), given
    negative = values[values < 0]
    if given != "volume" and _are_signed_ratios(values, sure=given == "ratio"):
        notes.append("The values were read as signed ratios to the pool: -2 means a half.")
        return np.where(matrix < 0, -1 / np.minimum(matrix, -1), matrix), "ratio"
    if given == "ratio" and len(negative) > len(values) / 5:
        raise DigeError(
            Note(
                f"{label}: {len(negative) / len(values):.0%} of the values are negative, so they are not ratios. "
                "If they are log ratios, ",
                setting("scale", *_LOGARITHMS),
                ", and ",
                setting("standardized", True),
                ".",
            ),
            code="values.scale",
        )
    if len(negative) > 1 and np.ptp(negative) == 0 and negative[0] in (-1, *_CODES):
        code = int(negative[0])
        notes.append(
            Note(
                f"Every negative value is {code}. If that marks a missing value, ",
                setting("missing", code),
                ".",
            )
        )
    if given:
        return matrix, given
    scale = _told_from_values(label, matrix, values)
    what = "volumes" if scale == "volume" else "ratios to the pool, since every spot is near 1"
    notes.append(Note(f"The values were read as {what}. If they are not, ", setting("scale"), "."))
    return matrix, scale


def _are_signed_ratios(values: np.ndarray, sure: bool) -> bool:
    """Fold changes as DeCyder writes them: none lies between -1 and 1."""
    size = np.abs(values)
    if size.min() < 1 or not (values < 0).any():
        return False
    return sure or bool(len(values) >= 20 and np.median(size) < 2 and 0.2 < np.mean(values < 0) < 0.8)


def _told_from_values(label: str, matrix: np.ndarray, values: np.ndarray) -> str:
    """Spots differ manyfold in volume, however it is scaled. Their ratios, and their logarithms, do not."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    # No log2 of a volume reaches 40, and logarithms are not whole numbers.
    if high > 40 or (middle > 2 and (values == values.round()).all()):
        return "volume"
    positive = matrix > 0
    if np.mean(values < 0) < 0.1:
        logs = np.log2(np.where(positive, matrix, 1))
        levels = (logs.sum(axis=1) / np.maximum(positive.sum(axis=1), 1))[positive.any(axis=1)]
        spread = np.ptp(np.quantile(levels, [0.25, 0.75]))
        # `spread` is how much the spots' levels differ, in log2. Ratios lie near 1 in every spot, while volumes
        # have a long upper tail, which their logarithms lack.
        if spread < 0.9 and 2 / 3 < middle < 1.5 and np.mean(values < 0) < 0.01:
            return "ratio"
        if spread > 0.9 and high - middle > 1.8 * (middle - low):
            return "volume"
        if spread > 0.5 and high < 0.5 and high - middle > 1.3 * (middle - low):
            return "volume"
    raise DigeError(
        Note(
            f"{label}: the values look like logarithms (most lie between {low:.3g} and {high:.3g}), and their base "
            "cannot be told from them. ",
            setting("scale", *_LOGARITHMS),
            ". If they are not logarithms, ",
            setting("scale", "volume", "ratio"),
            ".",
        ),
        code="values.scale",
    )


def _checked_logs(
    label: str, matrix: np.ndarray, values: np.ndarray, scale: str, notes: list[str]
) -> np.ndarray:
    largest = values[np.argmax(np.abs(values))]
    if np.median(np.abs(values)) < 50 and largest in _CODES:
        raise DigeError(
            Note(
                f"{label} holds {largest:.0f}, which is no {scale} of a volume. If it marks a missing value, ",
                setting("missing", int(largest)),
                ".",
            ),
            code="values.scale",
        )
    if abs(largest) * _LOGARITHMS[scale] > 200:
        raise DigeError(
            Note(
                f"{label} holds {largest:,.6g}, which is too large for a {scale} value. Correct it, or ",
                setting("scale", "volume"),
                " if the values are not logarithms.",
            ),
            code="values.scale",
        )
    zeros = values == 0
    if zeros.any() and not zeros.all() and values[~zeros].min() * _LOGARITHMS[scale] > 5:
        notes.append(
            f"Zeros lie far below all other {scale} values, and counted as missing ({zeros.sum():,})."
        )
        return np.where(matrix == 0, np.nan, matrix)
    return matrix
