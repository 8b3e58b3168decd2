"""Times `analyze` beside R in one run, at the papers' sizes and at ten times the spots; then every step at scale.

    python benchmarks/speed.py [r] [scale] [compare]

R needs limma, nlme and statmod. Each measurement has a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import dige_widgets as dige
from dige_widgets.engine.alternatives import alternatives

FOUR = {"design": "four_groups", "missing": 0.25, "sets": 47}
PAPER = {"normalizer": None, "test": ("moderated_t", {"pool": "channel"})}
#: The study, our steps, and the ratio to reach.
WORK: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "permutations": (
        FOUR | {"spots": 1200},
        PAPER | {"adjuster": "permutation_fdr", "set_test": "depps"},
        200,
    ),
    "m6": ({"spots": 1750, "missing": 0.05}, {"model": "m6", "test": None}, 30),
    "moderated_t": (FOUR | {"spots": 1200}, PAPER, 10),
    "sc_2d_quantile": (
        FOUR | {"spots": 1300, "missing": 0.1},
        {"normalizer": "sc_2d_quantile", "test": None},
        5,
    ),
}


def ours(study: dict[str, Any], steps: dict[str, Any], repeats: int) -> tuple[float, float]:
    """The median seconds after a small run that does the imports, and the process's peak memory in MB."""
    dige.analyze(dige.simulate(**study | {"spots": 100}), **steps | {"permutations": 20}, progress=False)
    exp, times = dige.simulate(**study), []
    for _ in range(repeats):
        start = time.perf_counter()
        dige.analyze(exp, **steps, progress=False)
        times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(function: Callable[..., Any], *args: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, args)


def theirs(name: str, study: dict[str, Any]) -> float:
    exp = dige.simulate(**study).log2()
    with tempfile.TemporaryDirectory() as folder:
        exp.values.to_csv(Path(folder, "values.csv"))
        exp.design.to_csv(Path(folder, "design.csv"))
        pd.DataFrame(exp.coordinates(), columns=["x", "y"]).to_csv(Path(folder, "places.csv"))
        return float(
            subprocess.check_output(
                ["Rscript", Path(__file__).with_suffix(".R"), name, folder], text=True
            ).split()[-1]
        )


def beside_r() -> None:
    if not shutil.which("Rscript"):
        sys.exit(
            "R is needed: apt-get install --no-install-recommends r-bioc-limma r-cran-nlme r-cran-statmod"
        )
    print("| Work | Spots | R, s | Ours, s | Ratio | Aim | Peak, MB |\n|---|--:|--:|--:|--:|--:|--:|")
    for name, (study, steps, aim) in WORK.items():
        for factor in (1, 10):
            sized = study | {"spots": factor * study["spots"]}
            r, (seconds, peak) = theirs(name, sized), apart(ours, sized, steps, 3 if factor == 1 else 1)
            figures = f"{sized['spots']:,} | {r:,.1f} | {seconds:.2f} | {r / seconds:,.0f} | {aim if factor == 1 else ''} | {peak:.0f}"
            print(f"| `{name}` | {figures} |", flush=True)


def at_scale() -> None:
    print("| Step | 2,500 spots, s | 10,000 spots, s | Growth | Peak, MB |\n|---|--:|--:|--:|--:|")
    for stage, name in dige.methods().query("plugin == 'dige_builtins'")[["kind", "name"]].to_numpy():
        study = {"design": "time_course" if name == "split_plot" else "dye_swap", "gels": 60, "sets": 100}
        late = stage in ("adjuster", "set_test")
        steps = {"normalizer": None, "test": "student_t" if late else None, "permutations": 1000, stage: name}
        (small, _), (large, peak) = (
            apart(ours, study | {"spots": spots}, steps, 1) for spots in (2500, 10_000)
        )
        print(f"| `{name}` | {small:.2f} | {large:.2f} | {large / small:.1f} | {peak:.0f} |", flush=True)


def comparing() -> None:
    exp = dige.example("four_groups")
    every = alternatives(exp, crossed=True)
    for pipelines in (every[:: max(1, len(every) // 20)][:20], every):
        start = time.perf_counter()
        count = len(dige.compare(exp, pipelines, progress=False).results)
        print(f"{count} pipelines on the 14-gel example: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    parts = {"r": beside_r, "scale": at_scale, "compare": comparing}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
