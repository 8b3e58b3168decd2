"""Holds the default, an expert's limma and the papers' pipelines against the truth of simulated studies.

    python benchmarks/choosing.py [--studies 40] [--only labs]

It rewrites the tables in docs/choosing.md, and takes about a quarter of an hour on two cores. Every study has its seed.
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd
from expert import limma, model_of
from joblib import Parallel, delayed
from scipy.special import stdtrit

import dige_widgets as dige
from dige_widgets.engine.runner import Runner
from dige_widgets.robustness.scoring import score

PAGE = Path(__file__).parent.parent / "docs" / "choosing.md"
LABS = {
    "paired": "8 subjects before and after",
    "repeats": "4 + 4 samples, each run two or three times",
    "batch": "8 + 8 samples, unevenly in two batches",
    "factorial": "2 x 2, 5 a cell: the interaction",
    "age": "10 + 10 samples: the slope over age",
    "course": "5 + 5 subjects at three times: the last time",
    "small": "Three groups of 4",
    "rough": "6 + 6 samples, one of them noisy",
    "lopsided": "6 + 6 samples; 30% of the spots go up",
}
FAULTS = {"spatial_bias": 0.2, "spot_dye_bias": 0.1, "missing_by_abundance": 1.5}


def design_of(words: str) -> pd.DataFrame:
    """A word for each gel, a letter for each channel; P is the pool."""
    rows = [
        (f"G{i}", dye, "Pool" if group == "P" else group)
        for i, gel in enumerate(words.split())
        for dye, group in zip(("Cy2", "Cy3", "Cy5")[-len(gel) :], gel)
    ]
    return pd.DataFrame(rows, columns=["gel", "dye", "group"])


_WITHIN = ("moderated_t", {"gel": "fixed"})
_FACING = {"normalizer": ("loess2d_scale", {"intensity": True}), "test": _WITHIN}
_QUANTILE = {"normalizer": "sc_2d_quantile", "test": "moderated_t"}
_COURSE = {"normalizer": "sc_2d_quantile", "test": ("split_plot", {"incomplete": True, "moderated": True})}
#: The study, the best pipeline that can be put together from the papers' methods, and the paper's own.
PAPERS = {
    "Four gels in dye swaps": (
        {"design": "dye_swap", "effect": 1.1, "missing": 0.07},
        _FACING,
        "Fernández 2008",
    ),
    "Twenty gels, no dye swap, no dye bias": (
        {"design": "two_groups", "effect": 0.4, "missing": 0.28, "spot_dye_bias": 0},
        _FACING,
        "Jung 2009",
    ),
    "The same, but with protein-specific dye bias": (
        {"design": "two_groups", "effect": 0.4, "missing": 0.28},
        _FACING,
        "Jung 2009",
    ),
    "Four groups on fourteen gels": (
        {"design": "four_groups", "effect": 0.7, "missing": 0.22},
        _QUANTILE,
        "Kultima 2006",
    ),
    "A time course on sixteen gels": (
        {"design": "time_course", "effect": 0.8, "missing": 0.06},
        _COURSE,
        "Jung 2005",
    ),
    "Three groups in a loop of six gels": ({"design": design_of("PAB PBC PCA PBA PCB PAC")}, _QUANTILE, None),
    "Each group on three gels of its own": ({"design": design_of("PAA PBB " * 3)}, _QUANTILE, None),
    "Four gels in dye swaps, no pool": ({"design": design_of("AB BA " * 2)}, _FACING, None),
    "A loop of twelve gels, no pool": (
        {"design": design_of("AB BC CA BA CB AC " * 2)},
        _QUANTILE | {"test": _WITHIN},
        None,
    ),
    "Plain 2-DE, 6 + 6": ({"design": design_of("A B " * 6)}, _QUANTILE | {"normalizer": "sc_quantile"}, None),
}


def measures(rows: pd.DataFrame, true: np.ndarray, intensity: np.ndarray) -> dict[str, float]:
    p, changed = rows["p"].to_numpy(), true != 0
    called, tested = dige.stats.fdr_adjust(p) <= 0.05, np.isfinite(p)
    inside = ((rows["log2_fc"] - true).abs() <= stdtrit(rows["df"], 0.975) * rows["se"]).to_numpy()
    fifth = pd.qcut(intensity, 5, labels=False)
    return {
        "false_share": (called & ~changed).sum() / max(called.sum(), 1),
        "found": called[changed].mean(),
        "coverage": inside[tested & changed].mean(),
        **{f"fifth {i}": (p[tested & ~changed & (fifth == i)] < 0.05).mean() for i in range(5)},
    }


def lab_study(name: str, seed: int) -> list[dict]:
    exp = dige.simulate(name, seed=seed)
    result = dige.analyze(exp, contrasts=[exp.question], progress=False)
    true, intensity = exp.true_change().to_numpy(), exp.intensity
    return [
        {"pipeline": "default", **measures(result.rows(), true, intensity)},
        {"pipeline": "expert", **measures(limma([model_of(name, result)])[0], true, intensity)},
    ]


def paper_study(title: str, seed: int) -> list[dict]:
    settings, best, paper = PAPERS[title]
    exp = dige.simulate(**{"effect": 1.1} | FAULTS | settings, seed=seed)
    pipelines = {"default": dige.recommend(exp).pipeline, "best": dige.recommend(exp, **best).pipeline}
    if paper:  # all at 5%; a paper that adjusts nothing gets Benjamini-Hochberg
        own = dige.presets(exp)[paper]
        pipelines["paper"] = own.replace(adjuster=own.adjuster.name.replace("none", "bh"), permutations=200)
    runner = Runner(exp, checks=False)
    return [{"pipeline": name, **score(runner.run(one, 1), exp.truth)} for name, one in pipelines.items()]


def averaged(study, name: str, studies: int) -> pd.DataFrame:
    runs = Parallel(-1)(delayed(study)(name, 1000 + seed) for seed in range(studies))
    grouped = pd.DataFrame([row for run in runs for row in run]).groupby("pipeline", sort=False)
    return 100 * grouped.mean().assign(error=grouped["false_share"].sem())


def cell(scores: pd.DataFrame, pipeline: str) -> str:
    """False calls, found and coverage. A false share that is more than two errors above 5% is bold."""
    if pipeline not in scores.index:
        return ""
    row = scores.loc[pipeline]
    false = f"{row['false_share']:.1f} ± {row['error']:.1f}"
    false = f"**{false}**" if row["false_share"] > 5 + 2 * row["error"] else false
    return f"{false} / {row['found']:.0f} / " + (
        "–" if np.isnan(row["coverage"]) else f"{row['coverage']:.0f}"
    )


def table(headers: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])


def publish(name: str, made: str) -> None:
    print(made, end="\n\n", flush=True)
    before, _, after = re.split(f"<!-- /?{name} -->", PAGE.read_text("utf-8"))
    PAGE.write_text(f"{before}<!-- {name} -->\n{made}\n<!-- /{name} -->{after}", "utf-8")


def labs_table(studies: int) -> str:
    rows = []
    for name, about in LABS.items():
        scores = averaged(lab_study, name, studies)
        fifths = scores.loc["default"].filter(like="fifth")
        spread = f"{fifths.min():.1f} to {fifths.max():.1f}"
        rows.append([f"`{name}`: {about}", cell(scores, "default"), cell(scores, "expert"), spread])
    return table(["Study", "Default", "limma", "p < 0.05 by intensity"], rows)


def papers_table(studies: int) -> str:
    rows = []
    for title, (_, _, paper) in PAPERS.items():
        scores = averaged(paper_study, title, studies)
        own = f"{cell(scores, 'paper')} ({paper})" if paper else ""
        rows.append([title, cell(scores, "default"), cell(scores, "best"), own])
    return table(["Design", "Default", "Best of the papers' methods", "The paper's pipeline"], rows)


def main() -> None:
    makers = {"labs": labs_table, "papers": papers_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=40, help="simulated studies for each row")
    parser.add_argument("--only", choices=makers, help="make just this table")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else makers:
        publish(name, makers[name](arguments.studies))


if __name__ == "__main__":
    main()
