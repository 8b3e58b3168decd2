"""Imputers."""

import dige_widgets as dige

from . import knn


@dige.hookimpl
def dige_imputers() -> list[dige.Method]:
    return [*knn.METHODS]
