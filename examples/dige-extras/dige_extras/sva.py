"""Surrogate variable analysis: a model that gives the test covariates."""

from typing import Annotated

import numpy as np
import pandas as pd

import dige_widgets as dige


@dige.method(
    label="Surrogate variable analysis",
    citation="Leek JT, Storey JD (2007). Capturing heterogeneity in gene expression studies by surrogate variable "
    "analysis. PLoS Genet 3:e161.",
    needs=[dige.needs.REPLICATES],
    alternative=False,
)
def sva(
    exp: dige.Experiment,
    most: Annotated[int, dige.Param("The most surrogate variables.", low=1, high=10)] = 3,
    seed: Annotated[int, dige.Param("For the permutations that decide how many there are.", low=0)] = 0,
) -> dige.ModelFit:
    """Finds hidden factors, such as an unrecorded batch, and lets the test allow for them.

    An iterated form of the two-step algorithm, on the spots without gaps. The channels are first centred on their medians.
    """
    ratios = exp.ratios()
    ratios = ratios.with_values(ratios.values - ratios.values.median())
    values = ratios.values.dropna().to_numpy()
    values = values - values.mean(axis=1, keepdims=True)
    design = dige.model_matrix(exp).design.to_numpy()
    leave = np.eye(len(design)) - design @ np.linalg.pinv(design)

    def shares(residuals: np.ndarray) -> np.ndarray:
        squares = np.linalg.svd(residuals, compute_uv=False) ** 2
        return squares / squares.sum()

    # A factor counts if it explains more of the residuals than any does once each spot's are shuffled.
    residuals, rng = values @ leave, np.random.default_rng(seed)
    chance = np.max([shares(rng.permuted(residuals, axis=1) @ leave) for _ in range(20)], axis=0)
    count = min(int(np.cumprod(shares(residuals) > chance).sum()), most, round(np.trace(leave)) - 2)
    surrogates = {}
    for number, factor in enumerate(np.linalg.svd(residuals, full_matrices=False)[2][: max(count, 0)], 1):
        # Residuals lack the part of a factor that goes with the groups. The spots that follow it most show that too.
        for _ in range(2):
            fit = values @ np.linalg.pinv(np.column_stack([design, factor])).T
            changed = np.ptp(fit[:, : len(exp.groups)], axis=1)  # real changes must stay out of the estimate
            chosen = (np.abs(fit[:, -1]) >= np.median(np.abs(fit[:, -1]))) & (
                changed <= np.quantile(changed, 0.8)
            )
            axes = np.linalg.svd(values[chosen], full_matrices=False)[2]
            factor = axes[np.abs(axes @ factor).argmax()]
        surrogates[f"surrogate variable {number}"] = factor
    found = ratios.with_notes(f"The number of surrogate variables was {len(surrogates)}.")
    return dige.ModelFit(found, covariates=pd.DataFrame(surrogates, ratios.channels))
