"""Whether the p-values of proteins and of sets hold when a protein's spots are correlated and have gaps.

Prints the tables of docs/proteins.md, from simulated studies with fixed seeds. Nothing is timed.
`python benchmarks/proteins.py proteins` or `... sets` prints one of them.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import dige_widgets as dige

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from protein_studies import correlated

SEEDS = range(20)
#: 100 proteins in 2 to 8 spots, and one in 30, as albumin is.
MANY = [*[2] * 45, *[3] * 25, *[4] * 15, *[6] * 10, *[8] * 5, 30]
MIXED = np.random.default_rng(0).uniform(0, 0.95, len(MANY))
DESIGNS = ("dye_swap", "small", "rough", "paired", "repeats", "batch", "factorial", "age", "course")
#: Each row's design, proteins, correlations and seeds. A study with few proteins needs more seeds.
CASES = {
    **{design: (design, MANY, MIXED, SEEDS) for design in DESIGNS},
    "dye_swap, uncorrelated": ("dye_swap", MANY, 0.0, SEEDS),
    "dye_swap, all at 0.9": ("dye_swap", MANY, 0.9, SEEDS),
    "paired, only 8 proteins": ("paired", MANY[::13], MIXED[::13], range(120)),
}


def protein_rows(design, sizes, correlation, seed) -> pd.DataFrame:
    """`result.proteins` with the truth, and with Fisher's combination, which takes the spots as independent."""
    exp, question, truth = correlated(design, sizes, correlation, seed)
    result = dige.analyze(exp, contrasts=[question])
    spot_p = result.rows().set_index("spot")["p"]
    rows = result.proteins.dropna(subset="forms_p")
    true = [truth[list(spots)].to_numpy() for spots in rows["spots"]]
    return rows.assign(
        unchanged=[not changes.any() for changes in true],
        alike=[np.ptp(changes) < 1e-9 for changes in true],
        fisher=[stats.combine_pvalues(spot_p[list(spots)].dropna()).pvalue for spots in rows["spots"]],
    )


def protein_table() -> pd.DataFrame:
    table = {}
    for name, (*study, seeds) in CASES.items():
        rows = pd.concat(protein_rows(*study, seed) for seed in seeds)
        unchanged, alike = rows[rows["unchanged"]], rows[rows["alike"]]
        table[name] = {
            "Fisher < 5%": (unchanged["fisher"] < 0.05).mean(),
            "p < 5%": (unchanged["p"] < 0.05).mean(),
            "p < 1%": (unchanged["p"] < 0.01).mean(),
            "forms_p < 5%": (alike["forms_p"] < 0.05).mean(),
            "forms_p < 1%": (alike["forms_p"] < 0.01).mean(),
            "changes found": (alike.loc[~alike["unchanged"], "p_adj"] <= 0.05).mean(),
            "forms found": (rows.loc[~rows["alike"], "forms_p_adj"] <= 0.05).mean(),
        }
    return 100 * pd.DataFrame(table).T


def set_shares(seed, changed, shared) -> dict[str, float]:
    """The share of 100 random sets of 8 proteins that get p < 0.05, without and with the identifications."""
    sizes = [*MANY, *[1] * 200]
    exp, _, _ = correlated("age", sizes, 0.8, seed, spots=sum(sizes), whole=changed, single=0)
    rng, table = np.random.default_rng(seed), exp.proteins
    if shared:
        # Half of the spots hold a second protein, whose own change they do not show.
        second = table.sample(frac=0.5, random_state=rng)
        others = rng.choice(table["accession"].unique(), len(second))
        table = pd.concat([table, second.assign(accession=others, rank=2)])
    spots = table.groupby("accession")["spot"].agg(list)
    exp = exp.with_sets({f"S{i}": spots.sample(8, random_state=rng).sum() for i in range(100)})
    shares = {}
    for test in ("competitive",) if changed else ("competitive", "gsea", "depps"):
        for known, study in {"spots": exp.with_proteins(None), "proteins": exp.with_proteins(table)}.items():
            steps = {"normalizer": "sc_quantile", "test": "moderated_t", "set_test": test}
            result = dige.analyze(study, **steps, permutations=400, progress=False)
            shares[f"{test}, {known}"] = (result.sets["p"] < 0.05).mean()
    return shares


def set_table() -> pd.DataFrame:
    """Where proteins changed, a random set is null only for the competitive test."""
    cases = {
        "nothing changed": (0, False),
        "15% of proteins changed": (0.15, False),
        "and half of the spots hold two": (0.15, True),
    }
    means = {
        name: pd.DataFrame(set_shares(seed, *case) for seed in SEEDS).mean() for name, case in cases.items()
    }
    return 100 * pd.DataFrame(means).T


if __name__ == "__main__":
    tables = {"proteins": protein_table, "sets": set_table}
    for name in sys.argv[1:] or tables:
        print(tables[name]().round(1).to_string(), end="\n\n")
