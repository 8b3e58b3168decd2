"""The design check, and the pipeline that a design gets."""

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.robustness.scoring import score


def simulated(words, **options):
    """A word for each gel and a letter for each channel; P is the pool."""
    rows = [
        (f"G{i}", dye, "Pool" if group == "P" else group)
        for i, gel in enumerate(words.split())
        for dye, group in zip(("Cy2", "Cy3", "Cy5")[-len(gel) :], gel)
    ]
    return dige.simulate(pd.DataFrame(rows, columns=["gel", "dye", "group"]), **{"spots": 120} | options)


def unplaced(exp):
    return dige.Experiment(exp.values, exp.design)


SWAPS, LOOP = "PAB PBA PAB PBA", "PAB PBC PCA PBA PCB PAC"
WITHIN = "moderated_t(gel=fixed) → bh"


@pytest.mark.parametrize(
    ("exp", "named", "pipeline"),
    [
        (simulated(SWAPS), {}, f"loess2d_scale(intensity=True) → {WITHIN}"),
        (unplaced(simulated(SWAPS)), {}, f"loess_scale → {WITHIN}"),
        (simulated(SWAPS).ratios(), {}, WITHIN),
        (simulated(SWAPS), {"model": "m6"}, f"log2 → m6 → {WITHIN}"),
        (simulated(SWAPS), {"test": "welch_t"}, "sc_2d_quantile → welch_t → bh"),
        (simulated(SWAPS), {"test": None}, "loess2d_scale(intensity=True)"),
        (simulated(LOOP), {}, "sc_2d_quantile → moderated_t → bh"),
        (unplaced(simulated(LOOP)), {}, "sc_quantile → moderated_t → bh"),
        (simulated(LOOP), {"normalizer": "kreil"}, f"kreil → {WITHIN}"),
        (simulated("ABC BCA CAB"), {}, f"sc_2d_quantile → {WITHIN}"),
        (simulated("AA BB AA BB"), {}, "sc_2d_quantile → moderated_t → bh"),
        (simulated("A B A B"), {}, "sc_quantile → moderated_t → bh"),
        (
            dige.simulate("time_course", spots=50),
            {},
            "sc_2d_quantile → split_plot(incomplete=True, moderated=True) → bh",
        ),
    ],
)
def test_the_recommendation_and_its_reason(exp, named, pipeline):
    result = dige.analyze(exp, **named)
    assert str(result.pipeline) == pipeline and result.notes[0].startswith("Recommended for this design: ")
    assert not any("too liberal" in note for note in result.notes)


@pytest.mark.parametrize("design", [SWAPS, LOOP, "AB BC CA BA CB AC " * 2, "A B " * 6, "time_course"])
def test_the_recommended_pipeline_holds_its_rate_and_beats_the_papers(design):
    def study(seed):
        options = {"spots": 500, "effect": 1.1, "seed": seed}
        return dige.simulate(design, **options) if design == "time_course" else simulated(design, **options)

    studies = [study(seed) for seed in range(10)]
    ours = pd.DataFrame([score(dige.analyze(exp), exp.truth) for exp in studies])
    assert ours["false_share"].mean() <= 0.05 + 2.5 * ours["false_share"].sem()
    paper = {SWAPS: "Fernández 2008", "time_course": "Jung 2005"}.get(design)
    theirs = [
        score(dige.analyze(exp, dige.presets(exp)[paper], adjuster="bh"), exp.truth)["found"]
        for exp in studies[:3]
        if paper
    ]
    assert ours["found"].min() > max([0.25, *theirs])


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({"test": ("moderated_t", {"pool": "channel"})}, "counts as a third sample"),
        ({"normalizer": "loess_scale", "test": "moderated_t"}, "no pool has taken the gels out"),
    ],
)
def test_a_liberal_pipeline_says_so(steps, cause):
    notes = dige.analyze(simulated(LOOP), **steps).notes
    assert any("too liberal" in note and cause in note for note in notes)


def spoiled(change):
    exp = simulated(SWAPS)
    values = exp.values
    values["G1:Cy3"] = change(values["G1:Cy3"].to_numpy())
    return dige.Experiment(values, exp.design)


@pytest.mark.parametrize(
    ("exp", "words"),
    [
        (simulated("PAB PAB PAB"), "Dye is confounded with group: 'A' only with Cy3; 'B' only with Cy5"),
        (simulated("AB BA CD DC"), "No gel connects 'A' and 'B' with 'C' and 'D', and there is no pool"),
        (simulated("PAA PBB"), "through the pool alone"),
        (simulated("PAB PCA"), "no replicates of 'B' and 'C'"),
        (simulated("PAA PAA"), "nothing to compare"),
        (simulated("PAB PBA AB"), "Gel 'G2' has no pool"),
        (spoiled(lambda v: np.where(np.arange(120) < 110, np.nan, v)), "'G1:Cy3' is nearly empty"),
        (spoiled(lambda v: v * 1000), "times brighter"),
        (spoiled(lambda v: v[::-1]), "'G1:Cy3' is unlike the rest: it correlates"),
    ],
)
def test_the_design_check_in_plain_words(exp, words):
    (finding,) = dige.check_design(exp)
    assert words in finding.text and finding.text in dige.analyze(exp, test=None).notes


@pytest.mark.parametrize("design", [SWAPS, LOOP, "A B A B", "ABC BCA CAB"])
def test_a_sound_design_has_no_finding(design):
    assert dige.check_design(simulated(design)) == []
