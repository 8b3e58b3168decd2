"""Adjusters."""

import dige_widgets as dige

from . import classical, permutation_fdr


@dige.hookimpl
def dige_adjusters() -> list[dige.Method]:
    return [*classical.METHODS, *permutation_fdr.METHODS]
