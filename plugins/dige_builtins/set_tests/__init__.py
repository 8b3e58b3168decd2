"""Set tests."""

import dige_widgets as dige

from . import gsea, mean_evidence


@dige.hookimpl
def dige_set_tests() -> list[dige.Method]:
    return [*mean_evidence.METHODS, *gsea.METHODS]
