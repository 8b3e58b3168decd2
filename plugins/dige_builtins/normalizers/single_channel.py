"""Normalizers that make all channels comparable, the pool's too."""

from typing import Annotated

import numpy as np

import dige_widgets as dige
from dige_widgets.needs import COORDINATES, SHARED_GELS
from dige_widgets.stats import quantile_normalize

from ..citations import KULTIMA_2006
from .common import NEIGHBORS, levelled, sparse_channels, surface


@dige.method(
    label="Single-channel quantile", citation=KULTIMA_2006, phrase="by single-channel quantile normalization"
)
def sc_quantile(exp: dige.Experiment) -> dige.Experiment:
    """Gives every channel the same distribution of values, which removes dye, gel and intensity bias.

    Each value is replaced by the mean, over all channels, of the quantile at its own rank. A channel with gaps
    is first interpolated onto the full grid of quantiles, and tied values get their mean rank. The pool's
    channels are normalized with the rest and kept.

    The method assumes that most proteins do not change, and that gaps fall alike in all channels. The few
    spots of a nearly empty channel say nothing about its distribution: it is only shifted, by the median
    distance of its spots from the same spots in the other channels.
    """
    sparse = sparse_channels(exp.matrix)
    values = exp.matrix.copy()
    values[:, ~sparse] = quantile_normalize(values[:, ~sparse])
    values[:, sparse] = levelled(values[:, sparse], values[:, ~sparse])
    notes = [
        f"Channel '{name}' has too few spots for quantiles, so it was only shifted to the level of the others."
        for name in exp.channels[sparse & np.isfinite(values).any(axis=0)]
    ]
    return exp.with_values(values, *notes)


@dige.method(
    label="Single-channel 2D loess + quantile",
    citation=KULTIMA_2006,
    needs=[SHARED_GELS, COORDINATES],
    phrase="by a two-dimensional loess fit over each gel, followed by single-channel quantile normalization",
)
def sc_2d_quantile(exp: dige.Experiment, neighbors: Annotated[int, NEIGHBORS] = 100) -> dige.Experiment:
    """Removes bias that depends on a spot's place on the gel, then gives every channel the same distribution.

    On each gel, the spatial loess of (channel − the mean of the gel's channels) is subtracted from each
    channel; `sc_quantile` follows. The surface is that of `loess2d_scale`. A gel may have any number of channels
    from two, and the pool is normalized with the rest and kept.

    A spot that lacks one of its gel's channels stays out of the fit and still gets the correction at its
    place. A nearly empty channel stays out of the gel's mean, so that it does not spoil the others' fit.
    """
    values = exp.matrix.copy()
    notes: list[str] = []
    for gel, columns in exp.gels.items():
        sparse = sparse_channels(values[:, columns])
        for name in exp.channels[columns[sparse]]:
            notes.append(
                f"Channel '{name}' has too few spots for a spatial fit, so it kept its spatial bias."
            )
        z = values[:, columns[~sparse]]
        if z.shape[1] < 2:
            notes.append(f"Gel '{gel}' has no two channels to compare, so it kept its spatial bias.")
            continue
        seen = np.isfinite(z)
        smoother = surface(exp, gel, seen.any(axis=1), seen.all(axis=1), neighbors, notes)
        values[:, columns[~sparse]] = z - smoother.fit(z - z.mean(axis=1, keepdims=True))
    return sc_quantile(exp.with_values(values, *notes))


METHODS = [sc_quantile, sc_2d_quantile]
