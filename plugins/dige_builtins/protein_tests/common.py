"""What the protein tests share: design columns, and the sentences for untested spots."""

from collections.abc import Sequence

import numpy as np

import dige_widgets as dige

NO_VARIANCE = "The values do not vary, so there is no error to test against."
NO_DF = "No degrees of freedom are left for the error."
CONFOUNDED = (
    "In the channels that have this spot, the groups cannot be told apart from the model's other terms."
)


def indicators(labels: np.ndarray, levels: Sequence[str]) -> np.ndarray:
    """Channels x levels: 1 where the channel has that label."""
    return np.array([[label == level for level in levels] for label in labels], dtype=float)


def groups_meet(exp: dige.Experiment) -> bool:
    """Whether any gel carries samples of different groups."""
    groups = exp.labels("group")
    return any(len(set(groups[on[~exp.is_pool[on]]])) > 1 for on in exp.gels.values())


def group_terms(exp: dige.Experiment, contrasts: Sequence[dige.Contrast]) -> tuple[np.ndarray, np.ndarray]:
    """A column for each group but the first, and each contrast as a row over those columns."""
    groups = sorted(exp.groups)[1:]
    first, second = (indicators(np.array(side, dtype=object), groups) for side in zip(*contrasts))
    return indicators(exp.labels("group"), groups), first - second


def dye_terms(exp: dige.Experiment, others: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The dye columns that the design can estimate beside `others` and `groups`, and a note if any is lost."""
    dyes, rank = exp.labels("dye"), np.linalg.matrix_rank
    kept, notes = np.zeros((len(dyes), 0)), []
    for column in indicators(dyes, sorted(set(dyes))[1:]).T:
        known = np.column_stack([others, kept, groups])
        if rank(np.column_stack([known, column])) > rank(known):
            kept = np.column_stack([kept, column])
    if rank(np.column_stack([others, indicators(dyes, sorted(set(dyes)))])) > rank(
        np.column_stack([others, kept])
    ):
        notes.append(
            "The design confounds dye with group, so the dye term was left out of the test: "
            "protein-specific dye bias cannot be distinguished from a change."
        )
    return kept, notes


def too_few(exp: dige.Experiment, contrasts: Sequence[dige.Contrast], least: int = 1) -> np.ndarray:
    """Spots x contrasts: the reason where one of the two groups has fewer than `least` values, else ''."""
    counts = dict(zip(exp.groups, (np.isfinite(exp.matrix) @ indicators(exp.labels("group"), exp.groups)).T))
    reasons = np.full((len(exp.spots), len(contrasts)), "", dtype=object)
    for column, pair in enumerate(contrasts):
        for group in pair:
            reasons[counts[group] < least, column] = f"Fewer than {least} values in '{group}'."
        for group in pair:
            reasons[counts[group] == 0, column] = f"No value in '{group}'."
    return reasons
