"""Sizes past which input is refused at once. Each is far above any real experiment."""

from ..errors import DigeError

LIMITS = {
    "bytes": 250_000_000,
    "bytes when unpacked": 500_000_000,
    "cells": 30_000_000,
    "columns": 20_000,
    "spots": 200_000,
    "channels": 2_000,
}


def check_limit(name: str, count: int, what: str) -> None:
    """Refuse the file `name` if it has too many of `what`."""
    if count > LIMITS[what]:
        raise DigeError(
            f"{name} is too large: it has at least {count:,} {what}, and the limit is {LIMITS[what]:,}. "
            "Check that it is the right file, and save only the table that is needed.",
            code="file.too_large",
        )
