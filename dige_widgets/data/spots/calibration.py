"""Fits a gel's scales of pI and molecular weight. See `dige.calibrate`."""

from typing import Any

import numpy as np
import pandas as pd

from dige_widgets.errors import DigeError, listing, plural
from dige_widgets.imaging.calibration import on_axis
from dige_widgets.imaging.scales import Scale
from dige_widgets.stats.smoothing.standard_curve import beats_chance, fit_curve

from ...imaging.calibration import Calibration
from ...imaging.picture import Spots
from . import standards
from .info import SpotInfo

#: What `calibrate` adds to the annotations.
COLUMNS = ("observed_pi", "observed_mw", "far_from_calculated")


_NAMES = {"pi": "pI", "mw": "molecular weight"}


#: How far an intact, unmodified protein may lie from its calculated place: 0.4 pH units, and 20% of its weight.
_TOLERANCE = {"pi": 0.4, "mw": float(np.log10(1.2))}


#: Fewer proteins than this cannot be told from chance. Fewer landmarks than this are simply joined.
_FEWEST = 5


def calibrated(info: SpotInfo, exp: Spots, landmarks: Any) -> SpotInfo:
    """`info`, which is that of `exp`, with a calibration."""
    if np.isnan(exp.coordinates()).all():
        raise DigeError(
            "A calibration needs the spots' positions. Add x and y columns to the volumes.",
            code="spots.no_positions",
        )
    if landmarks is not None:
        table, notes = standards.from_landmarks(exp, landmarks)
        given = table[["spot", "x", "y", "pi", "mw"]].astype(object)
        kept = tuple(map(tuple, given.where(given.notna(), None).to_numpy().tolist()))
    elif exp.proteins.empty:
        raise DigeError(
            "A calibration needs identified proteins or landmarks. Add the identifications, or give the pI "
            "and molecular weight of two or more spots.",
            code="calibration.too_few",
        )
    else:
        table, notes, kept = standards.from_proteins(exp), [], ()
    scales: dict[str, Scale | None] = {}
    for quantity, axis in zip(_NAMES, _axes(table)):
        try:
            scales[quantity] = scale = _scale(table, quantity, axis, trusted=landmarks is not None)
            notes.append(_fit_note(exp, scale, quantity, "landmark" if kept else "identified protein"))
        except DigeError as error:
            scales[quantity] = None
            notes.append(str(error))
    if not any(scales.values()):
        raise DigeError(" ".join(notes[-2:]), code="calibration.too_few")
    return _annotated(info, exp, Calibration(scales["pi"], scales["mw"], kept, tuple(notes)))


def recalibrated(info: SpotInfo, exp: Spots) -> SpotInfo:
    """Calibrated as before, after the identifications or the positions have changed."""
    if (old := info.calibration) is None:
        return info
    try:
        return calibrated(info, exp, _landmark_table(old) if old.landmarks else None)
    except DigeError as error:
        return uncalibrated(info).changed("calibration", [f"The calibration was removed. {error}"])


def uncalibrated(info: SpotInfo) -> SpotInfo:
    """Without the calibration, and without the annotations and notes that came from it."""
    if info.calibration is None:
        return info
    annotations = info.annotations.drop(columns=list(COLUMNS), errors="ignore")
    return info.changed("calibration", [], calibration=None, annotations=annotations)


def _landmark_table(calibration: Calibration) -> pd.DataFrame:
    """A calibration's landmarks in the form that `calibrate` takes."""
    return pd.DataFrame(list(calibration.landmarks), columns=["spot", "x", "y", "pi", "mw"])


def _axes(table: pd.DataFrame) -> tuple[int, int]:
    """The axes of pI and of weight: x and y by custom, unless the gel plainly lies on its side."""
    if table[["x", "pi"]].dropna().empty and table[["y", "mw"]].dropna().empty:
        return 1, 0
    strength = table[["x", "y", "pi", "mw"]].corr("spearman", min_periods=_FEWEST).abs().fillna(0)
    usual = strength.loc["x", "pi"] + strength.loc["y", "mw"]
    turned = strength.loc["y", "pi"] + strength.loc["x", "mw"]
    return (1, 0) if turned > usual + 0.5 else (0, 1)


def _scale(table: pd.DataFrame, quantity: str, axis: int, trusted: bool) -> Scale:
    """`trusted` standards are the user's own landmarks, which need not prove themselves against chance."""
    name, along = _NAMES[quantity], "xy"[axis]
    rows = table.dropna(subset=[along, quantity])
    positions, values = rows[along].to_numpy(), on_axis(quantity, rows[quantity].to_numpy())
    codes, names = pd.factorize(rows["standard"])
    if trusted and min(len(set(positions)), len(set(values))) < 2:
        raise DigeError(
            f"There is no scale of {name}: give two or more landmarks that differ in it and in {along}.",
            code="calibration.too_few",
        )
    if not trusted and len(names) < _FEWEST:
        raise DigeError(
            f"There is no scale of {name}: it needs {_FEWEST} identified proteins with a calculated {name}, "
            f"and there are {len(names)}. Give landmarks instead.",
            code="calibration.too_few",
        )
    if not trusted and not beats_chance(positions, values, codes, _TOLERANCE[quantity]):
        raise DigeError(
            f"There is no scale of {name}: the proteins' calculated values follow their spots' {along} no better "
            "than chance. Check that the identifications are this study's, or give landmarks.",
            code="calibration.no_fit",
        )
    logarithmic = quantity == "mw"
    if len(names) < _FEWEST:
        joined = pd.Series(values).groupby(positions).mean()
        if joined.is_monotonic_increasing or joined.is_monotonic_decreasing:
            return Scale(axis, tuple(joined.index), tuple(joined), logarithmic, len(names), (), None)
    fit = fit_curve(positions, values, codes, _TOLERANCE[quantity])
    used, outvoted = len(fit.used), tuple(names.delete(fit.used))
    if used < 3 or not np.ptp(fit.positions) or (trusted and used <= len(outvoted)):
        raise DigeError(
            f"There is no scale of {name}: {listing(names)} contradict each other, as it must only rise or only "
            f"fall along {along}. Correct them, or add more landmarks.",
            code="calibration.no_fit",
        )
    points = tuple(fit.positions.tolist()), tuple(fit.values.tolist())
    return Scale(axis, *points, logarithmic, used, outvoted, fit.scatter)


def _fit_note(exp: Spots, scale: Scale, quantity: str, noun: str) -> str:
    note = f"The observed {_NAMES[quantity]} is read along {'xy'[scale.axis]}, from "
    if scale.scatter is None:
        note += f"a line that joins {plural(scale.used, noun)}; {_FEWEST} or more would show its error."
    else:
        scatter = f"{10**scale.scatter - 1:.0%}" if scale.logarithmic else f"{scale.scatter:.2f} pH units"
        note += f"a curve that {plural(scale.used, noun)} agree on, with a scatter of {scatter}."
    if scale.outvoted:
        note += f" Outvoted: {listing(scale.outvoted, 4)}."
    positions = exp.coordinates()[:, scale.axis]
    if beyond := (~scale.covers(positions) & np.isfinite(positions)).sum():
        note += f" It is extrapolated for {plural(beyond, 'spot')}."
    return note


def _annotated(info: SpotInfo, exp: Spots, calibration: Calibration) -> SpotInfo:
    compared = calibration.compare(exp)
    # The identifications come best rank first.
    best = compared.drop_duplicates("spot")
    far = best["spot"][best["flag"] != ""]
    observed = [calibration.observed(quantity, exp.coordinates()) for quantity in _NAMES]
    annotations = info.annotations.assign(**dict(zip(COLUMNS, [*observed, exp.spots.isin(far)])))
    notes = list(calibration.notes)
    if info.calibration is None and (own := [name for name in COLUMNS if name in info.annotations]):
        notes.append(f"The calibration replaced the data's own {listing(own)}.")
    if len(far):
        notes.append(
            f"Far from the calculated pI or molecular weight of their best-ranked protein: {plural(len(far), 'spot')} "
            f"({listing(far, 5)}). They may be fragments, modified forms or wrong identifications."
        )
    return info.changed("calibration", notes, calibration=calibration, annotations=annotations)
