"""What an experiment keeps of its scans."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .editing import Outlines
from .fusing import Fused
from .stack import Stack


@dataclass(frozen=True, eq=False, repr=False)
class Scans:
    """`stack` has no layers, and `fused` is None, after the analysis was saved and opened again.

    Attributes
    ----------
    detected, spots : Outlines
        Before and after the user's edits.
    settings : dict
        The JSON values of `crop`, `landmarks`, `edits` and `sensitivity`.
    made_from : object
        Equal for the same files, gels, crops and landmarks, whose stack then need not be made again.
    """

    stack: Stack
    fused: Fused | None
    detected: Outlines
    spots: Outlines
    settings: dict[str, Any]
    made_from: Any = field(default=None)

    def arrays(self) -> Iterator[np.ndarray]:
        """The images that it holds, which take nearly all of its memory."""
        yield from (self.detected.labels, self.spots.labels)
        yield from (layer.values for layer in self.stack.layers.values())
        yield from (part for part in self.fused or () if isinstance(part, np.ndarray))

    def alignment(self) -> pd.DataFrame:
        """A row for each gel that says how well it was aligned."""
        rows = [
            (
                gel,
                placed.correlation,
                bool(placed.warp.areas(np.array([placed.warp.shape]) / 2)[0] < 0),
                placed.kept,
                placed.measured,
            )
            for gel, placed in self.stack.gels.items()
        ]
        return pd.DataFrame(rows, columns=["gel", "correlation", "mirrored", "area_used", "measured"])
