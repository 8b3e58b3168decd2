"""Holds the default and limma against plasmodes: real samples that are alike, under random labels.

    python benchmarks/real_noise.py [--seed 5000] [--only layouts]

It rewrites tables in docs/choosing.md, and takes about ten minutes on two cores. The real data, and the scripts that
make the plasmodes and the four-gel studies, are in ../shared. No option of the default was chosen on these seeds.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from choosing import publish, table
from expert import limma, model_of
from joblib import Parallel, delayed
from scipy.special import stdtrit

import dige_widgets as dige

SHARED = Path(__file__).resolve().parents[2] / "shared"
sys.path += [str(SHARED / "plasmodes"), str(SHARED / "reference")]
import make_studies  # noqa: E402
import plasmodes  # noqa: E402

ASKED = [("Treated", "Control")]
#: A study, its kind of design as `expert.terms` knows it, and each spot's true log2 change.
Study = tuple[dige.Experiment, str, np.ndarray]
SIZES = [(source, n) for source, (*_, sizes) in plasmodes.SOURCES.items() for n in sizes]
TROUBLES = {
    "clean": "6 v 6, normal noise",
    "group": "4 samples with twice the spread, against 12",
    "spot": "The 4 have three times the spread in a quarter of the spots",
    "sample": "6 v 6, one sample three times as noisy",
    "dust": "6 v 6, 1% of the values 4 to 10 times too high",
    "dropout": "6 v 6, the faintest 30% of the values lost",
}


def two_groups(seed: int, share: float) -> Study:
    source, n = SIZES[seed % len(SIZES)]
    values, treated, change = plasmodes.make(source, n, seed, share, one_way=bool(seed % 2))
    return plasmodes.experiment(values, treated, plasmodes.real(source)[1]), "", change


def laid_out(layout: str, seed: int, share: float) -> Study:
    """Twelve real samples. What the layout adds to them, such as subjects' levels, is simulated."""
    source = list(plasmodes.SOURCES)[seed % 2]
    values, treated, change = plasmodes.make(source, 6, seed, share, one_way=bool(seed // 2 % 2))
    values, rng = values - np.outer(change, treated), np.random.default_rng(seed)
    spread = np.median((values - np.median(values, axis=0)).std(axis=1))
    design = pd.DataFrame({"group": np.where(treated, "Treated", "Control")})

    def levels(codes: np.ndarray, size: float) -> np.ndarray:
        return rng.normal(0, size * spread, (len(values), codes.max() + 1))[:, codes]

    if layout == "paired":
        design["subject"] = np.arange(12) % 6
        values += levels(design["subject"].to_numpy(), 1.5)
    elif layout == "batch":
        design["batch"] = [0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1]
        values += levels(design["batch"].to_numpy(), 1.5)
    elif layout == "small":
        design["group"] = np.repeat(["Control", "Sham", "Treated"], 4)
    elif layout == "uneven":
        design["group"] = np.repeat(["Control", "Treated"], [8, 4])
    values += np.outer(change, design["group"] == "Treated")
    if layout == "pool":
        # Six gels in dye swaps. The pool is the samples' mean, with noise of its own.
        design = design.assign(
            gel=np.arange(12) % 6, dye=np.where((np.arange(12) % 2 == 0) == treated, "Cy3", "Cy5")
        )
        pools = np.log2(np.mean(2**values, axis=1, keepdims=True)) + levels(np.arange(6), 0.4)
        design = pd.concat(
            [design, pd.DataFrame({"group": "Pool", "gel": range(6), "dye": "Cy2"})], ignore_index=True
        )
        values = np.hstack([values, pools]) + levels(design["gel"].to_numpy(), 2)
    design.index = pd.Index([f"s{i}" for i in design.index], name="channel")
    scale = plasmodes.real(source)[1]
    given = pd.DataFrame(values if scale == "log2" else 2**values, columns=design.index)
    return dige.Experiment(given, design, scale=scale), layout, change


def troubled(kind: str, seed: int) -> Study:
    values, treated, change = plasmodes.hard(kind, seed)
    return plasmodes.experiment(values, treated), "", change


def four_gels(seed: int) -> Study:
    design = make_studies.design_of([("Control", "Treated")] * 2 + [("Treated", "Control")] * 2)
    volumes, truth = make_studies.study(np.random.default_rng(seed), design, 800, 0.1)
    exp = dige.read(volumes, design=design)
    return exp, "", truth.set_index("spot")["Treated"][exp.spots.astype(int)].to_numpy()


def measures(rows: pd.DataFrame, true: np.ndarray) -> dict[str, float]:
    p, changed = rows["p"].to_numpy(), true != 0
    called = dige.stats.fdr_adjust(p) <= 0.05
    inside = ((rows["log2_fc"] - true).abs() <= stdtrit(rows["df"], 0.975) * rows["se"]).to_numpy()
    return {
        "false": (called & ~changed).sum() / max(called.sum(), 1),
        "found": called[changed].mean() if changed.any() else np.nan,
        "covered": inside[np.isfinite(p)].mean(),
    }


def scored(make, seeds: range) -> pd.DataFrame:
    studies = [make(seed) for seed in seeds]
    results = [dige.analyze(exp, contrasts=ASKED, progress=False) for exp, _, _ in studies]
    theirs = limma([model_of(kind, result) for (_, kind, _), result in zip(studies, results)])
    rows = []
    for (exp, _, true), result, other in zip(studies, results, theirs):
        alarm = (dige.check_samples(exp)["problem"] == "swapped").any()
        rows += [
            {"by": "default", "alarm": alarm, **measures(result.rows(), true)},
            {"by": "limma", **measures(other, true)},
        ]
    return pd.DataFrame(rows).astype({"alarm": float})


def cells(make, first: int, count: int) -> list[str]:
    """The default's and limma's figures, then the share of studies in which a sample was said to be mislabelled."""
    halves = Parallel(2)(
        delayed(scored)(make, range(first + half, first + half + count // 2)) for half in (0, count // 2)
    )
    grouped = pd.concat(halves).groupby("by")
    means, errors = 100 * grouped.mean(), 100 * grouped["false"].sem()
    texts = [
        f"{row.false:.1f} ± {errors[by]:.1f} / {'–' if np.isnan(row.found) else f'{row.found:.0f}'} / {row.covered:.1f}"
        for by, row in means.iterrows()
    ]
    return [*texts, f"{means['alarm']['default']:.1f}"]


def layouts(seed: int) -> str:
    makers = {
        "Two groups of 4 to 9": (two_groups, 1000),
        "6 subjects before and after": (partial(laid_out, "paired"), 200),
        "6 v 6, unevenly in two batches": (partial(laid_out, "batch"), 200),
        "Three groups of 4": (partial(laid_out, "small"), 200),
        "8 v 4": (partial(laid_out, "uneven"), 200),
        "6 v 6 on six gels with a pool": (partial(laid_out, "pool"), 200),
    }
    rows = [
        [
            title if not share else "",
            changed,
            *cells(partial(make, share=share), seed, count // (2 if share else 1)),
        ]
        for title, (make, count) in makers.items()
        for changed, share in (("None", 0.0), ("10%", 0.1))
    ]
    return table(["Layout", "Changed", "Default", "limma", "Said to be mislabelled"], rows)


def troubles(seed: int) -> str:
    makers = {about: partial(troubled, kind) for kind, about in TROUBLES.items()} | {
        "Four gels in dye swaps": four_gels
    }
    return table(
        ["Study", "Default", "limma"], [[about, *cells(make, seed, 60)[:2]] for about, make in makers.items()]
    )


def spike_ins(_: int) -> str:
    """Mass spectrometry with known truth, in which the background proteins drift a little between the groups."""
    rows = []
    for name, pair in {"ramus": ("25000amol", "2500amol"), "cp4p_25": ("B", "A"), "cox": ("H", "L")}.items():
        folder = SHARED / "real" / "spike_ins" / name
        design = pd.read_csv(folder / "design.csv", index_col=0)
        exp = dige.read(folder / "volumes.csv.gz", design=folder / "design.csv")
        exp = exp.without(channels=design.index[~design["group"].isin(pair)])
        exp = exp.with_design(exp.design.replace({"group": dict(zip(pair, ASKED[0]))}))
        true = pd.read_csv(folder / "truth.csv", index_col=0, dtype={"spot": str})["changed"][
            exp.spots
        ].to_numpy()
        result = dige.analyze(exp, progress=False)
        test = result.pipeline.test
        stricter = dige.analyze(exp, test=(test.name, test.params | {"treat": 1.3}), progress=False)
        runs = (result.rows(), limma([model_of("", result)])[0], stricter.rows())
        scores = ["{false:.0%} / {found:.0%}".format(**measures(run, true)).replace("%", "") for run in runs]
        false = result.rows()[(result.rows()["call"] != "").to_numpy() & ~true]
        rows.append([f"`{name}`", *scores, f"{2 ** false['log2_fc'].abs().median():.2f}"])
    return table(
        ["Set", "Default", "limma", "Default with `treat=1.3`", "Median fold change of our false positives"],
        rows,
    )


def trials(seed: int) -> str:
    """Each trial is run on one random split of alike samples; the plasmodes have its sizes and planted changes."""
    rows = []
    for source, n in [("prostate", 9), ("prostate", 6), ("pecten", 6)]:
        truth = np.mean(Parallel(2)(delayed(false_share)(source, n, seed + i) for i in range(200)))
        tried = pd.concat(Parallel(2)(delayed(one_trial)(source, n, seed + i) for i in range(20)))
        within = ((tried["false_share"] - truth).abs() <= 2 * tried["false_share_se"]).mean()
        figures = 100 * np.array([truth, tried["false_share"].mean(), tried["false_share_se"].mean(), within])
        rows.append([f"{source}, {n} v {n}", *(f"{figure:.1f}" for figure in figures)])
    return table(["Samples", "Plasmodes", "Trial", "Its stated error", "Trials within two errors"], rows)


def false_share(source: str, n: int, seed: int) -> float:
    values, treated, change = plasmodes.make(source, n, seed, 0.1)
    planted = np.sign(change) * np.log2(1.8)
    return plasmodes.score(
        (values + np.outer(planted - change, treated), treated, planted), plasmodes.real(source)[1]
    )["false"]


def one_trial(source: str, n: int, seed: int) -> pd.DataFrame:
    values, treated, _ = plasmodes.make(source, n, seed, 0.1)
    return dige.trial(
        plasmodes.experiment(values, treated, plasmodes.real(source)[1]), [{}], seed=seed, progress=False
    ).table


if __name__ == "__main__":
    parts = {part.__name__: part for part in (layouts, troubles, spike_ins, trials)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5000, help="the first seed")
    parser.add_argument("--only", choices=parts, help="make just this table")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        publish(name, parts[name](arguments.seed))
