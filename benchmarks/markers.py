"""Marker panels and replication against known truth: python benchmarks/markers.py [SEEDS] [PLASMODES_FOLDER]

With the folder of a script `plasmodes.py`, the rows on real noise are added.
"""

import sys
import time
from itertools import product

import numpy as np
from sklearn.metrics import roc_auc_score

import dige_widgets as dige

SEEDS = range(int(sys.argv[1]) if len(sys.argv) > 1 else 20)


def null(name, studies):
    panels = [dige.marker_panel(exp, exp.groups[1::-1], progress=False) for exp in studies]
    reach = np.mean([panel.auc_interval[0] <= 0.5 <= panel.auc_interval[1] for panel in panels])
    print(
        f"No change, {name}: mean AUC {np.mean([panel.auc for panel in panels]):.2f}; {reach:.0%} of the intervals hold 0.5"
    )


def split(exp, gels):
    names = list(np.random.default_rng(0).permutation(list(exp.gels)))
    return exp.without(gels=names[gels:]), exp.without(gels=names[:gels])


def planted(effect):
    rows = []
    for seed in SEEDS:
        first, fresh = split(dige.simulate(gels=80, changed=0.02, effect=effect, seed=seed), 20)
        panel = dige.marker_panel(first, progress=False)
        true = roc_auc_score(
            fresh.samples().labels("group") == panel.groups[0], panel.predict(fresh)["score"].fillna(0.5)
        )
        rows.append((panel.auc, true, panel.auc_interval[0] <= true <= panel.auc_interval[1]))
    print(
        "Changes of {}: stated AUC {:.2f}, on fresh samples {:.2f}; the intervals hold it in {:.0%}".format(
            effect, *np.mean(rows, axis=0)
        )
    )


def confirmed(name, pairs):
    false = total = found = changed = 0
    for first, second, truth in pairs:
        table = dige.replication(dige.analyze(first), dige.analyze(second)).table
        right = truth[table["spot"][table["confirmed"]]]
        false, total, found, changed = (
            false + (~right).sum(),
            total + len(right),
            found + right.sum(),
            changed + truth.sum(),
        )
    print(
        f"Replication, {name}: {false / total:.1%} of the confirmed are false; {found / changed:.0%} of the changes are confirmed"
    )


def halves(seed):
    exp = dige.simulate(gels=24, seed=seed)
    return *split(exp, 12), exp.truth.nunique(axis=1) > 1


if __name__ == "__main__":
    for design in ("dye_swap", "paired", "repeats"):
        null(design, (dige.simulate(design, gels=12, changed=0, seed=seed) for seed in SEEDS))
    for effect in (0.25, 0.4):
        planted(effect)
    confirmed("simulated", map(halves, SEEDS))
    if len(sys.argv) > 2:
        sys.path.insert(0, sys.argv[2])
        import plasmodes

        sizes = [("prostate", 9), ("pecten", 6)]
        null(
            "real noise",
            (plasmodes.experiment(*plasmodes.make(*size, seed)[:2]) for size, seed in product(sizes, SEEDS)),
        )
    large = dige.simulate(gels=30, spots=3000)
    times = []
    for work in (dige.analyze, dige.marker_panel):
        start = time.perf_counter()
        work(large, progress=False)
        times.append(time.perf_counter() - start)
    print(
        f"3,000 spots and 60 samples: a panel takes {times[1]:.1f} s, {times[1] / times[0]:.0f} times the analysis"
    )
