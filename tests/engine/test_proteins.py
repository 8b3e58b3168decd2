"""`result.proteins`: its counts, the test of a protein's mean, and the test of its forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dige_widgets as dige
from dige_widgets.engine.labels import pipeline_label, pipeline_labels
from dige_widgets.engine.result import readable
from dige_widgets.engine.result.derived_rows import mean_rows, pairs_of
from dige_widgets.engine.result.names import protein_names, spot_labels
from dige_widgets.engine.result.proteins import PROTEIN_COLUMNS
from dige_widgets.plugin.registry import registry
from handmade import logged, noise
from kinds import KINDS, kind
from protein_studies import correlated, identified
from support import assert_close

GROUPS = {"group": ["A"] * 6 + ["B"] * 6}
IN_B = np.repeat([0, 1], 6)
PROTEINS = {"SHIFT": [0, 1], "WHOLE": [2, 3, 4], "RIDER": [4], "QUIET": [5, 6], "UNSEEN": [7]}


@pytest.fixture(scope="module")
def exp():
    values = 0.2 * noise(GROUPS, spots=60).matrix + np.arange(60)[:, None] % 5
    values[:5] += np.array([[2], [-2], [2], [2], [2]]) * IN_B
    values[7] = np.nan
    return identified(logged(values, GROUPS), PROTEINS)


def by_accession(exp, **options):
    result = dige.analyze(exp, **{"normalizer": None, "test": "student_t"} | options)
    return result, result.proteins.set_index("accession")


def test_spots_are_counted_and_opposite_directions_flagged(exp):
    result, table = by_accession(exp)
    assert list(result.proteins) == list(PROTEIN_COLUMNS)
    assert table["spots"].to_dict() == {name: tuple(map(str, spots)) for name, spots in PROTEINS.items()}
    counts = table[["n_spots", "n_tested", "up", "down", "changed"]].to_numpy().tolist()
    assert counts == [[2, 2, 1, 1, 2], [3, 3, 3, 0, 3], [1, 1, 1, 0, 1], [2, 2, 0, 0, 0], [1, 0, 0, 0, 0]]
    assert list(table.index[table["opposite"]]) == list(table.index[table["forms_p_adj"] < 0.01]) == ["SHIFT"]
    assert list(table.index[table["p_adj"] < 0.05]) == ["WHOLE", "RIDER"]
    assert table.loc["UNSEEN", ["p", "forms_p"]].isna().all()


def test_a_shared_spot_counts_for_each_of_its_proteins_and_says_so(exp):
    result, table = by_accession(exp)
    shared = table[table["n_shared"] > 0]
    assert shared["shared_with"].to_dict() == {"WHOLE": ("RIDER",), "RIDER": ("WHOLE",)}
    assert table.at["RIDER", "p"] == result.table.at[4, "p"]
    assert spot_labels(exp)["4"] == "4 · WHOLE + RIDER"
    remarks = readable.protein_rows(result, None).set_index("Accession")["Remarks"]
    assert remarks["RIDER"] == "shares a spot with WHOLE; never the best match"
    assert remarks["SHIFT"] == "opposite directions"


def test_the_p_values_are_those_of_the_mean_and_of_the_differences(exp):
    _, table = by_accession(exp)

    def t_test(row):
        return stats.ttest_ind(row[6:], row[:6]).pvalue

    mean = exp.matrix[2:5].mean(axis=0)
    assert_close(table.loc["WHOLE", ["log2_fc", "p"]], [mean[6:].mean() - mean[:6].mean(), t_test(mean)])
    assert_close(table.at["QUIET", "forms_p"], t_test(exp.matrix[5] - exp.matrix[6]))
    pairs = [t_test(exp.matrix[i] - exp.matrix[j]) for i, j in ((2, 3), (2, 4), (3, 4))]
    assert_close(table.at["WHOLE", "forms_p"], stats.false_discovery_control(pairs).min())


def test_cutting_only_the_best_spots_does_not_undo_the_adjustment():
    exp = noise(GROUPS, spots=400)
    spots = dige.analyze(exp, normalizer=None, test="student_t").table.nsmallest(5, "p")
    _, table = by_accession(identified(exp, {f"P{spot}": [spot] for spot in spots["spot"]}))
    assert (table["p"] < 0.05).all()
    assert_close(table["p_adj"]["P" + spots["spot"]], spots["p_adj"])


@given(st.integers(0, 1000))
def test_gaps_do_not_move_the_mean_of_spots_that_change_alike(seed):
    rng = np.random.default_rng(seed)
    profile = rng.normal(size=12)
    values = np.array([[10.0], [14], [19]]) + profile
    values[1:][rng.random((2, 12)) < 0.4] = np.nan
    values[0, :3] = np.nan
    values[1:, -1] = np.array([14, 19]) + profile[-1]
    mean = mean_rows(logged(values, GROUPS), [(0, 1, 2)], np.zeros(0, int)).matrix[0]
    assert_close(mean, np.where(np.isnan(values).all(axis=0), np.nan, 43 / 3 + profile), 1e-6)


def test_a_gap_beside_the_pool_does_not_let_the_gels_effect_in():
    design = {"gel": list("111222"), "dye": list("abcabc"), "group": ["Pool", "A", "B"] * 2}
    values = np.array([[10, 10, 11, 15, 15, 16], [20, 20, 21, 12, np.nan, 13]])
    ratios = mean_rows(logged(values, design), [(0, 1)], np.zeros(0, int)).ratios().matrix
    assert_close(ratios, [[0, 1, 0, 1]])


def test_every_spot_of_a_large_protein_is_compared_with_its_most_complete():
    counts = np.arange(40)
    assert len(pairs_of(tuple(range(8)), counts)) == 28
    assert pairs_of(tuple(range(40)), counts) == [(spot, 39) for spot in range(39)]


def test_isoforms_are_one_protein_and_a_name_stands_in_for_an_accession():
    rows = [
        (0, "P06733-2", ""),
        (1, "P06733", ""),
        (2, "P60709-3", ""),
        (3, "", "Albumin"),
        (4, "", "Albumin"),
    ]
    exp = noise(GROUPS).with_proteins(pd.DataFrame(rows, columns=["spot", "accession", "name"]))
    assert by_accession(exp)[1]["n_spots"].to_dict() == {"P06733": 2, "P60709-3": 1, "Albumin": 2}


def test_identifications_that_come_later_give_the_same_table_and_names(exp):
    early, _ = by_accession(exp)
    bare, none = by_accession(exp.with_proteins(None))
    assert none.empty and list(bare.proteins) == list(PROTEIN_COLUMNS)
    late = bare.with_experiment(exp)
    pd.testing.assert_frame_equal(late.proteins, early.proteins)
    assert readable.spot_rows(late, None).set_index("Spot").at["4", "Accession"] == "WHOLE; RIDER"
    assert "Protein" not in readable.spot_rows(bare, None)


def test_a_loaded_result_takes_identifications_without_its_plugin(exp, fresh_registry):
    student = fresh_registry.get("test", "student_t")

    @dige.register("test")
    def mine(exp, contrasts):
        return student(exp, contrasts, **student.parameters())

    @dige.register("test")
    def overall(exp, contrasts):
        return dige.Estimates(mine(exp, contrasts).p, effects=["anything"])

    pairwise, whole = (
        dige.save(by_accession(exp.with_proteins(None), test=test)[0]) for test in ("mine", "overall")
    )
    registry.cache_clear()
    table = dige.load(pairwise).with_experiment(exp).proteins
    assert "'mine' is not installed" in table.attrs["notes"][0]
    assert list(table["accession"][table["forms_p_adj"] < 0.01]) == ["SHIFT"]
    result = dige.load(whole).with_experiment(exp)
    assert "Simes" in result.proteins.attrs["notes"][-1]
    assert_close(result.proteins.at[3, "p"], stats.false_discovery_control(result.table["p"][5:7]).min())


@pytest.mark.parametrize("name", sorted(KINDS.keys() - {"one group", "no replicates"}))
def test_any_experiment_gives_a_row_for_each_protein_and_contrast(name):
    exp = identified(kind(name), {f"P{i}": range(3 * i + 1, 3 * i + 5) for i in range(10)})
    result = dige.analyze(exp)
    table = result.proteins
    assert len(table) == 10 * len(result.contrasts) and not table.attrs["notes"]
    several = table[table["n_tested"] > 2]
    assert several["p"].between(0, 1).all() and several["forms_p"].between(0, 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("design", ["dye_swap", "paired", "repeats"])
def test_the_p_values_hold_for_correlated_spots_with_gaps(design):
    exp, question, _ = correlated(design, [3] * 400, 0.8, spots=1200, whole=0, single=0)
    table = dige.analyze(exp, normalizer="sc_quantile", contrasts=[question]).proteins
    # With 400 proteins, a rate of 5% has a standard error of 1.1 points.
    assert 0.02 < (table["p"] < 0.05).mean() < 0.08
    assert 0.015 < (table["forms_p"] < 0.05).mean() < 0.08


def test_quiet_unidentified_spots_do_not_make_noisy_proteins_significant():
    p = []
    for seed in range(6):
        exp = dige.simulate("dye_swap", spots=600, changed=0, missing=0, seed=seed).log2()
        shared = np.random.default_rng(seed + 100).normal(0, 1, (40, len(exp.channels))) * ~exp.is_pool
        matrix = exp.matrix.copy()
        matrix[:120] += np.repeat(shared, 3, axis=0)
        proteins = {f"P{i}": exp.spots[3 * i : 3 * i + 3] for i in range(40)}
        p += list(dige.analyze(identified(exp.with_values(matrix), proteins)).proteins["p"])
    # With 240 proteins, a rate of 5% has a standard error of 1.4 points.
    assert np.mean(np.array(p) < 0.05) < 0.09


def test_a_name_without_an_accession_is_one_protein_in_any_case(exp):
    table = pd.DataFrame({"spot": exp.spots[:2], "name": ["Albumin", "ALBUMIN"]})
    assert list(dige.analyze(exp.with_proteins(table)).proteins["n_spots"]) == [2]


def test_a_spots_names_keep_all_its_proteins_in_step():
    rows = [(0, f"A{i}", gene, i + 1) for i, gene in enumerate(["ENO1", "", "ALB", "KRT1"])]
    exp = noise(GROUPS).with_proteins(pd.DataFrame(rows, columns=["spot", "accession", "gene", "rank"]))
    assert list(protein_names(exp).loc["0"]) == ["A0; A1; A2; A3", "ENO1; ?; ALB; KRT1", ""]
    assert list(spot_labels(exp)[:2]) == ["0 · ENO1 + A1 + 2 more", "1"]
    row = readable.spot_rows(by_accession(exp)[0], None).set_index("Spot").loc["0"]
    assert "KRT1" in row["Protein name"]


def test_methods_go_by_their_labels():
    first = dige.Pipeline(normalizer="sc_2d_quantile", test=("moderated_t", {"gel": "fixed"}), adjuster="bh")
    label = pipeline_label(first)
    assert "Moderated t" in label and "fixed" in label and "_" not in label
    second = first.replace(test="mine")
    labels = pipeline_labels({str(first): first, str(second): second})
    assert labels[str(first)].startswith("Moderated t") and labels[str(second)] == "mine"
    assert pipeline_labels({"vsn with care": first}) == {"vsn with care": "vsn with care"}
