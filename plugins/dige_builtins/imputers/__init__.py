"""Imputers."""

import dige_widgets as dige


@dige.hookimpl
def dige_imputers() -> list[dige.Method]:
    return []
