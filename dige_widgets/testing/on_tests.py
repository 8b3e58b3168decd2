"""The contract of a protein test on one design."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..data.design.contrasts import Question, as_pair, contrast_name
from ..data.experiment import Experiment, derive
from ..engine.feasibility import contrasts_of
from ..engine.pipeline import Pipeline
from ..engine.steps import stages
from ..errors import noun_listing
from ..plugin.problems import plugin_errors
from ..plugin.records import Estimates
from .studies import (
    COMPLETE,
    EFFECT,
    EMPTY,
    GAPPY,
    LOWERED,
    RAISED,
    UNCHANGED,
    planted_change,
    shifted,
    shuffled,
    study,
    wrong_size,
)
from .subject import Subject

_CHANGED = slice(UNCHANGED.start)


def test_faults(subject: Subject, exp: Experiment) -> Iterator[str]:
    contrasts = contrasts_of(exp, Pipeline())
    raw = yield from subject.run(stages.estimate, exp, contrasts)
    stages.described(subject.method, raw, exp, contrasts)
    estimates = subject.estimates(exp, contrasts)
    p = estimates.p
    if np.isfinite(p[EMPTY]).any():
        yield "It gives a p-value to a spot that has no values. Give it NaN."
    if np.isnan(p[COMPLETE]).all(axis=1).mean() > 0.05:
        yield "It leaves spots untested that have no gaps."
        return

    def again(rows: slice, seed: int) -> np.ndarray:
        fresh = derive(exp, matrix=np.log2(study(exp.design, exp.pool_label, seed).matrix))
        return subject.estimates(fresh, contrasts).p[rows]

    uneven = list(subject.uniformity(p[UNCHANGED], partial(again, UNCHANGED)))
    yield from uneven or (
        f"{fault} That is in spots with gaps: count only the values that a spot has."
        for fault in subject.uniformity(p[GAPPY], partial(again, GAPPY))
    )
    if len(exp.groups) > 1:
        yield from _power_faults(subject, exp, contrasts, estimates)
        yield from _column_faults(subject, estimates)
        yield from _contrast_faults(subject, exp, contrasts, estimates)
        yield from _usage_faults(subject, exp, contrasts, estimates)
    other, order = shuffled(exp)
    if not subject.is_random and _differ(subject.estimates(other, contrasts).p, p[order]):
        yield "Its answer depends on the order of the spots. Does it sort them and not put them back?"
    yield from _batch(subject, exp, contrasts, raw)


def _differ(p: np.ndarray, other: np.ndarray) -> bool:
    """By more than the Monte Carlo error of a test that draws its own permutations."""
    return bool(np.mean(np.abs(p - other) > 0.2) > 0.05)


def _found(p: np.ndarray) -> bool:
    return bool(np.mean(np.fmin.reduce(p, axis=1) <= 0.05) >= 0.5)


def _power_faults(
    subject: Subject, exp: Experiment, contrasts: tuple[Question, ...], estimates: Estimates
) -> Iterator[str]:
    up, down = _found(estimates.p[RAISED]), _found(estimates.p[LOWERED])
    if up != down:
        yield "It finds changes in one direction only. Its p-values must be two-sided."
    elif not up:
        yield "It misses changes of six standard deviations."
    elif exp.pool == "present" and subject.method.pool_effect(subject.parameters) != "drop":
        gels = exp.design_info.codes(["gel"])
        # What a gel does to a spot, it does to that spot's pool too.
        effects = np.random.default_rng(4).normal(0, 4, (len(exp.spots), gels.max() + 1))[:, gels]
        if not _found(subject.estimates(shifted(exp, effects), contrasts).p[_CHANGED]):
            yield "It misses the changes once the gels differ, though the pool shows how. Test exp.ratios(), or declare pool='drop'."


def _column_faults(subject: Subject, estimates: Estimates) -> Iterator[str]:
    """The columns must tell one story."""
    table = pd.DataFrame(
        {
            name: vars(estimates)[name].ravel()
            for name in ("p", "evidence", "log2_fc", "se", "df", "statistic")
        }
    )
    table = table.dropna(subset="p")
    if table["evidence"].nunique() > 1 and table["evidence"].corr(table["p"], "spearman") > -0.5:
        yield "Its evidence does not rise as p falls. Larger evidence must be stronger, as -log10 p is."
    if ((table["statistic"] < 0).any()) and np.mean(table["statistic"] * table["log2_fc"] < 0) > 0.5:
        yield "Its statistic and its log2_fc have opposite signs. Both must be positive where A is above B."
    zero = table["p"] <= stages.SMALLEST_P
    if zero.any() and table["p"][~zero].min() > 1e-5:
        yield "It gives p-values of exactly 0. Do not round them, and count the observed labels among the permutations."
    near = table[table["p"].between(0.01, 0.1)]
    of_t = 2 * stdtr(near["df"], -(near["log2_fc"] / near["se"]).abs())
    if (
        subject.calibrated
        and np.allclose(near["statistic"], near["log2_fc"] / near["se"])
        and abs(np.log(of_t / near["p"]).median()) > 0.45
    ):
        yield "Its p-values are not those of its statistic with its df, so the intervals would disagree with them. Check the degrees of freedom."
    null = pd.Series(
        (vars(estimates)["log2_fc"] / np.maximum(vars(estimates)["se"], 1e-100))[UNCHANGED].ravel()
    )
    spread = null.abs().median() / 0.6745  # the standard deviation, for normal values
    if subject.calibrated and (spread < 0.6 or spread > 1.5):
        cause = "the variance" if spread > 1 else "the standard deviation of the values"
        yield f"Its se is too {'small' if spread > 1 else 'large'} for the scatter of its log2_fc. Is it {cause}, and not the standard error?"


def _contrast_faults(
    subject: Subject, exp: Experiment, contrasts: tuple[Question, ...], estimates: Estimates
) -> Iterator[str]:
    """The planted change is in the last group. It must come back in each contrast as that contrast asks."""
    if estimates.effects != tuple(map(contrast_name, contrasts)):
        return  # a test of whole effects
    pairs = [as_pair(question) or ("", "") for question in contrasts]
    changes = vars(estimates)["log2_fc"]
    for column, (first, second) in enumerate(pairs):
        planted = EFFECT * ((first == exp.groups[-1]) - (second == exp.groups[-1]))
        found = planted_change(changes[:, column])
        if not planted and (abs(found) > EFFECT / 3 or _found(estimates.p[_CHANGED, [column]])):
            yield "It finds a change between two groups that are alike. Compare just the groups that each contrast names."
        elif planted and found * planted < 0:
            yield "Its log2_fc has the wrong sign: the contrast (A, B) is A minus B."
        elif planted and abs(found) < EFFECT / 6:
            yield "It misses the change in one contrast. Compare the groups that each contrast names."
        elif planted and (fault := wrong_size(found, planted)):
            yield f"Its log2_fc has the wrong size: {fault}"
    mirrored = subject.estimates(exp, tuple((second, first) for first, second in pairs))
    if np.mean(np.abs(vars(mirrored)["log2_fc"] + changes) > 0.05) > 0.05 or _differ(mirrored.p, estimates.p):
        yield "Swapping a contrast's groups does not mirror its answer. Take the groups from each contrast, and make p two-sided."


def _usage_faults(
    subject: Subject, exp: Experiment, contrasts: tuple[Question, ...], estimates: Estimates
) -> Iterator[str]:
    """Every sample must count, and no gap."""
    changes = vars(estimates)["log2_fc"]
    raised = vars(subject.estimates(shifted(exp, 3.0 * ~exp.is_pool), contrasts))["log2_fc"]
    if np.mean(np.abs(raised - changes)[GAPPY] > 0.1) > 0.1:
        yield "Its log2_fc in spots with gaps moves when all samples are raised alike. Does it take gaps for zeros?"
    # Ten unchanged spots for each sample get an outlier there, five in each direction.
    samples = np.flatnonzero(~exp.is_pool)[: (COMPLETE.stop - UNCHANGED.start) // 10]
    rows = UNCHANGED.start + np.arange(10 * len(samples)).reshape(-1, 10)
    outliers = np.zeros(exp.matrix.shape)
    outliers[rows, samples[:, None]] = np.tile([0.8, -0.8], 5)
    moved = np.abs(subject.estimates(shifted(exp, outliers), contrasts).p - estimates.p)[rows] > 0.03
    if 0 < len(idle := exp.channels[samples[~moved.any(axis=(1, 2))]]) <= len(samples) / 3:
        yield f"It ignores the {noun_listing('channel', idle)}. Does an index or a slice stop one short?"


def _batch(
    subject: Subject, exp: Experiment, contrasts: tuple[Question, ...], estimates: Estimates
) -> Iterator[str]:
    """The fast form must give what the test itself gives under other labels."""
    method, parameters = subject.method, {**subject.parameters, **estimates.hold}
    gels = list(exp.gels.values())
    if method.batch is None or len({len(columns) for columns in gels}) > 1:
        return
    # The labels as they are, and with those of the first two gels exchanged.
    orders = np.tile(np.arange(len(exp.channels)), (2, 1))
    orders[1, np.concatenate(gels)] = np.concatenate([gels[1], gels[0], *gels[2:]])
    with plugin_errors(method):
        scores = method.batch(exp, contrasts, **parameters)(orders)
        for i, order in enumerate(orders):
            slow = stages.estimate(method, parameters, exp.relabelled(order), contrasts)
            for name in ("evidence", "statistic"):
                fast = getattr(scores, name)[:, i].T
                if not np.allclose(fast, getattr(slow, name), 1e-4, 1e-4, equal_nan=True):
                    yield f"Its batch gives another {name} than the test itself."
