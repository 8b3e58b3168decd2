"""Both forms of a spot's inverse covariance, held against inverting its channels' covariance outright."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dige_widgets.stats.linear.gap_precision import AnyPrecision, TabledPrecision, precision_of


def covariance_of(*blocks, weights=1.0):
    return np.eye(len(blocks[0])) / weights + sum(0.7 * np.equal.outer(codes, codes) for codes in blocks)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(1, 12), st.integers(1, 2), st.sampled_from([0, 0.2, 0.8]))
def test_both_forms_equal_the_outright_inverse(seed, channels, blocks, missing):
    rng = np.random.default_rng(seed)
    codes = rng.integers(0, channels, (blocks, channels))
    covariance = covariance_of(*codes, weights=rng.uniform(0.2, 3, channels))
    seen = rng.random((7, channels)) >= missing
    inverses = np.zeros((7, channels, channels))
    for inverse, has in zip(inverses, seen):
        inverse[np.ix_(has, has)] = np.linalg.inv(covariance[np.ix_(has, has)])
    pattern = rng.integers(0, 7, 20)
    values = rng.normal(size=(20, channels)) * seen[pattern]
    left, right = rng.normal(size=(channels, 3)), rng.normal(size=(channels, 2))

    for form in (AnyPrecision(covariance), precision_of(covariance)):
        precision = form.with_gaps(seen)
        assert form.complete == pytest.approx(np.linalg.inv(covariance), abs=1e-10)
        assert precision.between(left, right) == pytest.approx(left.T @ inverses @ right, abs=1e-10)
        assert precision.applied(right) == pytest.approx(inverses @ right, abs=1e-10)
        assert precision.diagonal() == pytest.approx(np.einsum("pii->pi", inverses), abs=1e-10)
        expected = np.einsum("sij,sj->si", inverses[pattern], values)
        assert precision.times(values, pattern) == pytest.approx(expected, abs=1e-10)


def test_the_table_serves_small_groups_and_not_a_chain_of_gels_and_subjects():
    gels = np.arange(24) // 2
    assert isinstance(precision_of(covariance_of(gels, gels // 2)), TabledPrecision)
    assert isinstance(precision_of(covariance_of(gels, (np.arange(24) + 1) // 2)), AnyPrecision)
