"""Finds the spots that none of a design's factors changed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import dige_widgets as dige

from ...protein_tests.any_design.tester import Tester
from .mixture import Peak, find_peak

#: With fewer fold changes than this, a peak cannot be told from chance.
_FEWEST_SPOTS = 50
#: A peak with a smaller share of the spots is too narrow a footing for a surface, and may be the wrong one.
_LEAST_PEAK = 0.4
#: A peak may be made of changed spots if it is this many times wider than chance, and wider than this in log2.
_WIDENING, _WIDTH = 1.7, 0.2
#: With the changes all on one side, a true peak is no wider than chance on its other side, so less is allowed.
_ONE_SIDED_WIDENING = 1.2
#: Beyond this share of changes in one direction, a note says what was assumed.
_LOPSIDED = 0.1


class Found(NamedTuple):
    #: Each spot's probability of being unchanged.
    unchanged: np.ndarray
    notes: list[str]
    #: Whether far more changes go one way than the other.
    lopsided: bool = False


def _comparisons(exp: dige.Experiment) -> Iterator[dige.Effect]:
    """Each level against its factor's first, overall and at each level of another factor."""
    factors = [name for name in exp.design_info.factors if len(exp.levels(name)) > 1]
    for factor in factors:
        first, *others = exp.levels(factor)
        yield from (dige.effect(factor, level, first) for level in others)
    for other in factors[1:]:
        first, *others = exp.levels(factors[0])
        for place in exp.levels(other):
            yield from (dige.effect(factors[0], level, first, at={other: place}) for level in others)


def search(exp: dige.Experiment, trend: bool) -> Found:
    """From the fold changes of an experiment that is roughly normalized."""
    unchanged, comparisons = np.ones(len(exp.spots)), list(_comparisons(exp))
    if not comparisons or len(exp.spots) < _FEWEST_SPOTS:
        return Found(unchanged, [])
    # The fit of `linear_model`, without its p-values, counts and notes.
    tester = Tester(exp, comparisons, trend=trend)
    fit = tester.fit(np.arange(len(exp.channels)))
    doubtful, lopsided = [], []
    for comparison, changes, se in zip(comparisons, fit.estimate, tester.standard_errors(fit)):
        dige.checkpoint()
        if np.isfinite(se).sum() < _FEWEST_SPOTS:
            continue
        peak = find_peak(changes, se)
        if _is_doubtful(peak):
            doubtful.append((comparison, peak))
        elif abs(peak.up - peak.down) > _LOPSIDED:
            lopsided.append((comparison, peak))
        # Where nearly all spots differ, those that differ least have to serve.
        while 1 - peak.up - peak.down < _LEAST_PEAK:
            se = 1.5 * se
            peak = find_peak(changes, se)
        unchanged = np.minimum(unchanged, peak.unchanged)
    return Found(unchanged, _notes(doubtful, lopsided), bool(lopsided))


def _is_doubtful(peak: Peak) -> bool:
    """Whether the peak is wide or small, or the spots on one side of it could as well be the unchanged ones."""
    share = 1 - peak.up - peak.down
    most = _ONE_SIDED_WIDENING if abs(peak.up - peak.down) > _LOPSIDED else _WIDENING
    wide = peak.widening > most and peak.width > _WIDTH
    return wide or share < _LEAST_PEAK or share < 1.4 * abs(peak.up - peak.down)


def _notes(doubtful: list[tuple[dige.Effect, Peak]], lopsided: list[tuple[dige.Effect, Peak]]) -> list[str]:
    if doubtful:
        return [
            dige.Note(
                f"So many spots differ {_between(doubtful[0][0])} that the unchanged ones cannot be identified with certainty. "
                "All fold changes may be shifted together, so check the directions against a protein that you know "
                "to be constant.",
                code="normalizer.doubtful",
                level="caution",
            )
        ]
    if lopsided:
        comparison, peak = lopsided[0]
        return [
            f"Most changes go one way {_between(comparison)} (about {peak.up:.0%} up, {peak.down:.0%} down). "
            "The channels were normalized on the other spots, whose fold changes form the highest peak."
        ]
    return []


def _between(comparison: dige.Effect) -> str:
    at = "".join(f" at {column} {level}" for column, level in comparison.at)
    return f"between '{comparison.level}' and '{comparison.reference}'{at}"
