"""Charts of any design and question, of proteins, and of clusters."""

import io
import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import vl_convert

import dige_widgets as dige
from dige_widgets import charts
from dige_widgets.charts.parts.point_labels import point_labels
from dige_widgets.engine.result import readable
from support import assert_close

#: Markup, and what would end a string in one of Vega's expressions.
HOSTILE = "<b>\\\"'+x"


@cache
def analysed(design, hostile=False):
    exp = dige.simulate(design, spots=120, changed=0.3, effect=1.5, sets=2)
    rows = [(spot, f"P{spot // 3}", HOSTILE + str(spot // 3)) for spot in range(1, 100)] + [(3, "Q", "")]
    question = exp.question if design == "age" else None
    if hostile:
        columns = {name: name + HOSTILE for name in ("age", "genotype")}
        exp = exp.with_design(
            exp.design.replace({"Treated": HOSTILE, "KO": "K" + HOSTILE}).rename(columns=columns)
        )
        question = question and dige.slope(columns["age"])
    exp = exp.with_proteins(pd.DataFrame(rows, columns=["spot", "accession", "gene"]))
    return dige.analyze(exp, normalizer="sc_quantile", test="linear_model", contrasts=question and [question])


def data_of(chart):
    return pd.read_csv(io.StringIO(chart.data.values), dtype={"spot": str})


def full_spot(result):
    return result.values.dropna().index[0]


def test_a_slope_is_shown_as_log2_for_each_unit():
    result = analysed("age")
    table = result.table.dropna(subset="p").set_index("spot")
    for chart in (charts.volcano(result), charts.forest(result)):
        rows = data_of(chart)
        assert_close(rows["fold"], table["log2_fc"][rows["spot"]], 1e-5)
        assert "log2 change per unit of age" in chart.to_json() and "Fold change" not in chart.to_json()
    reach = charts.volcano(result).layer[0].encoding.x["scale"]["domain"][1]
    assert reach == pytest.approx(1.05 * table["log2_fc"].abs().max())
    rows = readable.spot_rows(result, None).set_index("Spot").loc[table.index]
    assert_close(rows[["Slope", "Slope from"]].T, [table["log2_fc"], np.log2(table["ci_low"])])


def test_the_line_over_age_has_the_tested_slope():
    result = analysed("age")
    spot = full_spot(result)
    for _, rows in data_of(charts.spot_values(result, spot)).groupby("group"):
        slope = np.polyfit(rows["across"], rows["fitted"], 1)[0]
        assert_close(slope, result.table.set_index("spot").at[spot, "log2_fc"], 1e-5)
        assert_close(rows["fitted"].mean(), rows["value"].mean(), 1e-5)


def test_technical_replicates_count_once_in_the_groups_means():
    result = analysed("repeats")
    spot, exp = full_spot(result), result.prepared.ratios()
    rows = data_of(charts.spot_values(result, spot))
    by_sample = exp.values.loc[spot].groupby([exp.labels("group"), exp.labels("sample")]).mean()
    assert_close(rows.groupby("group")["mean"].first(), by_sample.groupby(level=0).mean(), 1e-5)
    assert len(rows.groupby(["group", "offset"])) == rows["first_run"].sum() == 8


def test_pairs_are_joined_and_a_second_factor_gives_an_interaction_plot():
    paired, crossed = (charts.spot_values(r, full_spot(r)) for r in map(analysed, ("paired", "factorial")))
    assert paired.hconcat[0].layer[0].encoding.detail.shorthand == "subject:N"
    assert data_of(paired).groupby("subject")["across"].nunique().tolist() == [2] * 8
    assert "subject:N" not in repr(crossed.hconcat[0].layer[0].encoding)
    assert data_of(crossed).groupby(["group", "across"])["mean"].nunique().tolist() == [1] * 4
    assert set(data_of(crossed)["across"]) == {"WT", "KO"}


def test_the_volcano_has_the_lines_of_min_fold_and_the_leading_names():
    plain = analysed("paired")
    layers = charts.volcano(dige.analyze(plain.experiment, plain.pipeline, min_fold=2)).layer
    own = [data_of(layer) for layer in layers[1:]]
    assert [-1, 1] in [list(rows["x"]) for rows in own if "x" in rows]
    points = data_of(charts.volcano(plain)).set_index(["x", "y"])
    named = own[-1].join(points, on=["x", "y"])
    assert len(named) > 3 and list(named["text"]) == [label.split(" · ")[1] for label in named["label"]]


def test_an_annotation_labels_the_volcano_only_if_it_tells_spots_apart():
    study = analysed("paired").experiment
    for words, layers in ((["yes", "no"] * 60, 3), ([f"name {i}" for i in range(120)], 5)):
        exp = dige.Experiment(study.values, study.design, annotations=pd.DataFrame({"remark": words}))
        assert len(charts.volcano(dige.analyze(exp, normalizer="sc_quantile")).layer) == layers


def test_names_that_would_cover_each_other_are_left_out():
    points = pd.DataFrame({"x": 0, "y": 0, "name": list("ABCDEFGH")})
    shares = np.full((8, 2), 0.5)
    placed = data_of(point_labels(points, shares, shares, [400], 300)[0])
    assert placed[["text", "side", "shift"]].to_numpy().tolist() == [["A", 6, 0], ["B", -6, 0]]


def test_the_upset_plot_stacks_each_called_spot_under_its_combination():
    result = analysed("course")
    stacks, dots = (data_of(part) for part in charts.upset_plot(result).vconcat)
    called = result.table[result.table["call"] != ""].groupby("spot")["contrast"].agg(list)
    marked = dots[dots["inside"] == 1].groupby("column")["row"].agg(list)
    assert sorted(stacks["spot"]) == sorted(called.index)
    titles = called.map(lambda names: [readable.contrast_title(result, name) for name in names])
    for spot, column in zip(stacks["spot"], stacks["column"]):
        assert [row.rpartition(" (")[0] for row in marked[column]] == titles[spot]


def test_the_cluster_map_holds_the_values_in_the_order_of_both_trees():
    found = dige.cluster(analysed("factorial"), 3)
    cells = data_of(charts.cluster_map(found))
    spots, samples = found.spots.sort_values("position"), found.samples.sort_values("position")
    drawn = cells.pivot(index="top", columns="left", values="value")
    assert_close(drawn, found.values.loc[spots["spot"], samples["channel"]], 1e-5)
    profile = data_of(charts.cluster_profiles(found)).query("panel.str.startswith('Cluster 2')")
    second = found.values.loc[spots["spot"][spots["cluster"] == 2]]
    assert_close(profile["value"], second.mean()[profile["channel"]], 1e-5)


def test_a_proteins_spots_stand_as_on_the_gel_and_a_shared_one_is_marked():
    result = analysed("paired")
    headings = data_of(charts.protein_spots(result, "P1"))["panel"].unique()
    spots = [re.match(r"Spot (\d+)", heading)[1] for heading in headings]
    across = pd.Series(result.experiment.coordinates()[:, 0], result.experiment.spots)
    assert spots == list(across[["3", "4", "5"]].sort_values().index)
    assert [spot for spot, heading in zip(spots, headings) if "*" in heading] == ["3"]


@pytest.mark.slow
@pytest.mark.parametrize("design", ["age", "factorial", "course"])
def test_charts_draw_for_slopes_interactions_and_f_tests_with_text_as_text(design):
    result = analysed(design, hostile=True)
    contrast, found = result.contrasts[0 if design == "course" else -1], dige.cluster(result)
    drawn = [
        *(draw(result, contrast) for draw in (charts.volcano, charts.heat_map)),
        charts.spot_values(result, 1, contrast),
        charts.protein_spots(result, "P1", contrast),
        charts.cluster_map(found),
    ]
    if design == "factorial":
        drawn += [charts.upset_plot(result), charts.pca_loadings(result.normalized, found)]
        drawn += [
            charts.cluster_profiles(found),
            charts.set_profile(result, next(iter(result.experiment.sets))),
        ]
    for chart in drawn:
        svg = vl_convert.vegalite_to_svg(json.dumps(chart.to_dict(validate=False)))
        assert "role-mark" in svg and "<b>" not in svg and "NaN" not in svg


def test_charts_name_methods_by_their_labels():
    exp = dige.simulate("dye_swap", spots=80)
    comparison = dige.compare(exp, normalizer=["sc_2d_quantile", "sc_quantile"])
    first = next(iter(comparison.results.values()))
    for chart in (charts.box_plot(first), charts.overlap_plot(comparison), charts.rank_plot(comparison)):
        text = json.dumps(chart.to_dict(validate=False))
        assert "Single-channel 2D loess + quantile" in text and "sc_2d_quantile" not in text


def test_charts_say_what_they_need():
    result = analysed("paired")
    for draw, words in [
        (lambda: charts.upset_plot(result), "two contrasts"),
        (lambda: charts.protein_spots(result, "p1"), "Did you mean 'P1'"),
        (lambda: charts.cluster_map(result), "dige.cluster"),
        (lambda: charts.pca_loadings(result), "takes an experiment"),
    ]:
        with pytest.raises(dige.DigeError, match=words):
            draw()
