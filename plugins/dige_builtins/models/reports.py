"""The tables that come with a fitted model."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr, stdtrit

import dige_widgets as dige
from dige_widgets.stats import MixedFit, independent_columns

from .terms import Term


def variance_table(fit: MixedFit, cells: pd.DataFrame, counts: np.ndarray, random_gel: bool) -> pd.DataFrame:
    """A row for each cell's error, then one for the random gel."""
    numbers = pd.DataFrame({"source": "error", "n": counts.astype(int), "variance": fit.variances})
    table = pd.concat([numbers[["source"]], cells, numbers[["n", "variance"]]], axis=1)
    if random_gel:
        table.loc[len(table)] = [
            "between gels",
            *[""] * cells.shape[1],
            len(fit.effects),
            fit.random_variance,
        ]
    return table


def fixed_effects(
    fit: MixedFit, full: np.ndarray, keep: np.ndarray, owners: np.ndarray, gels: np.ndarray, df: int
) -> pd.DataFrame:
    """An F test of each term, given all others that do not contain it. `owners` has the term of each column."""
    terms = list(dict.fromkeys(owners[keep]))
    of = {term: full[:, owners == term] for term in terms}
    # A term that only differs between random gels has those gels as its replicates, not the spots.
    between = [
        term for term in terms if independent_columns(np.hstack([gels, of[term]])).sum() == gels.shape[1]
    ]
    between_df = gels.shape[1] - np.isin(owners[keep], between).sum()
    rows = []
    for term in terms[1:]:
        others = [other for other in terms if term.name not in other.implied]
        reduced = np.hstack([of[other] for other in others])
        f, count = fit.wald_test(full[:, keep], np.hstack([reduced, of[term]]), reduced)
        error_df = between_df if term in between else df
        rows.append((term.name, count, error_df, f, fdtrc(count, error_df, f)))
    return pd.DataFrame(rows, columns=["term", "df", "error_df", "f", "p"])


def slope_tables(fit: MixedFit, exp: dige.Experiment, slope: np.ndarray, df: int) -> dict[str, pd.DataFrame]:
    """Each gel's slope on the pool against 1, and against every other gel's. `slope` has a row per channel."""
    gels, on_gel = np.array(list(exp.gels)), Term(("gel",)).columns(exp)
    weights = (on_gel / on_gel.sum(axis=0)).T @ slope
    first, second = np.triu_indices(len(gels), 1)

    def tested(weights: np.ndarray, name: str, null: float) -> pd.DataFrame:
        estimate = weights @ fit.coefficients
        se = np.sqrt((weights @ fit.covariance * weights).sum(axis=1))
        se[se < 1e-12] = np.nan
        t, margin = (estimate - null) / se, stdtrit(df, 0.975) * se
        numbers = {"se": se, "ci_low": estimate - margin, "ci_high": estimate + margin, "t": t}
        return pd.DataFrame({name: estimate, **numbers, "p": 2 * stdtr(df, -np.abs(t))})

    slopes, pairs = tested(weights, "slope", 1), tested(weights[first] - weights[second], "difference", 0)
    slopes.insert(0, "gel", gels)
    pairs.insert(0, "gel", gels[first])
    pairs.insert(1, "other_gel", gels[second])
    pairs = pairs.dropna(ignore_index=True)
    pairs["p_bonferroni"] = np.minimum(pairs["p"] * len(pairs), 1)
    return {"Slopes": slopes.dropna(ignore_index=True), "Slope differences": pairs}
