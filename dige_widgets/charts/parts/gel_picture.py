"""The gel's picture as a layer for charts whose axes are the data's x and y."""

from base64 import b64encode
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets.data.experiment import Experiment
from dige_widgets.gel.frame import is_placed
from dige_widgets.imaging.picture import GelImage
from dige_widgets.imaging.shading import jpeg, shaded

from .base import inline

#: Twice a chart's width, and about 60 kB. The Gel tab has the full resolution.
_SIDE = 900


def picture_layer(exp: Experiment) -> tuple[alt.Chart, list[float], list[float]] | None:
    """The layer, and the x and y domains that it fills; None unless the spots are placed on a picture.

    The chart's y must run downwards. Its spots belong at `shown_positions(exp)`.
    """
    if not is_placed(exp):
        return None
    assert exp.image and exp.image.placement
    address, (left, top), (right, bottom) = _upright(exp.image)
    corners = pd.DataFrame({"x": [left], "x2": [right], "y": [top], "y2": [bottom]})
    mark: Any = {"type": "image", "url": address, "aspect": False, "aria": False}
    layer = alt.Chart(inline(corners), mark=mark)
    return (
        layer.encode(x=alt.X("x:Q"), x2=alt.X2("x2"), y=alt.Y("y:Q"), y2=alt.Y2("y2")),
        [left, right],
        [top, bottom],
    )


@memoize
def _upright(image: GelImage) -> tuple[str, list[float], list[float]]:
    """The picture as a data address, turned and mirrored to the data's axes, with its least and greatest x and y."""
    from PIL import Image

    assert image.placement
    matrix = np.array(image.placement.matrix)
    shades, factor = shaded(image, 2 * _SIDE)
    edges = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * [image.width, image.height] - 0.5
    corners = np.linalg.solve(matrix[:, :2], (edges - matrix[:, 2]).T).T
    low, high = corners.min(axis=0), corners.max(axis=0)
    size = np.maximum(np.linalg.norm(matrix[:, :2], axis=0) * (high - low) / factor, 1).round()
    # Pillow maps each new pixel back to the old picture, and counts from the corner of a pixel, not its centre.
    back = np.column_stack([matrix[:, :2] * (high - low) / size, matrix @ [*low, 1] + 0.5]) / factor
    turned = Image.fromarray(shades).transform(
        (int(size[0]), int(size[1])),
        Image.Transform.AFFINE,
        back.ravel().tolist(),
        Image.Resampling.BILINEAR,
        fillcolor="white",
    )
    turned.thumbnail((_SIDE, _SIDE))
    return (
        f"data:image/jpeg;base64,{b64encode(jpeg(np.asarray(turned), 75)).decode()}",
        low.tolist(),
        high.tolist(),
    )
