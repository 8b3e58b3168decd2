"""The spots behind the principal components."""

import numpy as np
import pandas as pd

from ..data.experiment import Experiment


def spot_loadings(exp: Experiment, scores: pd.DataFrame) -> pd.DataFrame:
    """How far each spot moves along each component.

    Parameters
    ----------
    exp : Experiment
    scores : DataFrame
        Channels x components, as `diagnostics.quality.principal_components` gives them.

    Returns
    -------
    DataFrame
        Spots x components: the spot's log2 change for one standard deviation of the samples' scores. Without
        gaps, each column is the component's singular vector times its standard deviation. A spot with gaps is
        regressed on the samples that it has; one that fewer than half of them show is left out.
    """
    values = exp.ratios().values[scores.index]
    values = values[values.count(axis=1) >= max(3, len(scores) / 2)]
    # The components were found with the channels centred on their medians.
    values = values.sub(values.mean(axis=1), axis=0)
    values -= values.median()
    spread = scores.std()
    terms = np.column_stack([np.ones(len(scores)), scores / spread.where(spread > 0, 1)])
    seen = values.notna().to_numpy(dtype=float)
    # Each spot's normal equations, over its own channels.
    products = np.einsum("sc,ci,cj->sij", seen, terms, terms)
    slopes = np.einsum("sij,sj->si", np.linalg.pinv(products), values.fillna(0).to_numpy() @ terms)
    return pd.DataFrame(slopes[:, 1:], index=values.index, columns=scores.columns)
