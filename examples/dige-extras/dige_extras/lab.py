"""What a lab adds for itself: a reader for an invented export, a check, a chart and a preset."""

import io
from typing import Any

import numpy as np
import pandas as pd

import dige_widgets as dige


@dige.method(label="Example export")
def example_export(upload: Any) -> pd.DataFrame | None:
    """Reads lines such as 'G1|Cy3|17|52311' under the heading '#EXAMPLE'."""
    if not upload.content.startswith(b"#EXAMPLE"):
        return None
    return pd.read_csv(
        io.BytesIO(upload.content), sep="|", skiprows=1, names=["gel", "dye", "spot", "volume"]
    )


@dige.method(label="Empty channels")
def empty_channels(exp: dige.Experiment) -> list[str]:
    """Names the channels in which over half of the spots are missing."""
    empty = exp.channels[np.isnan(exp.matrix).mean(axis=0) > 0.5]
    return [f"Over half of the spots are missing in '{channel}'. Scan it again." for channel in empty]


@dige.method(label="Error against change")
def error_against_change(result: dige.Result, contrast: str) -> Any:
    """Each spot's standard error against its log2 fold change."""
    import altair as alt

    rows = result.rows(contrast)[["log2_fc", "se"]].dropna().head(5000)
    if rows.empty:
        return None
    x, y = alt.X("log2_fc", title="log2 fold change"), alt.Y("se", title="Standard error")
    return alt.Chart(rows, title=contrast).mark_circle(size=12).encode(x, y)


@dige.method(label="Rank-based analysis")
def rank_based(exp: dige.Experiment) -> dige.Pipeline | None:
    """Total spot volume and a rank-sum test, for studies with at least twelve samples."""
    if len(exp.samples().channels) < 12:
        return None
    return dige.Pipeline(normalizer="total_volume", test="rank_sum", adjuster="bh")
