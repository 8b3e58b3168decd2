"""Fast forms, held against the plain forms that they stand for."""

import numpy as np
import pytest
from scipy.special import stdtrit

from dige_builtins.normalizers.unchanged.smoother import Smoother
from dige_widgets import stats
from dige_widgets.stats.smoothing.neighbours import nearest_by_tree, nearest_of_all


@pytest.mark.parametrize("sources", [10, 300, 4096])
def test_ranking_all_sources_finds_the_neighbours_that_the_tree_finds(sources):
    rng = np.random.default_rng(sources)
    points = rng.normal(size=(sources, 2))
    places = np.vstack([rng.normal(size=(20, 2)), points[-2:]])
    count = min(sources, 50)
    near, radius = nearest_of_all(points)(places, count)
    by_tree, tree_radius = nearest_by_tree(points)(places, count)
    assert (np.sort(near) == np.sort(by_tree)).all()
    assert radius == pytest.approx(tree_radius, rel=1e-10)
    assert (radius <= tree_radius).all()


@pytest.mark.parametrize("final", [False, True])
def test_gels_that_are_smoothed_together_get_what_each_gets_alone(final):
    rng = np.random.default_rng(0)
    intensity, places = rng.normal(size=400), rng.random((400, 2))
    fitter = Smoother(400, intensity, places).weighted(rng.uniform(0.1, 2, 400))
    # From a flat gel to a wavy one, so that they differ in smoothness, and from no gaps to nothing else.
    values = rng.normal(size=(5, 3, 400)) + np.arange(5)[:, None, None] * np.sin(9 * places[:, 0])
    for gel, missing in zip(values, [0, 0.2, 0.5, 0.95, 1]):
        gel[0, rng.random(400) < missing] = np.nan
    alone = np.concatenate([fitter.trends(gel[None], final) for gel in values])
    assert fitter.trends(values, final) == pytest.approx(alone, abs=1e-10)


def test_an_interval_has_the_quantile_of_its_own_df_and_level():
    df = np.array([[3, 3, np.nan], [7.5, 3, np.inf]])
    level = np.array([0.05, np.nan, 0.01])
    _, high = stats.fold_change_interval(np.zeros(df.shape), np.ones(df.shape), df, level)
    expected = -stdtrit(np.where(np.isnan(df), np.inf, df), level / 2)
    assert np.log2(high) == pytest.approx(expected, nan_ok=True)
