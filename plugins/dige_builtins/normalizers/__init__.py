"""Normalizers."""

import dige_widgets as dige

from . import decyder, logarithm, reference, single_channel, stabilizing, two_channel, unchanged


@dige.hookimpl
def dige_normalizers() -> list[dige.Method]:
    modules = (unchanged, reference, logarithm, decyder, two_channel, single_channel, stabilizing)
    return [method for module in modules for method in module.METHODS]
