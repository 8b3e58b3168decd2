"""Each spot's observed pI and molecular weight, and the spots that lie far from their protein's calculated ones."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import html
from ..data.experiment import Experiment
from ..data.proteins import with_topic
from ..errors import DigeError, listing, plural
from ..imaging.scales import Scale
from . import standards

#: What `calibrate` adds to the annotations.
COLUMNS = ("observed_pi", "observed_mw", "far_from_calculated")
_NAMES = {"pi": "pI", "mw": "molecular weight"}
#: How far an intact, unmodified protein may lie from its calculated place: 0.4 pH units, and 20% of its weight.
_TOLERANCE = {"pi": 0.4, "mw": float(np.log10(1.2))}
#: A spot is flagged beyond three standard deviations of the fit, and never within these.
_FAR = {"pi": 0.5, "mw": float(np.log10(1.3))}
_FLAGS = {"pi": ("more acidic", "more basic"), "mw": ("lighter", "heavier")}
#: Fewer proteins than this cannot be told from chance. Fewer landmarks than this are simply joined.
_FEWEST = 5


@dataclass(frozen=True)
class Calibration:
    """A gel's scales of pI and molecular weight. `dige.calibrate` makes it, as `exp.calibration`.

    Attributes
    ----------
    pi, mw : Scale or None
        `pi.at(x)` is the pI at an x of the data, and `mw.at(y)` the weight in daltons at a y. None for a
        scale that could not be fitted.
    landmarks : tuple
        Each as (spot, x, y, pI, daltons), with None for what was not given. Empty if the identified proteins
        were used.
    notes : tuple of str
        What each scale rests on, and how well it fits.
    """

    pi: Scale | None
    mw: Scale | None
    landmarks: tuple[tuple[Any, ...], ...] = ()
    notes: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        return html.summary(
            "The gel's scales of pI and molecular weight", facts={"Fit": " ".join(self.notes)}
        )

    def compare(self, exp: Experiment) -> pd.DataFrame:
        """Set each identified protein's calculated values beside those that its spot was seen at.

        Parameters
        ----------
        exp : Experiment
            It gives the identifications and the spots' positions.

        Returns
        -------
        DataFrame
            A row for each spot and protein: `spot`, `accession`, `name`, `rank`, `pi`, `observed_pi`, `mw`,
            `observed_mw` (both in daltons), and `flag`. That says how the spot differs ('lighter', 'heavier',
            'more acidic', 'more basic'), and is '' if it lies about where the protein should.
        """
        table = standards.from_proteins(exp)
        words = []
        for quantity, scale in self._scales().items():
            seen = self._observed(quantity, table[["x", "y"]].to_numpy())
            table[f"observed_{quantity}"] = seen
            off = _transformed(quantity, seen) - _transformed(quantity, table[quantity].to_numpy())
            far = max(_FAR[quantity], 3 * ((scale and scale.scatter) or 0))
            words.append(np.select([off < -far, off > far], _FLAGS[quantity], ""))
        table["flag"] = [" and ".join(filter(None, (weight, charge))) for charge, weight in zip(*words)]
        return table[["spot", "accession", "name", "rank", "pi", "observed_pi", "mw", "observed_mw", "flag"]]

    def _scales(self) -> dict[str, Scale | None]:
        return {"pi": self.pi, "mw": self.mw}

    def _observed(self, quantity: str, positions: np.ndarray) -> np.ndarray:
        """Rounded to what a gel can tell."""
        scale = self._scales()[quantity]
        if scale is None:
            return np.full(len(positions), np.nan)
        return scale.at(positions[:, scale.axis]).round(2 if quantity == "pi" else -1)

    def _renewed(self, exp: Experiment) -> Experiment:
        """`exp` calibrated in this way, after its identifications or positions have changed."""
        try:
            return calibrate(exp, _landmark_table(self) if self.landmarks else None)
        except DigeError as error:
            return with_topic(uncalibrated(exp), "calibration", [f"The calibration was removed. {error}"])

    def to_dict(self) -> dict[str, Any]:
        """The calibration as plain values.

        Returns
        -------
        dict
            It can be written as JSON.
        """
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Calibration:
        """The reverse of `to_dict`.

        Parameters
        ----------
        fields : dict

        Returns
        -------
        Calibration
        """
        pi, mw = (_scale_from(fields[quantity]) for quantity in _NAMES)
        return cls(pi, mw, tuple(map(tuple, fields["landmarks"])), tuple(fields["notes"]))


def calibrate(exp: Experiment, landmarks: Any = None) -> Experiment:
    """Give every spot an observed pI and molecular weight.

    pI is fitted as a smooth curve along one axis of the gel, and the logarithm of the weight along the other,
    so non-linear strips and gradient gels are followed. Fragments, modified forms and wrong identifications
    are outvoted, and a protein counts once however many spots it has.

    Parameters
    ----------
    exp : Experiment
        Its spots need positions.
    landmarks : dict or DataFrame, optional
        `{spot: (pI, weight)}`, or a table with `pi`, `mw` and either `spot` or `x` and `y`. Either value may
        be None: a marker's band has only `y` and `mw`. Weights below 1,000 are taken as kDa. By default the
        calculated values of the identified proteins are used, of which five or more are needed.

    Returns
    -------
    Experiment
        With `calibration`, notes on the fit, and three more annotations, which reach the result tables:
        `observed_pi`, `observed_mw` in daltons, and `far_from_calculated` for a spot that lies far from its
        best-ranked protein's values. `exp.calibration.compare(exp)` says how, for every protein.

    Raises
    ------
    DigeError
        If neither scale can be fitted, or neither fits better than chance.

    Examples
    --------
    >>> exp = dige.calibrate(dige.example("gel"))
    >>> flagged = exp.calibration.compare(exp).query("flag != ''")
    """
    if not isinstance(exp, Experiment):
        raise DigeError(f"An experiment is needed, not {type(exp).__name__}. Of a result, take .experiment.")
    if exp.x is None:
        raise DigeError("A calibration needs the spots' positions. Add x and y columns to the volumes.")
    if landmarks is not None:
        table, notes = standards.from_landmarks(exp, landmarks)
        given = table[["spot", "x", "y", "pi", "mw"]].astype(object)
        kept = tuple(map(tuple, given.where(given.notna(), None).to_numpy().tolist()))
    elif exp.proteins.empty:
        raise DigeError(
            "A calibration needs identified proteins or landmarks. Add the identifications, or give the pI "
            "and molecular weight of two or more spots."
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
        raise DigeError(" ".join(notes[-2:]))
    return _annotated(exp, Calibration(scales["pi"], scales["mw"], kept, tuple(notes)))


def uncalibrated(exp: Experiment) -> Experiment:
    """`exp` without its calibration, and without the annotations and notes that came from it."""
    if exp.calibration is None:
        return exp
    annotations = exp.annotations.drop(columns=list(COLUMNS), errors="ignore")
    return with_topic(exp._replace(calibration=None, _annotations=annotations), "calibration", [])


def _landmark_table(calibration: Calibration) -> pd.DataFrame:
    """A calibration's landmarks in the form that `calibrate` takes."""
    return pd.DataFrame(list(calibration.landmarks), columns=["spot", "x", "y", "pi", "mw"])


def _scale_from(fields: dict[str, Any] | None) -> Scale | None:
    if fields is None:
        return None
    tuples: dict[str, Any] = {name: tuple(map(float, fields[name])) for name in ("positions", "values")}
    tuples["outvoted"] = tuple(fields["outvoted"])
    return Scale(**fields | tuples)


def _transformed(quantity: str, values: np.ndarray) -> np.ndarray:
    return np.log10(values) if quantity == "mw" else values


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
    from ..stats.smoothing.standard_curve import beats_chance, fit_curve

    name, along = _NAMES[quantity], "xy"[axis]
    rows = table.dropna(subset=[along, quantity])
    positions, values = rows[along].to_numpy(), _transformed(quantity, rows[quantity].to_numpy())
    codes, names = pd.factorize(rows["standard"])
    if trusted and min(len(set(positions)), len(set(values))) < 2:
        raise DigeError(
            f"There is no scale of {name}: give two or more landmarks that differ in it and in {along}."
        )
    if not trusted and len(names) < _FEWEST:
        raise DigeError(
            f"There is no scale of {name}: it needs {_FEWEST} identified proteins with a calculated {name}, "
            f"and there are {len(names)}. Give landmarks instead."
        )
    if not trusted and not beats_chance(positions, values, codes, _TOLERANCE[quantity]):
        raise DigeError(
            f"There is no scale of {name}: the proteins' calculated values follow their spots' {along} no better "
            "than chance. Check that the identifications are this study's, or give landmarks."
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
            f"fall along {along}. Correct them, or add more landmarks."
        )
    points = tuple(fit.positions.tolist()), tuple(fit.values.tolist())
    return Scale(axis, *points, logarithmic, used, outvoted, fit.scatter)


def _fit_note(exp: Experiment, scale: Scale, quantity: str, noun: str) -> str:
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


def _annotated(exp: Experiment, calibration: Calibration) -> Experiment:
    compared = calibration.compare(exp)
    # The identifications come best rank first.
    best = compared.drop_duplicates("spot")
    far = best["spot"][best["flag"] != ""]
    observed = [calibration._observed(quantity, exp.coordinates()) for quantity in _NAMES]
    annotations = exp.annotations.assign(**dict(zip(COLUMNS, [*observed, exp.spots.isin(far)])))
    notes = list(calibration.notes)
    if exp.calibration is None and (own := [name for name in COLUMNS if name in exp.annotations]):
        notes.append(f"The calibration replaced the data's own {listing(own)}.")
    if len(far):
        notes.append(
            f"Far from the calculated pI or molecular weight of their best-ranked protein: {plural(len(far), 'spot')} "
            f"({listing(far, 5)}). They may be fragments, modified forms or wrong identifications."
        )
    return with_topic(exp._replace(calibration=calibration, _annotations=annotations), "calibration", notes)
