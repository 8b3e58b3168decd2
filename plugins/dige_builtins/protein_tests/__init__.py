"""Protein tests."""

import dige_widgets as dige

from . import anova, any_design, moderated, overall_model, protein_model, split_plot, t_tests


@dige.hookimpl
def dige_protein_tests() -> list[dige.Method]:
    modules = (any_design, moderated, t_tests, anova, protein_model, overall_model, split_plot)
    return [method for module in modules for method in module.METHODS]
