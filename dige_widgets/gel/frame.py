"""What the gel's figure and its view both draw: the spots in pixels, their short names, and the two rulers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..data.spots.proteins import protein_ids
from ..engine.result.names import short_name
from ..engine.result.result import Result
from ..errors import DigeError
from ..imaging.landmarks import fit_affine, spread_out
from ..imaging.picture import GelImage

#: The size of the blank sheet on which spots are drawn when there is no picture, and its bare margin.
_SHEET, _MARGIN = (1000, 800), 0.04
_LONGEST_NAME = 18
#: Each ruler's title, its unit in the scale's values, and its ticks from the most wanted to the least.
_RULERS = {
    "pi": ("pI", 1, np.concatenate([np.arange(1, 14), np.arange(1.5, 14)])),
    "mw": ("kDa", 1000, np.array([50, 20, 100, 10, 200, 5, 500, 30, 70, 150, 15, 300, 40, 25])),
}
#: Ticks keep this share of the picture's side between them.
_TICK_ROOM = 0.045


@dataclass(frozen=True)
class Frame:
    """A picture or a blank sheet, with each spot's x and y in its pixels (NaN where unknown)."""

    image: GelImage | None
    width: int
    height: int
    pixels: np.ndarray


@dataclass(frozen=True)
class Ruler:
    """Ticks as (pixel, text), across the frame (`axis` 0) or down it (1)."""

    title: str
    axis: int
    ticks: list[tuple[float, str]]


def frame_of(exp: Experiment, provisional: bool = False) -> Frame:
    """The picture if the spots are placed on it, and else a blank sheet.

    `provisional` spreads unplaced spots over the picture all the same, for the user to mark landmarks.
    """
    if exp.x is None:
        raise DigeError(
            "The gel needs the spots' positions. Add x and y columns to the volumes.",
            code="spots.no_positions",
        )
    positions, image = shown_positions(exp), exp.image
    if image and is_placed(exp):
        return Frame(image, image.width, image.height, np.column_stack(image.to_pixels(*positions.T)))
    image = image if provisional else None
    width, height = (image.width, image.height) if image else _SHEET
    low, high = np.nanmin(positions, axis=0), np.nanmax(positions, axis=0)
    shares = 0.5 + (positions - (low + high) / 2) / np.where(high > low, high - low, 1) * (1 - 2 * _MARGIN)
    return Frame(image, width, height, shares * [width, height])


def rulers(exp: Experiment, frame: Frame) -> list[Ruler]:
    """A ruler for each scale of the calibration."""
    positions = exp.coordinates()
    known = np.isfinite(positions + frame.pixels).all(axis=1)
    if exp.calibration is None or not spread_out(frame.pixels[known]):
        return []
    # The calibration is on the mean positions, which the picture's own gel may be shifted from.
    back = fit_affine(frame.pixels[known], positions[known])
    sides, made = np.array([frame.width, frame.height]), []
    for quantity, (title, unit, wanted) in _RULERS.items():
        if (scale := getattr(exp.calibration, quantity)) is None:
            continue
        slopes, offset = back[scale.axis, :2], back[scale.axis, 2]
        axis = int(np.abs(slopes).argmax())
        # Ticks go only a little beyond the spots, as the rest of a picture may not be gel at all.
        spots = frame.pixels[known, axis]
        reach = np.clip(
            [spots.min() - 0.03 * sides[axis], spots.max() + 0.03 * sides[axis]], 0, sides[axis] - 1
        )
        pixels = np.linspace(reach[0], reach[1], 400)
        middle = np.median(frame.pixels[known, 1 - axis])
        values = scale.at(slopes[axis] * pixels + slopes[1 - axis] * middle + offset) / unit
        if quantity == "pi" and np.ptp(values) < 1.5:
            wanted = np.arange(1, 14, 0.2)
        made.append(Ruler(title, axis, _ticks(pixels, values, wanted, _TICK_ROOM * sides[axis])))
    return made


def _ticks(
    pixels: np.ndarray, values: np.ndarray, wanted: np.ndarray, room: float
) -> list[tuple[float, str]]:
    order = np.argsort(values, kind="stable")
    ticks: list[tuple[float, str]] = []
    for value in wanted[(wanted >= values.min()) & (wanted <= values.max())]:
        pixel = float(np.interp(value, values[order], pixels[order]))
        if all(abs(pixel - other) >= room for other, _ in ticks):
            ticks.append((pixel, f"{value:g}"))
    return sorted(ticks)


def short_names(exp: Experiment) -> pd.Series:
    """By spot: the best-ranked protein's gene or name, and '+2' if it holds two more; '' if unidentified.

    It is shorter than the name in tables, since a label hides the gel under it.
    """
    proteins = exp.proteins
    proteins = proteins[~pd.DataFrame({"spot": proteins["spot"], "id": protein_ids(proteins)}).duplicated()]
    counts = proteins["spot"].value_counts()
    names = {}
    for best in proteins.drop_duplicates("spot").itertuples():
        name = short_name(best.gene, best.name, best.accession)
        if len(name) > _LONGEST_NAME:
            name = f"{name[: _LONGEST_NAME - 1]}…"
        names[best.spot] = name if counts[best.spot] == 1 else f"{name} +{counts[best.spot] - 1}"
    return pd.Series(names, dtype=object).reindex(exp.spots, fill_value="")


def spot_calls(result: Result, contrast: str | None) -> pd.DataFrame:
    """By spot, in the experiment's order: `call`, `log2_fc`, `p` and `p_adj`. Blank if nothing was tested."""
    columns = ["call", "log2_fc", "p", "p_adj"]
    rows = result.rows(contrast).set_index("spot") if result.contrasts else pd.DataFrame()
    rows = rows.reindex(index=result.experiment.spots, columns=columns)
    return rows.assign(call=rows["call"].astype(object).fillna(""))


def shown_positions(exp: Experiment) -> np.ndarray:
    """Spots x 2: the x and y that belong to the picture, which are those of its gel if that is known."""
    placement = exp.image.placement if exp.image else None
    gel = placement.gel if placement else None
    return exp.coordinates(gel if gel in exp.gels else None)


def is_placed(exp: Experiment) -> bool:
    """Whether there is a picture on which the spots' places are known."""
    return exp.image is not None and exp.image.placement is not None
