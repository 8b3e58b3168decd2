"""The options that the moderated tests share with limma, and what they report."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

import dige_widgets as dige
from dige_widgets import stats

Trend = Annotated[
    bool,
    dige.Param(
        "Expect a spot's variance to depend on its intensity.",
        citation="Law CW et al. (2014). voom: precision weights unlock linear model analysis tools for RNA-seq "
        "read counts. Genome Biol 15:R29. doi:10.1186/gb-2014-15-2-r29",
        label="Intensity trend of the variance",
    ),
]
Robust = Annotated[
    bool,
    dige.Param(
        "Keep a few very noisy spots from weakening the test of the others.",
        citation="Phipson B et al. (2016). Robust hyperparameter estimation protects against hypervariable genes "
        "and improves power to detect differential expression. Ann Appl Stat 10:946-963. doi:10.1214/16-AOAS920",
        label="Robust moderation",
    ),
]
Treat = Annotated[
    float | None,
    dige.Param(
        "Test for a fold change beyond this one, such as 1.2; empty for any change.",
        low=1,
        citation="McCarthy DJ, Smyth GK (2009). Testing significance relative to a fold-change threshold is a "
        "TREAT. Bioinformatics 25:765-771. doi:10.1093/bioinformatics/btp053",
        label="Fold change to test against (TREAT)",
    ),
]
Weights = Annotated[
    bool,
    dige.Param(
        "Let noisy samples count less.",
        citation="Ritchie ME et al. (2006). Empirical array quality weights in the analysis of microarray data. "
        "BMC Bioinformatics 7:261. doi:10.1186/1471-2105-7-261",
        label="Sample weights",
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


def options_phrase(given: Mapping[str, Any]) -> str:
    """The options that are on, as the end of a sentence of the methods paragraph."""
    words = {
        "weights": "sample weights",
        "noisy_samples": "lower weights for any exceptionally noisy samples",
        "outliers": "lower weights for outlying values",
        "unequal_variances": "separate variances for groups that differed clearly in spread",
    }
    used = [phrase for name, phrase in words.items() if given.get(name)]
    listed = " and ".join(filter(None, [", ".join(used[:-1]), *used[-1:]]))
    against = f", against a fold change of {given['treat']:g} (TREAT)" if given["treat"] else ""
    return against + f", using {listed}" * bool(used)
