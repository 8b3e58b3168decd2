import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import dige_widgets as dige
from batched import study, tables
from dige_widgets.markers import panel as module
from driving import Driver
from support import codes, note, refused

GELS = ["AB", "BA"] * 6


@pytest.fixture(scope="module")
def exp():
    return study(GELS, changed=40, effect=0.6)


@pytest.fixture(scope="module")
def panel(exp):
    return dige.marker_panel(exp, ("B", "A"), max_spots=5)


@pytest.fixture(scope="module")
def fresh():
    return study(GELS, seed=1, changed=40, effect=0.6, name="H")


def test_the_stated_auc_is_that_of_fresh_samples(panel, fresh):
    assert len(panel.spots) <= 5 and max(map(int, panel.spots)) <= 40
    assert panel.auc == roc_auc_score(panel.predictions["group"] == "B", panel.predictions["score"])
    assert (
        panel.auc_interval[0]
        < roc_auc_score(fresh.samples().labels("group") == "B", panel.predict(fresh)["score"])
        > 0.85
    )


def test_nothing_is_learned_from_a_held_out_sample_or_its_reruns(monkeypatch):
    values, design = tables(GELS)
    design["subject"] = np.where(design["group"] == "Pool", "", (design.index // 6).astype(str))
    seen, real = [], module.trained
    monkeypatch.setattr(module, "trained", lambda *given: seen.append(given[2]) or real(*given))
    found = dige.marker_panel(dige.read(values, design))
    # A subject has four samples here, and a training set has all of them or none.
    assert all(set(np.bincount(units)) <= {0, 4} for units in seen) and len(seen[0]) < len(seen[-1])
    assert found.auc_interval[0] < 0.5


def test_a_sample_scores_the_same_alone_and_without_its_label(panel, fresh):
    gel = fresh.without(gels=list(fresh.gels)[1:], channels=["H0 Cy5"])
    alone = panel.predict(gel.with_design(gel.design.replace({"A": "unknown"})))
    assert alone["score"].item() == pytest.approx(panel.predict(fresh)["score"][0])


def test_missing_spots_are_named(panel, fresh):
    table = panel.predict(fresh.without(spots=panel.spots[:1]))
    assert set(table["missing"]) == {panel.spots[0]} and "panel.missing" in codes(table.attrs["notes"])
    with refused("spots.unmatched"):
        panel.predict(fresh.without(spots=panel.spots))


@pytest.mark.parametrize("with_pool", [True, False])
def test_new_samples_whose_spots_are_numbered_anew_get_a_caution(exp, fresh, with_pool):
    trained, new = (one if with_pool else one.samples() for one in (exp, fresh))
    panel = dige.marker_panel(trained, max_spots=2)
    shuffled = dige.Experiment(new.values.sample(frac=1, random_state=0).set_axis(new.spots), new.design)
    assert note(panel.predict(shuffled).attrs["notes"], "batch.mismatched").is_caution
    assert "batch.mismatched" not in codes(panel.predict(new).attrs["notes"])


def test_small_and_confounded_studies():
    with refused("panel.too_small"):
        dige.marker_panel(study(GELS[:4]))
    assert (
        note(dige.marker_panel(study(["AB"] * 8), max_spots=1).notes, "panel.confounded").values["by"]
        == "dye"
    )


TWO_POOLS = ["Pool 1"] * 6 + ["Pool 2"] * 6


def test_a_panel_does_not_tell_groups_by_their_pools():
    uneven = ["AA", "AB", "BA", "AA", "AA", "AB", "BB", "AB", "BA", "BB", "BB", "BA"]
    found = [dige.marker_panel(study(uneven, seed, TWO_POOLS, shift=0.6), max_spots=3) for seed in range(3)]
    assert np.mean([panel.auc for panel in found]) < 0.6 and "panel.pools" in codes(found[0].notes)
    with refused("panel.pools"):
        dige.marker_panel(study(["AA"] * 6 + ["BB"] * 6, 0, TWO_POOLS))


def test_new_samples_are_scored_against_their_own_pool():
    pools = [*TWO_POOLS, *["Pool 2"] * 12]
    values, design = tables(GELS * 2, 0, pools, changed=10, effect=0.8, shift=1.5)
    panel = dige.marker_panel(dige.read(values, design[:36]), max_spots=3)
    new = dige.read(values, design[36:])
    scores = panel.predict(new)
    assert np.mean(scores["predicted"] == new.samples().labels("group")) > 0.9
    assert "panel.other_pool" not in codes(scores.attrs["notes"])
    other = dige.read(values, design[36:].replace("Pool 2", "Pool 3"))
    assert note(panel.predict(other).attrs["notes"], "panel.other_pool").is_caution


def test_replication_tests_the_list_one_sided(exp, fresh):
    first, second = dige.analyze(exp), dige.analyze(fresh, contrasts=[("A", "B")])
    table = dige.replication(first, second).table.set_index("spot")
    assert set(table.index) == set(first.table.query("call != ''")["spot"]) and table["confirmed"].sum() >= 30
    again = second.rows().set_index("spot").loc[table.index[table["confirmed"]]]
    np.testing.assert_allclose(
        table.loc[again.index, ["p", "fold_change_second"]], np.c_[again["p"] / 2, 1 / again["fold_change"]]
    )
    np.testing.assert_allclose(table["p_adj"], dige.stats.fdr_adjust(table["p"].to_numpy()))
    opposite = dige.analyze(study(GELS, seed=2, changed=40, effect=-0.6))
    assert not dige.replication(first, opposite).table["confirmed"].any()
    assert dige.replication(dige.analyze(study(GELS, seed=3)), first).table.empty
    with refused("values.repeated"):
        dige.replication(first, first)


def test_both_are_saved_and_reported(exp, panel, fresh):
    result = dige.analyze(exp)
    loaded = dige.load(dige.save(result.with_markers(panel, dige.replication(result, dige.analyze(fresh)))))
    pd.testing.assert_frame_equal(loaded.panel.predict(fresh), panel.predict(fresh))
    report = dige.export.report(loaded)
    assert not report.notes and all(
        one.headline()[:20] in report.decode() for one in (panel, loaded.replication)
    )
    assert "nested cross-validation" in dige.export.methods_text(loaded)


def test_the_explorer_keeps_its_panel_until_the_data_change(exp, fresh):
    driver = Driver(dige.Explorer(dige.add_batch(exp, fresh, same_pool=True)))
    for id in ("tab.Markers", "panel.run", "replication.run", "panel.new"):
        driver.do(id)
    assert [isinstance(spec, dict) for spec in driver.charts().values()] == [True] * 4
    values = tables(["AB"], seed=5, changed=40, effect=0.6)[0]
    driver.upload("unknown.volumes", new_csv=values.to_csv(index=False).encode())
    assert pd.read_csv(io.BytesIO(driver.download("panel.scores.csv")))["Predicted group"].tolist() == [
        "A",
        "B",
    ]
    driver.do("tab.Export")
    assert dige.load(driver.download("export.analysis.dige")).panel.auc > 0.9
    driver.view.state.changes.study.edit(lambda edits: replace(edits, left_out=frozenset(["G0 Cy3"])))
    driver.settle()
    assert dige.load(driver.download("export.analysis.dige")).panel is None
