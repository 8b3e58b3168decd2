"""Jung's analysis of subjects that are followed over time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

import dige_widgets as dige
from dige_widgets import needs

from ..citations import JUNG_2005
from . import f_tests
from .common import NO_VARIANCE
from .f_tests import Cells, coder, gain

_INCOMPLETE = "The spot has gaps, and this test takes complete spots only. An imputer can fill them."
_UNFILLED = "The spot has gaps that the imputer left open, and this test takes complete spots only."


def _samples(exp: dige.Experiment, *columns: str) -> Counter[tuple[str, ...]]:
    return Counter(zip(*(exp.labels(column)[~exp.is_pool] for column in columns)))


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
        "Leave out the subjects that lack a time, or choose anova with time as a factor.",
        lambda exp: set(_samples(exp, "group", "subject").values()) == {len(exp.levels("time"))},
    ),
    needs.Need(
        "replicates: a group with two or more subjects",
        "With one subject a group, a change cannot be told from noise: add subjects, or check the design.",
        lambda exp: len(_samples(exp, "group", "subject")) > len(exp.groups),
    ),
]


def _fitter(exp: dige.Experiment) -> f_tests.Fitter:
    values = exp.ratios().matrix
    complete = np.isfinite(values).all(axis=1)
    cells, between = Cells(values), len(exp.groups) > 1
    coders = [
        coder(exp, *columns) for columns in (["group"], ["group", "subject"], ["time"], ["group", "time"])
    ]

    def fit(orders: np.ndarray) -> np.ndarray:
        groups, subjects, times, courses = (cells.within(codes(orders)) for codes in coders)
        time = gain(cells.total, times)
        interaction = gain(gain(groups, courses), time)
        error = gain(subjects, gain(groups, courses))
        tests = [(gain(cells.total, groups), gain(groups, subjects)), (time, error), (interaction, error)]
        return np.array([cells.f_test(*test, complete) for test in (tests if between else tests[1:2])])

    return fit


@dige.method(
    label="Split plot over time",
    citation=JUNG_2005,
    needs=_NEEDS,
    batch=lambda exp, contrasts: f_tests.scorer(_fitter(exp)),
)
def split_plot(exp: dige.Experiment, contrasts: Sequence[dige.Contrast]) -> dige.Estimates:
    """For subjects followed over time: do the groups differ, does the spot change, and do their courses part?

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

    A subject belongs to one group: subject 1 of one group and subject 1 of another are two subjects. Only
    complete spots are tested, so choose an imputer if gaps are common.
    """
    data = exp.ratios()
    notes, shared = list(data.notes), len(_samples(exp, "group", "subject")) > len(exp.levels("subject"))
    if shared:
        notes.append("Subjects with the same label in different groups were taken as different subjects.")
    lacking = _UNFILLED if exp.imputed.any() else _INCOMPLETE
    return f_tests.estimates(
        exp,
        _fitter(exp),
        ["group", "time", "group:time"] if len(exp.groups) > 1 else ["time"],
        reason=np.where(np.isfinite(data.matrix).all(axis=1), NO_VARIANCE, lacking),
        notes=notes,
    )


METHODS = [split_plot]
