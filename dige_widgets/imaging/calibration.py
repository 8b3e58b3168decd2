"""A gel's scales of pI and molecular weight, and how far a protein lies from its calculated place."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils import html
from .picture import Spots
from .scales import Scale

#: A spot is flagged beyond three standard deviations of the fit, and never within these.
_FAR = {"pi": 0.5, "mw": float(np.log10(1.3))}


_FLAGS = {"pi": ("more acidic", "more basic"), "mw": ("lighter", "heavier")}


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

    def compare(self, exp: Spots) -> pd.DataFrame:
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
        table = placed_proteins(exp)
        words = []
        for quantity, scale in self._scales().items():
            seen = self.observed(quantity, table[["x", "y"]].to_numpy())
            table[f"observed_{quantity}"] = seen
            off = on_axis(quantity, seen) - on_axis(quantity, table[quantity].to_numpy())
            far = max(_FAR[quantity], 3 * ((scale and scale.scatter) or 0))
            words.append(np.select([off < -far, off > far], _FLAGS[quantity], ""))
        table["flag"] = [" and ".join(filter(None, (weight, charge))) for charge, weight in zip(*words)]
        return table[["spot", "accession", "name", "rank", "pi", "observed_pi", "mw", "observed_mw", "flag"]]

    def _scales(self) -> dict[str, Scale | None]:
        return {"pi": self.pi, "mw": self.mw}

    def observed(self, quantity: str, positions: np.ndarray) -> np.ndarray:
        """The 'pi' or 'mw' at positions of x and y, rounded to what a gel can tell."""
        scale = self._scales()[quantity]
        if scale is None:
            return np.full(len(positions), np.nan)
        return scale.at(positions[:, scale.axis]).round(2 if quantity == "pi" else -1)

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
        pi, mw = (_scale_from(fields[quantity]) for quantity in ("pi", "mw"))
        return cls(pi, mw, tuple(map(tuple, fields["landmarks"])), tuple(fields["notes"]))


def _scale_from(fields: dict[str, Any] | None) -> Scale | None:
    if fields is None:
        return None
    tuples: dict[str, Any] = {name: tuple(map(float, fields[name])) for name in ("positions", "values")}
    tuples["outvoted"] = tuple(fields["outvoted"])
    return Scale(**fields | tuples)


def on_axis(quantity: str, values: np.ndarray) -> np.ndarray:
    return np.log10(values) if quantity == "mw" else values


def placed_proteins(exp: Spots) -> pd.DataFrame:
    """The identifications with their spots' x and y."""
    table = exp.proteins
    x, y = exp.coordinates()[exp.spots.get_indexer(table["spot"])].T
    # Search engines write 0 for what they do not know.
    return table.assign(
        x=x, y=y, pi=table["pi"].where(table["pi"] > 0), mw=table["mw"].where(table["mw"] > 0)
    )
