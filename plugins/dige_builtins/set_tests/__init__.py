"""Set tests."""

import dige_widgets as dige


@dige.hookimpl
def dige_set_tests() -> list[dige.Method]:
    return []
