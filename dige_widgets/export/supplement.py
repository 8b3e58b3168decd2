"""The supplementary table of the changed spots, with headers in words and a key to them."""

from typing import Any

import pandas as pd

from ..engine.result.readable import confidence, interval_level, sample_values
from ..engine.result.result import Result

_OF_PROTEINS = {
    "name": (
        "Protein",
        "The identified protein. A spot with several has a row for each, the best match first.",
    ),
    "accession": ("Accession", "The protein's accession."),
    "gene": ("Gene", "The protein's gene."),
    "score": ("Score", "The search engine's score."),
    "peptides": ("Peptides", "The number of matched peptides."),
    "coverage": ("Coverage (%)", "The share of the sequence that the peptides cover."),
    "pi": ("Calculated pI", "The isoelectric point, from the sequence."),
    "mw": ("Calculated MW (kDa)", "The molecular weight, from the sequence."),
    "observed_pi": ("Observed pI", "The isoelectric point, from the spot's position."),
    "observed_mw": ("Observed MW (kDa)", "The molecular weight, from the spot's position."),
}


def changed_spots(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each changed spot, contrast and protein, the strongest evidence first; and the key to its columns."""
    exp, key = (
        result.experiment,
        {"Comparison": "The contrast that was tested.", "Spot": "The spot's number."},
    )
    rows = pd.concat(
        [result.rows(name).sort_values("p", kind="stable") for name in result.contrasts] or [result.table]
    )
    rows = rows.loc[
        rows["call"] != "", ["contrast", "spot", "log2_fc", "fold_change", "ci_low", "ci_high", "p", "p_adj"]
    ]
    observed = exp.annotations.reindex(columns=["observed_pi", "observed_mw"] if exp.calibration else [])
    rows = rows.merge(exp.proteins, "left", on="spot").join(observed, on="spot")
    columns: dict[str, Any] = {"Comparison": rows["contrast"], "Spot": rows["spot"]}
    for name, (header, meaning) in _OF_PROTEINS.items():
        if name in rows and (rows[name].notna() & (rows[name] != "")).any():
            columns[header], key[header] = rows[name] / 1000 if name.endswith("mw") else rows[name], meaning
    unit = (
        "log2 ratios to the internal standard"
        if result.normalized.pool != "absent"
        else "normalized log2 values"
    )
    for group, summary in group_summaries(result).items():
        columns |= {
            f"{group}: {name}": values.reindex(rows["spot"]).to_numpy() for name, values in summary.items()
        }
    key |= {
        "n": "The samples of a group in which the spot was measured. A sample's technical replicates count once, by their mean.",
        "mean, SD": f"The mean and the standard deviation of those samples' {unit}.",
        "Fold change": "The first group over the second, as the test estimated it: 0.5 is half as much. It can differ from the groups' means where the test allows for pairs, dyes or batches.",
        "log2 fold change": "Its logarithm. For a slope, both are for one unit.",
    }
    columns |= {"Fold change": rows["fold_change"], "log2 fold change": rows["log2_fc"]}
    if rows["ci_low"].notna().any():
        levels = rows["contrast"].map({name: confidence(result, name) for name in result.contrasts})
        columns |= {"Lower limit": rows["ci_low"], "Upper limit": rows["ci_high"], "Confidence level": levels}
        key["Lower limit, Upper limit"] = "The fold change's confidence interval. " + " ".join(
            interval_key(result)
        )
    columns |= {"p": rows["p"], "Adjusted p": rows["p_adj"]}
    key |= {
        "p": "The test's p-value.",
        "Adjusted p": f"The p-value after any adjustment. Spots with at most {result.alpha:g} are listed ({result.error_rate}).",
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all" if len(rows) else "any"), pd.DataFrame(
        key.items(), columns=["Column", "Meaning"]
    )


def interval_key(result: Result) -> list[str]:
    """A sentence for each contrast that has intervals, with their level."""
    return [
        f"{name}: {interval_level(result, name)}."
        for name in result.contrasts
        if result.rows(name)["ci_low"].notna().any()
    ]


def group_summaries(result: Result) -> dict[str, pd.DataFrame]:
    """By combination of the factors, each spot's `n`, `mean` and `SD` over the samples."""
    values, cells = sample_values(result)
    return {
        cell: pd.DataFrame({"n": own.count(axis=1), "mean": own.mean(axis=1), "SD": own.std(axis=1)})
        for cell in dict.fromkeys(cells)
        for own in [values.loc[:, cells == cell]]
    }
