"""Times our methods beside R in one run, and every step at scale.

    python benchmarks/speed.py [r] [default] [knn] [compare] [large] [scale] [gels]

Without arguments it runs the first four, in about five minutes. R needs limma, nlme and statmod, and `default` needs
../shared/studies. Each measurement has a process of its own, so that its peak memory is its own. Work on one
core is timed in CPU seconds, which other programs disturb less; work on several, by the clock. R and we take
turns, and each side's best of three counts, since a shared machine's speed changes from minute to minute.
"""

import multiprocessing
import os
import pickle
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import dige_widgets as dige
from dige_builtins.normalizers.single_channel import sc_2d_quantile
from dige_builtins.protein_tests.any_design import linear_model
from dige_builtins.protein_tests.moderated import moderated_t
from dige_widgets.engine.alternatives import alternatives

STUDIES = Path(__file__).resolve().parents[2] / "shared" / "studies"
FOUR = {"design": "four_groups", "missing": 0.25, "sets": 47}
PAPER = {"normalizer": None, "test": ("moderated_t", {"pool": "channel"})}
#: By the name that speed.R knows: the study, our steps, and the ratio to reach.
WORK: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "permutations": (
        FOUR | {"spots": 1200},
        PAPER | {"adjuster": "permutation_fdr", "set_test": "depps"},
        1000,
    ),
    "m6": ({"spots": 1750, "missing": 0.05}, {"normalizer": "log2", "model": "m6", "test": None}, 30),
    "moderated_t": (FOUR | {"spots": 1200}, PAPER, 50),
    "sc_2d_quantile": (
        FOUR | {"spots": 1300, "missing": 0.1},
        {"normalizer": "sc_2d_quantile", "test": None},
        30,
    ),
}
#: By the same name: what docs/performance.md calls the work, and R's side of it.
IN_WORDS = {
    "permutations": (
        "10,000 permutations of `moderated_t` with FDR* and DEPPS; 14 gels, a quarter missing, 6 contrasts",
        "`lmFit` and `eBayes` at a fixed correlation; ten permutations, scaled up",
    ),
    "m6": ("`m6`, 4 gels", "`lme`, up to its usual limit of iterations"),
    "moderated_t": (
        "`moderated_t` with its correlation, 14 gels",
        "`duplicateCorrelation`, `lmFit`, `eBayes`",
    ),
    "sc_2d_quantile": ("`sc_2d_quantile`, 14 gels", "`loess`, `normalizeQuantiles`"),
}


def cpu_seconds() -> float:
    """Of this process and its finished children. On one core it is the time waited, less other programs' share."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def seconds_of(
    work: Callable[..., Any],
    budget: float = 2.0,
    clock: Callable[[], float] = cpu_seconds,
    anew: Any = None,
) -> float:
    """The median of as many runs as start within `budget` seconds.

    The product remembers what it has found out about an experiment. So `work` is given a copy of `anew` each time.
    """
    times: list[float] = []
    while not times or sum(times) < budget:
        given = () if anew is None else (pickle.loads(pickle.dumps(anew)),)
        start = clock()
        work(*given)
        times.append(clock() - start)
    return statistics.median(times)


def ours(
    study: dict[str, Any], steps: dict[str, Any], cores: int = 1, first: bool = True
) -> tuple[float, float]:
    """The seconds of `analyze` after a small run that does the imports, and the process's peak memory in MB.

    An experiment's `first` analysis includes the checks of its design and samples.
    """
    dige.analyze(dige.simulate(**study | {"spots": 100}), **steps | {"permutations": 20}, progress=False)
    exp, work = dige.simulate(**study), partial(dige.analyze, **steps, n_jobs=cores, progress=False)
    clock = cpu_seconds if cores == 1 else time.perf_counter
    if first:
        return seconds_of(work, clock=clock, anew=exp), peak_mb()
    work(exp)
    return seconds_of(partial(work, exp), clock=clock), peak_mb()


def alone(name: str, study: dict[str, Any]) -> tuple[float, float]:
    """As `ours`, for the method alone, which is all that R does: no checks, adjustment, intervals or table."""
    exp = dige.simulate(**study).log2()
    pairs = [(later, earlier) for i, earlier in enumerate(exp.groups) for later in exp.groups[i + 1 :]]
    calls = {
        "moderated_t": partial(moderated_t, exp, pairs, pool="channel"),
        "sc_2d_quantile": partial(sc_2d_quantile, exp),
    }
    with threadpool_limits(1):
        return seconds_of(calls[name]), peak_mb()


def in_turns(measures: list[Callable[[], Any]]) -> list[Any]:
    """The least that each measure gives in three rounds of all."""
    rounds = [[measure() for measure in measures] for _ in range(3)]
    return [np.min(taken, axis=0) for taken in zip(*rounds)]


def apart(function: Callable[..., Any], *args: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, args)


def rscript(*arguments: Path | str) -> str:
    if not shutil.which("Rscript"):
        sys.exit(
            "R is needed: apt-get install --no-install-recommends r-bioc-limma r-cran-nlme r-cran-statmod"
        )
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output(["Rscript", *arguments], text=True, env=one_core)


def theirs(name: str, exp: dige.Experiment) -> float:
    """The seconds that speed.R measures for a piece of work."""
    exp = exp.log2()
    with tempfile.TemporaryDirectory() as folder:
        exp.values.to_csv(Path(folder, "values.csv"))
        exp.design.to_csv(Path(folder, "design.csv"))
        pd.DataFrame(exp.coordinates(), columns=["x", "y"]).to_csv(Path(folder, "places.csv"))
        return float(rscript(Path(__file__).with_suffix(".R"), name, folder).split()[-1])


def beside_r(factor: int = 1) -> None:
    """With `factor` times the papers' spots."""
    print("| Work | R does | Spots | Our cores | R, s | Ours, s | Ratio | Aim | Peak, MB |")
    print("|---|---|" + "--:|" * 7)
    for name, (study, steps, aim) in WORK.items():
        study = study | {"spots": factor * study["spots"]}
        rows = [(*IN_WORDS[name], 1, partial(ours, study, steps))]
        if name == "permutations":
            cores = min(joblib.cpu_count(), 8)
            rows.append(("The same on all cores", "", cores, partial(ours, study, steps, cores)))
        if name in ("moderated_t", "sc_2d_quantile"):
            rows.append(("The same, as a later analysis", "", 1, partial(ours, study, steps, first=False)))
            rows.append(("The method alone", "", 1, partial(alone, name, study)))
        r, *measured = in_turns(
            [partial(theirs, name, dige.simulate(**study)), *(partial(apart, row[-1]) for row in rows)]
        )
        for (label, r_does, cores, _), (seconds, peak) in zip(rows, measured):
            times = f"{r:,.1f} | {seconds:.3f} | {r / seconds:,.0f} | {f'{aim:,}' if factor == 1 else ''}"
            print(f"| {label} | {r_does} | {study['spots']:,} | {cores} | {times} | {peak:.0f} |", flush=True)


def expert_seconds(name: str, normalized: dige.Experiment) -> float:
    """The seconds of expert.R on normalized values, less those of starting R and loading limma."""
    with tempfile.TemporaryDirectory() as folder:
        normalized.values.to_csv(Path(folder, "values.csv"))
        shutil.copy(STUDIES / name / "design.csv", folder)
        script = partial(rscript, STUDIES / "expert.R", name)
        return seconds_of(partial(script, folder), 0) - seconds_of(script, 0)


def default_beside_expert() -> None:
    """The recommended analysis, from normalized values as expert.R gets them, and from the raw volumes."""
    if not STUDIES.is_dir():
        print("The default is not timed, because ../shared/studies is missing.")
        return
    print(
        "| Study | Values | R, s | The first analysis, s | Ratio | A later one, s | Ratio | The method alone, s | Ratio |"
    )
    print("|---|---|" + "--:|" * 7)
    for name in ("small", "rough", "paired", "factorial"):
        exp = dige.read(STUDIES / name / "volumes.csv.gz", design=STUDIES / name / "design.csv")
        normalized = dige.analyze(exp, normalizer="sc_2d_quantile", progress=False).normalized
        test, whole = (partial(dige.analyze, progress=False, **steps) for steps in ({"normalizer": None}, {}))
        r_test, *of_test, r_normalizing, first, later = in_turns(
            [
                partial(expert_seconds, name, normalized),
                partial(seconds_of, test, 0.5, anew=normalized),
                partial(seconds_of, partial(test, normalized), 0.5),
                partial(method_alone, test(normalized)),
                partial(theirs, "sc_2d_quantile", exp),
                partial(seconds_of, whole, 0.5, anew=exp),
                partial(seconds_of, partial(whole, exp), 0.5),
            ]
        )
        for start, r, times in (
            ("normalized", r_test, of_test),
            ("raw", r_test + r_normalizing, [first, later]),
        ):
            cells = [f"{seconds:.3f} | {r / seconds:.0f}" for seconds in times] + ["|"] * (3 - len(times))
            print(f"| `{name}` | {start} | {r:.1f} | {' | '.join(cells)} |", flush=True)


def method_alone(result: dige.Result) -> float:
    """The seconds of a result's `linear_model`, with its options and all its questions."""
    questions = [result.question(name) for name in result.contrasts]
    with threadpool_limits(1):
        return seconds_of(
            partial(linear_model, result.prepared, questions, **result.pipeline.test.params), 0.5
        )


def at_scale(*only: str) -> None:
    """As later analyses, since the checks of a first one would hide how a step grows."""
    print("| Step | 2,500 spots, s | 10,000 spots, s | Growth | Peak, MB |\n|---|--:|--:|--:|--:|")
    for stage, name in dige.methods().query("plugin == 'dige_builtins'")[["kind", "name"]].to_numpy():
        if only and name not in only:
            continue
        study = {"design": "time_course" if name == "split_plot" else "dye_swap", "gels": 60, "sets": 100}
        late = stage in ("adjuster", "set_test")
        steps = {"normalizer": None, "test": "student_t" if late else None, "permutations": 1000, stage: name}
        (small, _), (large, peak) = (
            apart(partial(ours, first=False), study | {"spots": spots}, steps) for spots in (2500, 10_000)
        )
        print(f"| `{name}` | {small:.2f} | {large:.2f} | {large / small:.1f} | {peak:.0f} |", flush=True)


def growth_with_gels() -> None:
    """The first analysis of 2,000 spots with 8% gaps."""
    print("| Design | 12 gels, s | 120 gels, s | Growth |\n|---|--:|--:|--:|")
    for name in ("paired", "repeats", "course", "rough"):
        studies = [dige.simulate(name, spots=2000, gels=gels, missing=0.08) for gels in (12, 120)]
        few, many = in_turns(
            [partial(seconds_of, partial(dige.analyze, progress=False), 0.5, anew=exp) for exp in studies]
        )
        print(f"| `{name}` | {few:.2f} | {many:.2f} | {many / few:.0f} |", flush=True)


def comparing() -> None:
    exp = dige.example("four_groups")
    every = alternatives(exp, crossed=True)
    for pipelines in (every[:: max(1, len(every) // 20)][:20], every):
        start = cpu_seconds()
        count = len(dige.compare(exp, pipelines, progress=False).results)
        print(f"{count} pipelines on the 14-gel example: {cpu_seconds() - start:.1f} CPU s")


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        "r": beside_r,
        "default": default_beside_expert,
        "knn": partial(at_scale, "knn"),
        "compare": comparing,
        "large": partial(beside_r, 10),
        "scale": at_scale,
        "gels": growth_with_gels,
    }
    for part in sys.argv[1:] or list(parts)[:4]:
        parts[part]()
        print()
