"""What the normalizers say about data that does not suit them."""

import numpy as np
import pytest

import dige_widgets as dige
from gel_studies import EIGHT, m_values, normalized, planted, rebuilt
from support import assert_close

SPATIAL = ["loess2d_scale", "sc_2d_quantile"]


@pytest.fixture(scope="module")
def exp():
    return planted(spots=300, dye_bias=0.4, spatial_bias=0.2)


def thinned(exp, start, keep):
    """Only the first `keep` spots are left in the channels whose names begin with `start`."""
    values = exp.values
    values.iloc[keep:, exp.channels.str.startswith(start)] = np.nan
    return rebuilt(exp, values)


@pytest.mark.parametrize(
    ("normalizer", "spoil", "words"),
    [
        *(
            (name, dige.Experiment.log2, "needs raw volumes.*read the raw volumes")
            for name in ("vsn", "kreil")
        ),
        *(
            (name, lambda exp: thinned(exp, "G", 41), "at least 42 spots.*read the full")
            for name in ("vsn", "kreil")
        ),
        *((name, lambda exp: rebuilt(exp, x=None), "coordinates. Add x and y") for name in SPATIAL),
        *((name, dige.Experiment.samples, "needs a pool") for name in ("decyder_pool", "fodor")),
        ("loess_scale", dige.Experiment.ratios, "needs the spots' intensities"),
        ("loess_scale", lambda exp: exp.without(channels=["G01:Cy3"]), "two samples on every gel"),
    ],
)
def test_unfit_data_is_refused_with_a_way_out(exp, normalizer, spoil, words):
    with pytest.raises(dige.DigeError, match=words):
        normalized(spoil(exp), normalizer)


@pytest.mark.parametrize(
    ("normalizer", "keep", "words"),
    [
        *((name, 60, "wider fit") for name in SPATIAL),
        *((name, 20, "wider fit") for name in ("loess_scale", "fodor")),
        *((name, 6, "only their median") for name in (*SPATIAL, "loess_scale", "fodor")),
        ("vsn", 30, "got a logarithm"),
    ],
)
def test_a_gel_with_few_spots_gets_a_simpler_fit_and_a_note(exp, normalizer, keep, words):
    exp = rebuilt(exp, exp.values * np.where(exp.channels == "G02:Cy5", 2, 1))
    after = normalized(thinned(exp, "G02", keep), normalizer)
    assert any("G02" in note and words in note for note in after.notes)
    assert m_values(after).count().tolist() == [300, keep, 300, 300]
    assert abs(m_values(exp)["G02"].median()) > 1 and abs(m_values(after)["G02"].median()) < 0.3


@pytest.mark.parametrize("normalizer", [*EIGHT, "vsn"])
@pytest.mark.parametrize("keep", [0, 1])
def test_a_failed_channel_does_not_spoil_the_other_gels(exp, normalizer, keep):
    after = m_values(normalized(thinned(exp, "G02:Cy5", keep), normalizer)).drop(columns="G02")
    assert_close(after, m_values(normalized(exp, normalizer)).drop(columns="G02"), 0.15)


@pytest.mark.parametrize("normalizer", SPATIAL)
def test_spots_without_a_place_get_the_median_correction(exp, normalizer):
    after = normalized(rebuilt(exp, x=np.where(np.arange(300)[:, None] < 50, np.nan, exp.x)), normalizer)
    assert any("without coordinates" in note for note in after.notes)
    assert np.isfinite(after.matrix).all() and m_values(after)[:50].median().abs().max() < 0.2


@pytest.mark.parametrize("normalizer", SPATIAL)
def test_spots_on_one_line_are_smoothed_along_it(normalizer):
    flat = planted(spots=300)
    tilted = rebuilt(
        flat, flat.values * 2 ** (flat.x / 1000 * (flat.labels("dye") == "Cy5")), y=np.zeros(300)
    )
    assert m_values(normalized(tilted, normalizer)).std().mean() < 1.05 * m_values(flat).std().mean()


@pytest.mark.parametrize("normalizer", [*EIGHT, "vsn"])
def test_identical_dyes_stay_identical(exp, normalizer):
    after = normalized(rebuilt(exp, exp.values.assign(**{"G01:Cy5": exp.values["G01:Cy3"]})), normalizer)
    assert_close(m_values(after)["G01"], np.zeros(300))


@pytest.mark.parametrize("normalizer", ["loess_scale", "kreil", "fodor"])
def test_the_scale_factors_show_a_noisy_gel(exp, normalizer):
    values, channel = exp.values, exp.channels[~exp.is_pool][0]
    values[channel] *= 2 ** np.random.default_rng(0).normal(0, 1.5, len(values))
    result = dige.analyze(rebuilt(exp, values), normalizer=normalizer, test=None)
    factors = result.normalized.tables["Scale factors"].set_index("gel")["factor"]
    assert factors.idxmin() == exp.design.loc[channel, "gel"]
    assert factors.prod() == pytest.approx(1)


def test_vsns_table_shows_a_brighter_channel(exp):
    values = exp.values
    values.iloc[:, 1] *= 8
    before, after = (
        dige.analyze(e, normalizer="vsn", test=None).normalized.tables["Calibration"]["relative gain"]
        for e in (exp, rebuilt(exp, values))
    )
    assert (after / before)[:3].tolist() == pytest.approx([2, 1 / 4, 2], rel=1e-3)
