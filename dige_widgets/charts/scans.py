"""Charts of the scans themselves: how a gel was aligned, and what a spot looks like on every gel."""

import base64

import altair as alt
import numpy as np
import pandas as pd

from .._utils.text import as_text
from ..data.experiment import Experiment
from ..engine.result.names import spot_labels
from ..engine.result.result import Result
from ..errors import DigeError, require_known
from ..imaging.scans import pictures
from ..imaging.scans.record import Scans
from .parts.base import inline

_TILE, _ACROSS = 72, 8


def _scans(data: Experiment | Result) -> tuple[Experiment, Scans]:
    exp = data.experiment if isinstance(data, Result) else data
    if not isinstance(exp, Experiment) or exp.spot_info.scans is None:
        raise DigeError("This chart needs a study that was measured from its scans.", code="scans.none")
    return exp, exp.spot_info.scans


def _pictures(
    shown: dict[str, np.ndarray], width: int, across: int, title: str | alt.Title
) -> alt.LayerChart:
    """Pictures in rows, each under its caption."""
    first, step = next(iter(shown.values())), width + 6
    height = round(width * first.shape[0] / first.shape[1])
    rows, columns = np.divmod(np.arange(len(shown)), across)
    table = pd.DataFrame(
        {
            "caption": list(shown),
            "x": columns * step + width / 2,
            "y": rows * (height + 20) + 16,
            "url": [
                f"data:image/png;base64,{base64.b64encode(pictures.png(pixels)).decode()}"
                for pixels in shown.values()
            ],
        }
    )
    base = alt.Chart(inline(table)).encode(alt.X("x:Q", scale=None), alt.Y("y:Q", scale=None))
    layers = [
        base.mark_image(width=width, height=height, baseline="top").encode(url="url:N"),
        base.mark_text(baseline="bottom", dy=-2, fontSize=11, limit=step).encode(text="caption:N"),
    ]
    return alt.LayerChart(
        layer=layers,
        width=min(across, len(shown)) * step,
        height=int(rows[-1] + 1) * (height + 20),
        title=title,
        view=alt.ViewBackground(stroke=None),
    )


def alignment(data: Experiment | Result, gel: str) -> alt.LayerChart:
    """One gel over the reference in two colours, before and after the warp.

    Parameters
    ----------
    data : Experiment or Result
        Of `dige.read_scans`.
    gel : str
        The gel's name.

    Returns
    -------
    altair.LayerChart
    """
    _, scans = _scans(data)
    require_known("gel", gel, scans.stack.gels)
    width, height = pictures.frame_size(scans)
    box, size = [0.0, 0.0, width, height], [560, round(560 * height / width)]
    shown = {
        name: pictures.overlay(scans, gel, aligned, box, size)
        for name, aligned in (("Before", False), ("After", True))
    }
    heading = f"Gel {gel} (orange) over the reference {scans.stack.reference} (blue): correlation {scans.stack.gels[gel].correlation:.2f}"
    return _pictures(shown, 340, 2, alt.Title(heading, anchor="start"))


def _close_ups(data: Experiment | Result, spot: object) -> tuple[Experiment, str, np.ndarray, np.ndarray]:
    """Every channel's close-up, scaled so that the typical spot is alike in all."""
    exp, scans = _scans(data)
    require_known("spot", spot := as_text(spot), exp.spots)
    if not scans.stack.layers:
        raise DigeError(
            "A saved analysis does not keep the scans. Add them again to see the spots.", code="scans.gone"
        )
    signal, outline = pictures.close_ups(scans, int(spot), list(exp.channels))
    logs = exp.log2().values
    loading = 2 ** logs.sub(logs.mean(axis=1), axis=0).median().to_numpy()
    return exp, spot_labels(exp)[spot], signal / loading[:, None, None], outline


def _top(signal: np.ndarray, outline: np.ndarray) -> float:
    return max(float(np.nan_to_num(signal)[:, outline].max(initial=0)), 1e-9)


def montage(data: Experiment | Result, spot: object) -> alt.VConcatChart:
    """One spot on every scan, ordered by group, with its outline and on one grey scale.

    Parameters
    ----------
    data : Experiment or Result
        Of `dige.read_scans`.
    spot : str or int
        The spot's id.

    Returns
    -------
    altair.VConcatChart
    """
    exp, label, signal, outline = _close_ups(data, spot)
    top, groups = _top(signal, outline), exp.labels("group")
    panels = [
        _pictures(
            {
                exp.channels[at]: pictures.tile(signal[at], outline, top)
                for at in np.flatnonzero(groups == group)
            },
            _TILE,
            _ACROSS,
            alt.Title(group, anchor="start", fontSize=12),
        )
        for group in filter(None, (*exp.groups, exp.pool_label))
    ]
    return alt.VConcatChart(
        vconcat=panels, spacing=6, title=alt.Title(f"Spot {label} on every scan", anchor="start")
    )


def spot_surface(data: Experiment | Result, spot: object) -> alt.LayerChart:
    """One spot as a surface in three dimensions: each group's mean, on one scale of height.

    Parameters
    ----------
    data : Experiment or Result
        Of `dige.read_scans`.
    spot : str or int
        The spot's id.

    Returns
    -------
    altair.LayerChart
    """
    exp, label, signal, outline = _close_ups(data, spot)
    groups = exp.labels("group")
    means = np.array(
        [np.ma.masked_invalid(signal[groups == group]).mean(axis=0).filled(0) for group in exp.groups]
    )
    shown = {
        group: pictures.surface(mean, outline, _top(means, outline)) for group, mean in zip(exp.groups, means)
    }
    return _pictures(shown, 180, 4, alt.Title(f"Spot {label}: mean signal of each group", anchor="start"))
