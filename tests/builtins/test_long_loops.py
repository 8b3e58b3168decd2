"""Normalizers and imputers can be cancelled while they work."""

import traceback

import pytest

import dige_widgets as dige

STEPS = [
    *({"normalizer": name} for name in ("sc_quantile", "sc_2d_quantile", "loess_scale", "loess2d_scale")),
    *({"normalizer": name} for name in ("vsn", "kreil", "fodor", ("decyder_pool", {"center": "peak"}))),
    {"normalizer": "log2", "imputer": "knn"},
]


@pytest.mark.parametrize("steps", STEPS, ids=str)
def test_cancel_reaches_into_the_method(steps):
    def cancel_inside(label, done, total):
        if any("dige_builtins" in frame.filename for frame in traceback.extract_stack()):
            raise dige.Cancelled

    with pytest.raises(dige.Cancelled):
        dige.analyze(dige.simulate(spots=150, missing=0.1), **steps, test=None, progress=cancel_inside)
