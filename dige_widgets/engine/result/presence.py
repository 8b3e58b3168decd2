"""Spots that one group shows far more often than another, which a test of values cannot find."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dige_widgets._utils.threads import limited_threads
from dige_widgets.data.design.contrasts import Effect, contrast_name
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.model.questions import level_pairs
from dige_widgets.stats import fdr_adjust
from dige_widgets.stats.counts import clustered_count_test

from .base import ResultBase

PRESENCE_COLUMNS = (
    "spot",
    "contrast",
    "n_seen",
    "n_samples",
    "n_seen_reference",
    "n_reference",
    "p",
    "p_adj",
)
#: A spot is listed, whatever its p-value, if the shares of the samples that show it differ by this much.
_FAR_MORE = 0.5


@limited_threads()
def presence_table(result: ResultBase) -> pd.DataFrame:
    """A row for each spot and contrast where the spot's presence differs much or significantly; smallest p first."""
    exp = result.experiment
    parts = [_rows(exp, name, question, result.alpha) for name, question in _differences(result).items()]
    parts = [part for part in parts if len(part)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=PRESENCE_COLUMNS)
    annotations = exp.annotations.rename(columns={name: f"{name} (file)" for name in PRESENCE_COLUMNS})
    return table.join(annotations, on="spot")


def _differences(result: ResultBase) -> dict[str, Effect]:
    """The result's contrasts of two sets of samples. If it has none, every pair of groups."""
    questions = {name: result.question(name) for name in result.contrasts}
    effects = {
        name: Effect("group", *asked) if isinstance(asked, tuple) else asked
        for name, asked in questions.items()
    }
    plain = {
        name: asked for name, asked in effects.items() if isinstance(asked, Effect) and not asked.between
    }
    return plain or {contrast_name(pair): Effect("group", *pair) for pair in level_pairs(result.experiment)}


def _rows(exp: Experiment, name: str, question: Effect, alpha: float) -> pd.DataFrame:
    seen = np.isfinite(exp.matrix) & ~exp.imputed
    labels = exp.labels(question.factor)
    # A channel without any value was not measured, and so lacks no spot in particular.
    inside = np.isin(labels, (question.level, question.reference)) & ~exp.is_pool & seen.any(axis=0)
    for column, level in question.at:
        inside &= exp.labels(column) == level
    first = labels[inside] == question.level
    rows = np.flatnonzero(seen[:, inside].any(axis=1) & ~seen[:, inside].all(axis=1))
    if first.all() or not first.any() or not len(rows):
        return pd.DataFrame(columns=PRESENCE_COLUMNS)
    seen = seen[rows][:, inside]

    # No one arrangement respects gels, subjects and batches that cross each other. So each is respected in
    # turn, and a spot must pass all of these tests.
    tests = [clustered_count_test(seen, first, *units) for units in _units(exp, question.factor, inside)]
    p, least = np.max(tests, axis=0)
    # A spot with a gap or two cannot be significant, and need not count as a test (Tarone 1990).
    p_adj = np.nan_to_num(fdr_adjust(np.where(least <= alpha, p, np.nan)), nan=1.0)

    samples = exp.design_info.samples[inside]
    n_seen, n_samples = _samples_showing(seen[:, first], samples[first])
    n_seen_reference, n_reference = _samples_showing(seen[:, ~first], samples[~first])
    difference = np.abs(n_seen / n_samples - n_seen_reference / n_reference)
    far_more = (difference >= _FAR_MORE - 1e-9) & (np.maximum(n_seen, n_seen_reference) > 1)
    columns = (exp.spots[rows], name, n_seen, n_samples, n_seen_reference, n_reference, p, p_adj)
    table = pd.DataFrame(dict(zip(PRESENCE_COLUMNS, columns)))
    order = np.lexsort((-difference, p))
    return table.iloc[order[(far_more | (p_adj <= alpha))[order]]]


def _units(exp: Experiment, factor: str, inside: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The clusters and the strata of each test that the design calls for."""
    info = exp.design_info
    alone, together = np.arange(inside.sum()), np.zeros(inside.sum(), int)
    yield info.codes(["gel"])[inside], together
    counts = {len(alone)}
    for codes in (info.samples[inside], info.subjects[inside]):
        if len(set(codes)) not in counts:
            counts.add(len(set(codes)))
            yield codes, together
    others = [column for column in (*info.factors, info.column("batch")) if column and column != factor]
    if len(set(strata := info.codes(others)[inside])) > 1:
        yield alone, strata


def _samples_showing(seen: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, int]:
    """How many biological samples show each spot in any of their runs, and how many there are."""
    members = samples[:, None] == np.unique(samples)
    return (seen @ members.astype(float) > 0).sum(axis=1), members.shape[1]
