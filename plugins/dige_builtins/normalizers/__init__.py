"""Normalizers."""

import dige_widgets as dige


@dige.hookimpl
def dige_normalizers() -> list[dige.Method]:
    return []
