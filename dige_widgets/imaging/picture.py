"""The gel's picture, and where the spots lie on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._utils import html
from ..errors import DigeError, plural
from .landmarks import mapped


class Spots(Protocol):
    """What the pictures' code asks of an experiment, which it cannot import."""

    @property
    def spots(self) -> pd.Index: ...
    @property
    def matrix(self) -> np.ndarray: ...
    @property
    def intensity(self) -> np.ndarray | None: ...
    @property
    def gels(self) -> dict[str, np.ndarray]: ...
    @property
    def proteins(self) -> pd.DataFrame: ...
    def coordinates(self, gel: str | None = None) -> np.ndarray: ...


@dataclass(frozen=True)
class Placement:
    """The map from the spots' x and y to a picture's pixels, and how well it fits.

    Attributes
    ----------
    matrix : tuple
        Two rows of three numbers, which take (x, y, 1) to the pixel's x and y.
    gel : str or None
        The gel whose positions are mapped. None stands for each spot's mean position.
    spots : int
        The spots that were compared with the picture: all, or the 1,000 most abundant.
    hits : int
        How many of them lie on a spot of the picture.
    expected : float
        How many would do so by chance.
    error : float or None
        Their median distance from the centres of the picture's spots, in pixels.
    landmarks : tuple
        The user's landmarks, each as (spot, x, y, pixel x, pixel y). Empty if the map was found from the spots.
    """

    matrix: tuple[tuple[float, ...], ...]
    gel: str | None
    spots: int
    hits: int
    expected: float
    error: float | None
    landmarks: tuple[tuple[str, float, float, float, float], ...] = ()

    def quality(self) -> str:
        """Say how good the fit is.

        Returns
        -------
        str
            One sentence.
        """
        within = "" if self.error is None else f" (median distance {self.error:.1f} pixels)"
        return (
            f"Of {plural(self.spots, 'spot')} compared, {self.hits:,} lie on a visible spot{within}; "
            f"chance would give {self.expected:,.0f}."
        )


@dataclass(frozen=True, eq=False, repr=False)
class GelImage:
    """A picture of a gel. `dige.io.read_image` reads one, and `Experiment.with_image` lays the spots on it.

    Attributes
    ----------
    pixels : ndarray
        Height x width, or height x width x 3 for a colour picture. Read-only.
    name : str
        The file's name.
    dark_spots : bool
        Whether the spots are low values on a high ground.
    notes : tuple of str
        What was assumed in reading the file.
    placement : Placement or None
        None until the spots are laid on the picture, and if no fit was better than chance.

    Examples
    --------
    >>> exp = dige.example("gel")
    >>> across, down = exp.image.to_pixels(*exp.coordinates().T)
    """

    pixels: np.ndarray
    name: str
    dark_spots: bool
    notes: tuple[str, ...] = ()
    placement: Placement | None = None

    def __post_init__(self) -> None:
        self.pixels.flags.writeable = False

    def __repr__(self) -> str:
        state = "with" if self.placement else "without"
        return f"<GelImage {self.name!r}: {self.width:,} x {self.height:,} pixels, {state} the spots' places>"

    def _repr_html_(self) -> str:
        placement = self.placement
        facts = {
            "Size": f"{self.width:,} x {self.height:,} pixels",
            "Spots": "dark on light" if self.dark_spots else "light on dark",
            "Fit": placement.quality() if placement else "The spots' places on it are not known.",
        }
        return html.summary(f"The gel's picture '{self.name}'", facts=facts, notes=self.notes)

    @property
    def width(self) -> int:
        """The file's width in pixels."""
        return self.pixels.shape[1]

    @property
    def height(self) -> int:
        """The file's height in pixels."""
        return self.pixels.shape[0]

    def to_pixels(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Where positions of the data lie in the picture.

        Parameters
        ----------
        x, y : array_like
            Positions in the units of the data's x and y.

        Returns
        -------
        across, down : ndarray
            In pixels of the file as it was given. The centre of the top left pixel is (0, 0).

        Raises
        ------
        DigeError
            If the spots' places on the picture are not known.
        """
        if self.placement is None:
            raise DigeError(
                f"It is not known where the spots lie on the picture '{self.name}'. Mark two or more of them "
                "as landmarks.",
                code="picture.not_placed",
            )
        try:
            points = np.stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)), axis=-1)
        except (TypeError, ValueError):
            raise DigeError(
                "x and y must be numbers, and as many of one as of the other.", code="argument.type"
            ) from None
        pixels = mapped(np.array(self.placement.matrix), points)
        return pixels[..., 0], pixels[..., 1]


#: The name of the picture that is made from a study's scans.
FUSED = "Fused image"
