"""Adjusters."""

import dige_widgets as dige


@dige.hookimpl
def dige_adjusters() -> list[dige.Method]:
    return []
