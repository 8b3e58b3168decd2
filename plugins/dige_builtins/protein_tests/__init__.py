"""Protein tests."""

import dige_widgets as dige

from . import moderated, t_tests


@dige.hookimpl
def dige_protein_tests() -> list[dige.Method]:
    return [*moderated.METHODS, *t_tests.METHODS]
