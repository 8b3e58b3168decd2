"""Normalization models."""

import dige_widgets as dige


@dige.hookimpl
def dige_normalization_models() -> list[dige.Method]:
    return []
