"""Holds the papers' pipelines and the recommended one against the truth of simulated studies.

    python benchmarks/choosing.py [--studies 20]

It rewrites the tables in docs/choosing.md, and takes about a quarter of an hour on two cores. Every study has its seed.
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import dige_widgets as dige
from dige_widgets.engine.alternatives import alternatives
from dige_widgets.engine.feasibility import refusals
from dige_widgets.engine.runner import Runner
from dige_widgets.robustness.scoring import score

PAGE = Path(__file__).parent.parent / "docs" / "choosing.md"
OURS = "**Recommended**"
_NONE = {"spatial_bias": 0, "spot_dye_bias": 0, "missing_by_abundance": 0}
FAULTS = {
    "none": _NONE,
    "spatial": _NONE | {"spatial_bias": 0.2},
    "dye": _NONE | {"spot_dye_bias": 0.1},
    "gaps": _NONE | {"missing_by_abundance": 1.5},
    "all three": {"spatial_bias": 0.2, "spot_dye_bias": 0.1, "missing_by_abundance": 1.5},
}
PAPERS = {
    "Four gels in dye swaps (Fernández 2008)": {"design": "dye_swap", "effect": 1.1, "missing": 0.07},
    "Twenty gels with no dye swap (Jung 2009)": {"design": "two_groups", "effect": 0.4, "missing": 0.28},
    "The same twenty gels with dye swaps": {"design": "dye_swap", "gels": 20, "effect": 0.4, "missing": 0.28},
    "Four groups on fourteen gels (Kultima 2006)": {"design": "four_groups", "effect": 0.7, "missing": 0.22},
    "A time course on sixteen gels (Jung 2005)": {"design": "time_course", "effect": 0.8, "missing": 0.06},
}
#: A word for each gel, a letter for each channel; P is the pool.
OTHERS = {
    "Three groups in a loop, with a pool": "PAB PBC PCA PBA PCB PAC",
    "The loop twice, with no pool": "AB BC CA BA CB AC " * 2,
    "Three samples a gel, no pool": "ABC BCA CAB " * 2,
    "One sample a gel, with a pool": "PA PB " * 5,
    "Each group on gels of its own, with a pool": "PAA PBB " * 3,
    "Plain 2-DE": "A B " * 6,
}


def design_of(words: str) -> pd.DataFrame:
    rows = [
        (f"G{i}", dye, "Pool" if group == "P" else group)
        for i, gel in enumerate(words.split())
        for dye, group in zip(("Cy2", "Cy3", "Cy5")[-len(gel) :], gel)
    ]
    return pd.DataFrame(rows, columns=["gel", "dye", "group"])


def contenders(exp: dige.Experiment) -> dict[str, dige.Pipeline]:
    """All at 5%. A paper that adjusts nothing gets Benjamini-Hochberg."""
    papers = {
        name: paper.replace(
            adjuster="bh" if paper.adjuster.name == "none" else paper.adjuster.name, permutations=500
        )
        for name, paper in dige.presets(exp).items()
    }
    return {OURS: dige.recommend(exp).pipeline} | papers


def study(settings: dict, seed: int, pipelines=contenders) -> list[dict]:
    exp = dige.simulate(**settings, seed=seed)
    runner = Runner(exp)
    usable = {name: pipeline for name, pipeline in pipelines(exp).items() if not refusals(exp, pipeline)}
    return [
        {"pipeline": name, **score(runner.run(pipeline, 1), exp.truth)} for name, pipeline in usable.items()
    ]


def measure(settings: dict, studies: int, pipelines=contenders) -> pd.DataFrame:
    runs = Parallel(-1)(delayed(study)(settings, seed, pipelines) for seed in range(studies))
    grouped = pd.DataFrame([row for run in runs for row in run]).groupby("pipeline", sort=False)
    return grouped.mean().assign(error=grouped["false_share"].sem())


def cells(row: pd.Series) -> list[str]:
    """A false share that is more than two errors above 5% is bold."""
    false = f"{100 * row['false_share']:.1f} ± {100 * row['error']:.1f}"
    percent = [
        "–" if np.isnan(row[name]) else f"{100 * row[name]:.1f}"
        for name in ("false_positive_rate", "found", "coverage")
    ]
    return [
        percent[0],
        f"**{false}**" if row["false_share"] > 0.05 + 2 * row["error"] else false,
        *percent[1:],
    ]


def table(headers: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])


MEASURES = ["False positives", "False calls", "Power", "Coverage"]


def papers_tables(studies: int) -> str:
    parts = []
    for title, settings in PAPERS.items():
        measured = {fault: measure(settings | sizes, studies) for fault, sizes in FAULTS.items()}
        rows = [
            [fault if name == OURS else "", name, *cells(row)]
            for fault, scores in measured.items()
            for name, row in scores.dropna(subset="false_positive_rate").iterrows()
        ]
        ours = dige.recommend(dige.simulate(**settings)).pipeline
        about = f"Mean change {settings['effect']} log2 units, {settings['missing']:.0%} gaps. Recommended: `{ours}`."
        parts.append(f"### {title}\n\n{about}\n\n{table(['Faults', 'Pipeline', *MEASURES], rows)}")
    return "\n\n".join(parts)


def others_table(studies: int) -> str:
    rows = []
    for title, words in OTHERS.items():
        settings = {"design": design_of(words), "effect": 1.1} | FAULTS["all three"]
        scores = measure(settings, 2 * studies, lambda exp: {OURS: dige.recommend(exp).pipeline})
        rows.append(
            [title, f"`{dige.recommend(dige.simulate(**settings)).pipeline}`", *cells(scores.iloc[0])]
        )
    return table(["Design", "Recommended", *MEASURES], rows)


def tried(settings: dict, seed: int, pipelines: dict[str, dige.Pipeline]) -> pd.DataFrame:
    exp, size = dige.simulate(**settings, seed=seed), 2 ** settings["effect"]
    return dige.trial(exp, pipelines, fold_change=size, n_jobs=1, progress=False).table.set_index("pipeline")


def trial_table(studies: int) -> str:
    """Trials on four studies, against the mean of other studies whose true changes are as large on average."""
    rows = []
    for title, settings in PAPERS.items():
        if settings["design"] == "two_groups":
            continue
        named = {
            str(pipeline): pipeline for pipeline in alternatives(dige.simulate(**settings), crossed=False)
        }
        truth = measure(settings, studies, lambda _, named=named: named)
        trials = Parallel(-1)(delayed(tried)(settings, 1000 + seed, named) for seed in range(4))
        ranks = [trial["found"].corr(truth["found"], method="spearman") for trial in trials]
        false = pd.concat([trial["false_share"] for trial in trials], axis=1).mean(axis=1)
        means = (f"{100 * side.mean():.1f}" for side in (false, truth["false_share"]))
        rows.append([title, str(len(truth)), f"{min(ranks):.2f} to {max(ranks):.2f}", *means])
    headers = ["Design", "Pipelines", "Rank correlation of power", "False calls in trials", "In truth"]
    return table(headers, rows)


def main() -> None:
    makers = {"papers": papers_tables, "others": others_table, "trial": trial_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20, help="simulated studies for each row")
    parser.add_argument("--only", choices=makers, help="make just this table")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else makers:
        made = makers[name](arguments.studies)
        print(made, end="\n\n", flush=True)
        before, _, after = re.split(f"<!-- /?{name} -->", PAGE.read_text("utf-8"))
        PAGE.write_text(f"{before}<!-- {name} -->\n{made}\n<!-- /{name} -->{after}", "utf-8")


if __name__ == "__main__":
    main()
