"""What each normalizer leaves of independently planted dye, intensity and spatial bias, in simulated gels.

Prints the two tables of docs/normalization.md. The seeds are fixed, and nothing is timed.
"""

import numpy as np
import pandas as pd

import dige_widgets as dige

SEEDS = range(5)
STUDY = {"spots": 1200, "gels": 8, "missing": 0.1}
PLANTED = {"dye_bias": 0.3, "intensity_bias": 0.2, "spatial_bias": 0.2}
NORMALIZERS = [
    *("log2", "decyder_no_pool", "decyder_pool", "kreil", "vsn", "fodor", "loess_scale", "sc_quantile"),
    *("loess2d_scale", ("loess2d_scale", {"intensity": True}), "sc_2d_quantile", "unchanged_spots"),
]


def measure(normalizer, biases) -> pd.Series:
    """The mean scores over gels and seeds, and the slope of the estimated changes on the true ones."""
    rows = []
    for seed in SEEDS:
        exp = dige.simulate("dye_swap", seed=seed, **STUDY, **biases)
        result = dige.analyze(exp, normalizer=normalizer, test=("moderated_t", {"gel": "fixed"}))
        tested = result.table.dropna(subset="p")
        truth = exp.truth["Treated"][tested["spot"]]
        kept = np.polyfit(truth, tested["log2_fc"], 1)[0]
        rows.append({**dige.bias_scores(result).mean(), "kept": 100 * kept})
    return pd.DataFrame(rows).mean()


def show(heading: str, rows: dict[str, pd.Series]) -> None:
    print(f"| {heading} | Dye | Intensity | Spatial | Noise | Size of changes |\n|---|--:|--:|--:|--:|--:|")
    for label, row in rows.items():
        scores = " | ".join(f"{value:.1f}" for value in row.iloc[:4])
        print(f"| {label} | {scores} | {row['kept']:.0f} |")
    print()


if __name__ == "__main__":
    rows = {f"`{dige.Pipeline(normalizer=step)}`": measure(step, PLANTED) for step in NORMALIZERS}
    show("Normalizer", rows | {"No bias planted": measure("log2", dict.fromkeys(PLANTED, 0))})
    spatial = PLANTED | {"intensity_bias": 0}
    counts = (10, 30, 100, 300, 1000)
    show("`neighbors`", {f"{n:,}": measure(("loess2d_scale", {"neighbors": n}), spatial) for n in counts})
