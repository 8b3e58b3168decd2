"""Normalization models."""

import dige_widgets as dige

from . import custom, fernandez


@dige.hookimpl
def dige_normalization_models() -> list[dige.Method]:
    return [*fernandez.METHODS, *custom.METHODS]
