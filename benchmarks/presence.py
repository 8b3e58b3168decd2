"""The error rate of `result.presence`, beside that of Fisher's test on the channels, in simulated studies.

No spot depends on the groups, but gels, subjects, samples and batches each lose spots as a whole. Prints the
table of docs/algorithms.md. The seeds are fixed, and nothing is timed.
"""

import numpy as np
from scipy.special import expit

import dige_widgets as dige
from dige_widgets.engine.result import presence
from dige_widgets.stats.counts import clustered_count_test

SEEDS, SPOTS = range(20), 1000
STUDIES = {
    "6 + 6, at random": ("rough", 6),
    "20 + 20, at random": ("rough", 20),
    "20 + 20, one group a gel": ("rough", 20),
    "paired": ("paired", 16),
    "repeats": ("repeats", 20),
    "batch": ("batch", 16),
    "course": ("course", 30),
}


def with_gaps(name, gels, sort, seed):
    exp, rng = dige.simulate(name, gels=gels, spots=SPOTS, missing=0, seed=seed), np.random.default_rng(seed)
    design = exp.design
    if sort:
        design.loc[~exp.is_pool, "group"] = np.sort(exp.samples().labels("group"))
    reading = exp.design_info
    log_odds = np.zeros(exp.matrix.shape)
    for codes in (reading.codes(["gel"]), reading.samples, reading.subjects, reading.batches):
        if 1 < len(set(codes[~exp.is_pool])) < (~exp.is_pool).sum():
            log_odds += rng.normal(0, 3, (SPOTS, codes.max() + 1))[:, codes]
    return dige.Experiment(exp.values.mask(rng.random(log_odds.shape) < expit(log_odds - 1.5)), design)


def rates(exp):
    """The share of spots with p <= 0.05, whether any has p_adj <= 0.05, and that share by Fisher's test."""
    result = dige.analyze(exp, normalizer=None, test=None, adjuster=None)
    table = presence.presence_table(result)
    seen = np.isfinite(exp.samples().matrix)
    first, channels = exp.samples().labels("group") == exp.groups[-1], np.arange(seen.shape[1])
    fisher, _ = clustered_count_test(seen, first, channels, np.zeros_like(channels))
    return (table["p"] <= 0.05).sum() / SPOTS, (table["p_adj"] <= 0.05).any(), np.mean(fisher <= 0.05)


if __name__ == "__main__":
    presence._FAR_MORE = 0  # so that every spot is listed
    print("| Study | Gels | Spots at p ≤ 0.05 | Studies with a p_adj ≤ 0.05 | Fisher: spots at p ≤ 0.05 |")
    print("|---|--:|--:|--:|--:|")
    for label, (name, gels) in STUDIES.items():
        means = np.mean([rates(with_gaps(name, gels, "one group" in label, seed)) for seed in SEEDS], axis=0)
        print(
            f"| {label} | {gels} | " + " | ".join(f"{100 * mean:.1f}%" for mean in means) + " |", flush=True
        )
