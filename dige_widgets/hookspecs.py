"""The six hooks. Each returns the `Method` records that a plugin adds to one stage."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import pluggy

PROJECT = "dige_widgets"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def dige_normalizers() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add normalizers.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(exp, **parameters) -> Experiment`.
    """


@hookspec
def dige_normalization_models() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add normalization models.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(exp, **parameters) -> ModelFit`.
    """


@hookspec
def dige_imputers() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add imputers, which only fill gaps.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(exp, **parameters) -> Experiment`.
    """


@hookspec
def dige_protein_tests() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add protein tests.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(exp, contrasts, **parameters) -> Estimates`.
    """


@hookspec
def dige_adjusters() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add adjusters for multiple testing.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(family, alpha=0.05, **parameters) -> Adjustment`.
    """


@hookspec
def dige_set_tests() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add tests of protein sets; `members` is sets x the family's spots.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(family, members, **parameters) -> SetScores`.
    """


#: The stages in the order that they run, each with its hook.
HOOKS = {
    "normalizer": "dige_normalizers",
    "model": "dige_normalization_models",
    "imputer": "dige_imputers",
    "test": "dige_protein_tests",
    "adjuster": "dige_adjusters",
    "set_test": "dige_set_tests",
}
STAGES = tuple(HOOKS)
