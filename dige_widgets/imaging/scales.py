"""A gel's two scales: pI along one axis, and molecular weight along the other."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Scale:
    """What a position along one axis of the gel stands for.

    Attributes
    ----------
    axis : int
        0 if it runs along the data's x, and 1 along y.
    positions, values : tuple of float
        Points of the curve, by rising position. Beyond them it goes on straight.
    logarithmic : bool
        Whether `values` are the log10 of the quantity, as for molecular weight.
    used : int
        How many proteins or landmarks shaped the curve.
    outvoted : tuple of str
        The others, which lie far from it.
    scatter : float or None
        The standard deviation about the curve, in the units of `values`. None if it passes through them.
    """

    axis: int
    positions: tuple[float, ...]
    values: tuple[float, ...]
    logarithmic: bool
    used: int
    outvoted: tuple[str, ...]
    scatter: float | None

    def at(self, position: Any) -> np.ndarray:
        """The quantity at positions along the axis.

        Parameters
        ----------
        position : array_like
            In the units of the data's x or y.

        Returns
        -------
        ndarray
            pI, or molecular weight in daltons.
        """
        position = np.asarray(position, dtype=float)
        low, high = self.positions[0], self.positions[-1]
        # Beyond each end goes the slope of the outer third, which two close standards cannot tip.
        third = (high - low) / 3
        inner = np.interp([low + third, high - third], self.positions, self.values)
        below = np.minimum(position - low, 0) * (inner[0] - self.values[0]) / third
        above = np.maximum(position - high, 0) * (self.values[-1] - inner[1]) / third
        values = np.interp(position, self.positions, self.values) + below + above
        return 10 ** np.clip(values, 0, 9) if self.logarithmic else np.clip(values, 0, 14)

    def covers(self, position: np.ndarray) -> np.ndarray:
        """Which positions lie between the outermost standards.

        Parameters
        ----------
        position : ndarray

        Returns
        -------
        ndarray of bool
        """
        return (position >= self.positions[0]) & (position <= self.positions[-1])
