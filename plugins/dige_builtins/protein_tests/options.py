"""The options that the moderated tests share with limma, and what they report."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np

import dige_widgets as dige
from dige_widgets import stats

Trend = Annotated[
    bool,
    dige.Param(
        "Expect a spot's variance to depend on its intensity.",
        citation="Law CW et al. (2014). voom: precision weights unlock linear model analysis tools for RNA-seq "
        "read counts. Genome Biol 15:R29.",
    ),
]
Robust = Annotated[
    bool,
    dige.Param(
        "Keep a few very noisy spots from weakening the test of the others.",
        citation="Phipson B et al. (2016). Robust hyperparameter estimation protects against hypervariable genes "
        "and improves power to detect differential expression. Ann Appl Stat 10:946-963.",
    ),
]
Treat = Annotated[
    float | None,
    dige.Param(
        "Test for a fold change beyond this one, such as 1.2; empty for any change.",
        low=1,
        citation="McCarthy DJ, Smyth GK (2009). Testing significance relative to a fold-change threshold is a "
        "TREAT. Bioinformatics 25:765-771.",
    ),
]
Weights = Annotated[
    bool,
    dige.Param(
        "Let noisy samples count less.",
        citation="Ritchie ME et al. (2006). Empirical array quality weights in the analysis of microarray data. "
        "BMC Bioinformatics 7:261.",
    ),
]


def option_notes(
    data: dige.Experiment, trend: bool, treat: float | None, weights: np.ndarray | None
) -> list[str]:
    """What the options did with these channels, or could not do."""
    notes = []
    if trend and data.intensity is None:
        notes.append(
            "The values came as ratios, so the spots' intensities are unknown, and one prior variance served all "
            "spots in place of a trend. Read the volumes to get the trend."
        )
    if weights is not None:
        notes.append(_weights_note(list(data.channels), weights))
    if treat is not None:
        notes.append(f"The p-values are for a change of more than {treat:g}-fold, up or down.")
    return notes


def _weights_note(channels: Sequence[str], weights: np.ndarray) -> str:
    if (weights == 1).all():
        return "There are too few replicates to estimate sample weights, so all channels count alike."
    rounded = weights.round(9)  # a pair's two channels have one weight, and the first is named
    lowest, highest = int(rounded.argmin()), int(rounded.argmax())
    return (
        f"Channels were weighted by their precision, from {weights[lowest]:.2g} ('{channels[lowest]}') "
        f"to {weights[highest]:.2g} ('{channels[highest]}')."
    )


def beyond_threshold(
    estimate: np.ndarray, se: np.ndarray, df: np.ndarray, treat: float
) -> tuple[np.ndarray, np.ndarray]:
    """The t statistic from the nearer end of the threshold, which is 0 inside it, and the p-value."""
    threshold = np.log2(treat)
    excess = estimate - np.clip(estimate, -threshold, threshold)
    return excess / se, stats.treat_p_value(estimate, se, df, threshold)


def evidence_of(p: np.ndarray) -> np.ndarray:
    return -np.log10(np.maximum(p, 1e-300))


def typical(prior: np.ndarray) -> float:
    """The prior's one value, or the median of the tested spots' own."""
    values = np.atleast_1d(prior)
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan
