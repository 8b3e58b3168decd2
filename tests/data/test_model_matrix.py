import numpy as np
import pytest
import statsmodels.api as sm

import dige_widgets as dige

STUDIES = ["paired", "repeats", "batch", "factorial", "age", "course", "small"]


@pytest.mark.parametrize("name", STUDIES)
def test_least_squares_on_the_tables_gives_the_planted_change(name):
    exp = dige.simulate(name, spots=150, missing=0, effect=3)
    model = dige.model_matrix(exp, [exp.question])
    assert np.linalg.matrix_rank(model.design) == model.design.shape[1]
    assert model.design.index.equals(exp.ratios().channels) and model.contrasts.index.equals(
        model.design.columns
    )
    values = dige.analyze(exp, test=None).normalized.ratios().matrix
    changes = np.linalg.lstsq(model.design, values.T)[0].T @ model.contrasts.to_numpy()[:, 0]
    assert np.polyfit(exp.true_change(), changes, 1)[0] == pytest.approx(1, abs=0.1)


def test_without_blocks_it_is_the_model_of_the_default():
    design = dige.simulate("batch", spots=1).samples().design[["group", "batch"]]
    exp = dige.simulate(design, spots=60, missing=0)
    result = dige.analyze(exp, normalizer="log2", test="linear_model")
    model = dige.model_matrix(exp)
    test = sm.OLS(exp.ratios().matrix[0], model.design).fit().t_test(model.contrasts.T)
    assert not model.blocks and test.effect[0] == pytest.approx(result.table["log2_fc"][0])
    assert list(model.contrasts) == list(result.contrasts)


def test_blocks_label_each_channel():
    exp = dige.simulate("paired", spots=20)
    blocks = dige.model_matrix(exp).blocks
    assert list(blocks) == ["subject", "gel"]
    assert (
        blocks["subject"].groupby(exp.ratios().labels("subject")).nunique().eq(1).all()
        and blocks["subject"].nunique() == 8
    )


def test_an_f_test_has_a_column_for_each_degree_of_freedom():
    contrasts = dige.model_matrix(dige.simulate("course", spots=20)).contrasts
    assert contrasts["time"].shape[1] == 2
