"""How often `dige.check_samples` finds a planted mistake, how often it alarms on a clean study, and its cost.

Prints the tables of docs/algorithms.md. Usage: python benchmarks/sample_checks.py [SEEDS [STUDY...]]
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import dige_widgets as dige

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from bench_faults import FAULTS, rebuilt


def without_pool(seed):
    exp = dige.simulate("rough", noisy_samples=0, seed=seed)
    return exp.samples()


def one_channel_a_gel(seed):
    design = dige.simulate("rough", spots=1).samples().design[["group"]]
    return dige.simulate(design, noise="uneven", gel_sd=0.1, missing=0.08, seed=seed)


STUDIES = {
    **{name: partial(dige.simulate, name) for name in ("paired", "repeats", "batch", "factorial", "age")},
    **{name: partial(dige.simulate, name) for name in ("course", "small", "lopsided")},
    "6 + 6": partial(dige.simulate, "rough", noisy_samples=0),
    **{
        name: partial(dige.simulate, name)
        for name in ("dye_swap", "two_groups", "four_groups", "time_course")
    },
    "no pool": without_pool,
    "one channel a gel": one_channel_a_gel,
    "ratios": lambda seed: dige.simulate("rough", noisy_samples=0, seed=seed).ratios(),
}


def rates(make, seeds):
    """In percent: alarms on clean studies, each mistake named, and mistakes with an innocent channel named.

    Each seed gives five clean studies, and one with each mistake.
    """
    alarms, flagged, found = [], [], {fault: [] for fault in FAULTS}
    for seed in range(seeds):
        exp, rng = make(seed=seed), np.random.default_rng(seed)
        clean = [make(seed=seed + seeds * more) for more in range(5)]
        alarms += [len(dige.check_samples(study)) > 0 for study in clean]
        for fault, problem in FAULTS.items():
            if planted := fault(exp, rng):
                rows = dige.check_samples(planted[0])
                found[fault].append(set(planted[1]) <= set(rows["channel"][rows["problem"] == problem]))
                flagged.append(not set(rows["channel"]) <= set(planted[1]))
    return [100 * np.mean(hits) if hits else np.nan for hits in (alarms, *found.values(), flagged)]


def cpu_ms(function, exp):
    """The best of five calls, each on a fresh copy, since an experiment's check is remembered."""
    times = []
    for fresh in [rebuilt(exp) for _ in range(5)]:
        start = time.process_time()
        function(fresh)
        times.append(time.process_time() - start)
    return 1000 * min(times)


def analysis_alone(exp):
    dige.check_samples(exp)
    return cpu_ms(lambda _: dige.analyze(exp, progress=False), exp)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 20
    names = [fault.__name__.replace("_", " ").capitalize() for fault in FAULTS]
    print(f"| Study | Alarms | {' | '.join(names)} | Innocent named |\n|---|{'--:|' * (len(names) + 2)}")
    for name in sys.argv[2:] or STUDIES:
        cells = ["" if np.isnan(rate) else f"{rate:.0f}" for rate in rates(STUDIES[name], seeds)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print("\n| Study | The check (ms of CPU) | The analysis without it | Ratio |\n|---|--:|--:|--:|")
    for name, spots, gels in [("small", 1000, 6), ("course", 1000, 15), ("paired", 3000, 30)]:
        exp = dige.simulate(name, spots=spots, gels=gels)
        check, analysis = cpu_ms(dige.check_samples, exp), analysis_alone(exp)
        print(
            f"| {name}, {spots:,} spots x {gels} gels | {check:.0f} | {analysis:.0f} | {check / analysis:.2f} |"
        )
