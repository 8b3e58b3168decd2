"""Normalizers."""

import dige_widgets as dige

from . import logarithm, single_channel, two_channel


@dige.hookimpl
def dige_normalizers() -> list[dige.Method]:
    return [method for module in (logarithm, two_channel, single_channel) for method in module.METHODS]
