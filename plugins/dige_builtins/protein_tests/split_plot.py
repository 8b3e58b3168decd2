"""Jung's analysis of subjects that are followed over time."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import numpy as np

import dige_widgets as dige
from dige_widgets import needs

from ..citations import JUNG_2005
from . import f_tests
from .common import NO_VARIANCE
from .f_tests import Cells, Squares, coder, gain
from .strata import Strata

_INCOMPLETE = (
    "The spot has missing values, and this test takes complete spots only. Choose an imputation to fill them."
)
_TOO_FEW = "The spot has too many missing values to estimate this effect."
_UNFILLED = "The spot has missing values that were not imputed, and this test takes complete spots only."


def _samples(exp: dige.Experiment, *columns: str) -> Counter[tuple[str, ...]]:
    return Counter(zip(*(exp.labels(column)[~exp.is_pool] for column in _spelled(exp, columns))))


def _spelled(exp: dige.Experiment, roles: Sequence[str]) -> list[str]:
    """The design's own names for these columns."""
    return [exp.design_info.resolve(role) for role in roles]


_NEEDS = [
    needs.TIME,
    needs.SUBJECTS,
    needs.Need(
        "no more than one sample of a subject at each time",
        "Correct the design's subjects and times, or leave out the repeated samples.",
        lambda exp: max(_samples(exp, "group", "subject", "time").values()) == 1,
    ),
    needs.Need(
        "every subject at every time",
        "Leave out the subjects that lack a time, or choose the linear model, which allows for them.",
        lambda exp: set(_samples(exp, "group", "subject").values()) == {len(_samples(exp, "time"))},
    ),
    needs.Need(
        "replicates: a group with two or more subjects",
        "With one subject in each group, a change cannot be distinguished from noise: add subjects, or check the design.",
        lambda exp: len(_samples(exp, "group", "subject")) > len(exp.groups),
    ),
]


def _fitter(exp: dige.Experiment, incomplete: bool, moderated: bool) -> f_tests.Fitter:
    values = exp.ratios().matrix
    usable = np.isfinite(values).all(axis=1) | incomplete
    cells, between = Cells(values), len(exp.groups) > 1
    coders = [
        coder(exp, *_spelled(exp, columns))
        for columns in (["group"], ["group", "subject"], ["time"], ["group", "time"])
    ]

    def balanced(*codes: np.ndarray) -> list[tuple[Squares, Squares]]:
        groups, subjects, times, courses = map(cells.within, codes)
        time = gain(cells.total, times)
        interaction = gain(gain(groups, courses), time)
        error = gain(subjects, gain(groups, courses))
        return [(gain(cells.total, groups), gain(groups, subjects)), (time, error), (interaction, error)]

    strata = Strata(values) if incomplete else balanced

    def fit(orders: np.ndarray) -> np.ndarray:
        tests = strata(*(codes(orders) for codes in coders))
        return np.array(
            [cells.f_test(*test, usable, moderated) for test in (tests if between else tests[1:2])]
        )

    return fit


@dige.method(
    label="Split plot over time",
    citation=JUNG_2005,
    needs=_NEEDS,
    batch=lambda exp, contrasts, **options: f_tests.scorer(_fitter(exp, **options)),
    allows_for=("subject", "time"),
    alternative=False,
    phrase="by a split-plot analysis of variance",  # it gives no fold change to compare
)
def split_plot(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    incomplete: Annotated[
        bool,
        dige.Param(
            "Test spots with missing values too, from the values that they have.",
            label="Test incomplete spots",
        ),
    ] = False,
    moderated: Annotated[
        bool,
        dige.Param("Moderate each spot's variances with those of all spots.", label="Moderate the variances"),
    ] = False,
) -> dige.Estimates:
    """For subjects followed over time: do the groups differ, does the spot change, and do their time courses diverge?

    The model is `value = group + time + group:time + subject + error` with a random subject, so any two
    times of a subject are equally correlated. Where there is a pool, the values are ratios to it. With g
    groups, N subjects in all and p times:

    | Contrast | Asks | Tested against | Degrees of freedom |
    |---|---|---|---|
    | `group` | Do the groups lie at different levels? | subjects within groups | g − 1 and N − g |
    | `time` | Does the spot change over time? | the rest | p − 1 and (N − g)(p − 1) |
    | `group:time` | Are the groups' courses not parallel? | the rest | (g − 1)(p − 1) and (N − g)(p − 1) |

    This is the paper's Table 2, for any number of groups of any sizes; every subject weighs the same in the
    effect of time. One group gives `time` alone. Nothing corrects for unequal correlations between times.
    `df` is that of the error, and there is no fold change.

    A subject belongs to one group: subject 1 of one group and subject 1 of another are two subjects. As in the
    paper, only complete spots are tested. Two options go beyond it:

    - `incomplete=True`: `time` and `group:time` are the exact F tests of a least-squares fit with a level for
      each subject. `group` compares the subjects' means after each time's mean is taken out; every subject
      weighs the same however many times it has, which is an approximation. Complete spots get the same
      results as before.
    - `moderated=True`: the variances between and within subjects are each moderated as in `moderated_t`.
    """
    data = exp.ratios()
    lacking = _TOO_FEW if incomplete else _UNFILLED if exp.imputed.any() else _INCOMPLETE
    return f_tests.estimates(
        exp,
        _fitter(exp, incomplete, moderated),
        ["group", "time", "group:time"] if len(exp.groups) > 1 else ["time"],
        reason=np.where(np.isfinite(data.matrix).all(axis=1), NO_VARIANCE, lacking),
        notes=data.notes,
    )


METHODS = [split_plot]
