"""The hooks. Each returns the `Method` records of one kind that a plugin adds, or None."""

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


@hookspec
def dige_readers() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add readers of spot volumes, which are asked before the built-in layouts.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(upload) -> DataFrame or None`.
    """


@hookspec
def dige_checks() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add checks of a study. A plain `str` that one returns is a caution.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(exp) -> list of Note or str`.
    """


@hookspec
def dige_charts() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add charts to the Explorer's results and to the report.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(result, contrast) -> altair chart or None`.
    """


@hookspec
def dige_presets() -> Iterable[Callable[..., Any]]:  # type: ignore[empty-body]
    """Add ready-made pipelines.

    Returns
    -------
    iterable of Method or callable
        Each of the form `(exp) -> Pipeline or None`.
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

#: All that a plugin can add, each kind with its hook. The further kinds are not steps of a pipeline.
KINDS = HOOKS | {kind: f"dige_{kind}s" for kind in ("reader", "check", "chart", "preset")}
