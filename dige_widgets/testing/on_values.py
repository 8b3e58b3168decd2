"""The contracts of the methods that give new values: normalizers, models and imputers."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ..data.experiment import Experiment
from ..engine.steps import stages
from .studies import COMPLETE, EFFECT, planted_change, shifted, shuffled, wrong_size
from .subject import Subject

#: The standard deviation of the channels' loading, and the typical log2 difference that reordering may make.
_LOADING, _ROUNDING = 0.5, 0.02
Step = Callable[[Experiment], Experiment]


def normalizer_faults(subject: Subject, exp: Experiment) -> Iterator[str]:
    step = partial(stages.normalize, subject.method, subject.parameters)
    after = yield from subject.run(stages.normalize, exp)
    corrected = step(_loaded(exp))
    yield from _value_faults(subject, exp, after, corrected, step)
    yield from _level_faults(exp, after, corrected, step)


def _level_faults(exp: Experiment, after: Experiment, corrected: Experiment, step: Step) -> Iterator[str]:
    """A normalizer need not remove unequal loading. If it sets out to, it must do so rightly."""
    given = _loaded(exp).log2()
    if corrected.matrix.shape == given.matrix.shape:
        shifts = pd.Series((corrected.matrix - given.matrix).ravel())
        if shifts.std() < 1e-9 < abs(shifts.mean()):
            yield "It shifts all values by one amount, which normalizes nothing. Take a level for each channel: use axis=0."
    before, left = (one.ratios().values.median() for one in (given, corrected))
    if left.cov(before) < -0.5 * before.var():
        yield "It overcorrects unequal loading, so that the highest channel becomes the lowest. Subtract each level once."
    elif 0.15 < (share := left.cov(before) / before.var()) < 0.85 and left.corr(before) > 0.98:
        yield f"It leaves {share:.0%} of every channel's unequal loading. Subtract the whole level, in log2 units."
    if corrected.pool == "present" and _unevenness(corrected.samples()) < 0.2 * _LOADING < left.std() / 2:
        yield "It matches the samples but not the pools, whose loading then enters the ratios. Normalize every channel."
    channel = exp.channels[~exp.is_pool][0]
    lost = np.outer(np.arange(len(exp.spots)) % 3 == 0, exp.channels == channel)
    moved = step(shifted(exp, np.where(lost, np.nan, 0))).values - after.values
    if channel in moved and abs(moved[channel].median() - moved.median().median()) > 1:
        yield "A channel's values move far when it has more gaps. Does it take gaps for zeros?"


def _loaded(exp: Experiment) -> Experiment:
    return shifted(exp, np.random.default_rng(3).normal(0, _LOADING, len(exp.channels)))


def model_faults(subject: Subject, exp: Experiment) -> Iterator[str]:
    def residuals(given: Experiment) -> Experiment:
        return stages.fit_model(subject.method, subject.parameters, given).residuals

    fit = yield from subject.run(stages.fit_model, exp)
    yield from _value_faults(subject, exp, fit.residuals, residuals(_loaded(exp)), residuals)
    if fit.covariates is not None and len(exp.groups) > 1:
        last = fit.residuals.labels("group") == exp.groups[-1]
        if (np.abs(np.corrcoef(last, fit.covariates.T + 1e-12 * np.arange(len(last)))[0, 1:]) > 0.97).any():
            yield "One of its covariates is the groups, so the test would remove real changes. Estimate them from residuals."
    if not (np.asarray(fit.residuals.variances) > 0).all():
        yield "Its channel_variances are not all above zero."
    elif fit.channel_variances is not None:
        yield from _variance_faults(exp, fit.residuals, residuals)


def _variance_faults(exp: Experiment, fitted: Experiment, residuals: Step) -> Iterator[str]:
    """The samples of one gel get about nine times the variance of the rest."""
    gel = exp.labels("gel")[0]
    noise = np.random.default_rng(2).normal(0, 0.7, exp.matrix.shape) * (
        (exp.labels("gel") == gel) & ~exp.is_pool
    )
    after = residuals(shifted(exp, noise))
    noisy, variances = after.labels("gel") == gel, np.asarray(after.variances)
    if variances[noisy].mean() < 0.6 * np.median(variances[~noisy]):
        yield "Its channel_variances are smallest for the noisiest channels. Return variances, and not their inverses or weights."
    # Twice the values have four times the variances, or the same ones if they are relative to each other.
    doubled = residuals(shifted(exp, exp.log2().matrix))
    if abs(np.median(np.asarray(doubled.variances) / np.asarray(fitted.variances)) - 2) < 0.2:
        yield "Its channel_variances grow as standard deviations do. Return their squares."


def _value_faults(
    subject: Subject, exp: Experiment, after: Experiment, corrected: Experiment, step: Step
) -> Iterator[str]:
    """Values and real changes must survive, and unequal loading must not get worse in the `corrected` study."""
    if np.isnan(after.matrix[COMPLETE]).mean() > 0.05:
        yield "It spreads gaps to spots that had none. Use functions that skip NaN, such as np.nanmedian."
        return
    if len(exp.groups) > 1:
        if not (found := _change(after)) > 0.05 * EFFECT:
            yield "It removes or reverses real changes between the groups."
        elif fault := wrong_size(found, _change(exp.log2())):
            yield f"It distorts real changes: {fault}"
    loaded = _loaded(exp)
    before, left = _unevenness(loaded.ratios()), _unevenness(corrected.ratios())
    if left > 1.3 * max(before, _unevenness(loaded.log2().samples())):
        yield "It makes unequal loading worse. Subtract each channel's level, and do not add it."
    elif (
        subject.method.kind == "normalizer"
        and left > 0.9 * before
        and _spread_of_spots(corrected) < 0.1 * _spread_of_spots(loaded.log2())
    ):
        yield "It centres the spots and leaves the channels' levels as they were. Channels are the columns: use axis=0."
    yield from _order_faults(subject, exp, after, step)


def _change(exp: Experiment) -> float:
    values, last = exp.samples().values, exp.samples().labels("group") == exp.groups[-1]
    return planted_change((values.loc[:, last].mean(axis=1) - values.loc[:, ~last].mean(axis=1)).to_numpy())


def _unevenness(exp: Experiment) -> float:
    return float(exp.values.median().std())


def _spread_of_spots(exp: Experiment) -> float:
    return float(exp.values.mean(axis=1).std())


def _order_faults(subject: Subject, exp: Experiment, after: Experiment, step: Step) -> Iterator[str]:
    if subject.is_random:
        return
    other, order = shuffled(exp)
    difference = pd.Series((step(other).matrix - after.matrix[order]).ravel())
    if difference.abs().mean() > _ROUNDING:
        yield "Its answer depends on the order of the spots. Does it sort the values and not put them back?"


def imputer_faults(subject: Subject, exp: Experiment) -> Iterator[str]:
    after = yield from subject.run(stages.impute, exp)
    if not after.imputed.any():
        yield "It fills no gap."
        return
    filled, low, high = after.matrix[after.imputed], np.nanmin(exp.matrix), np.nanmax(exp.matrix)
    if np.mean((filled < low - 5) | (filled > high + 1)) > 0.1:
        yield (
            f"It fills gaps with values such as {np.median(filled):.2g}, where the data lie between {low:.0f} and "
            f"{high:.0f}. The values are log2, so fill in log2 values."
        )
    step = partial(stages.impute, subject.method, subject.parameters)
    # A scanner's gain adds one amount to all log2 values. Only a fixed value that the user gave may stay behind.
    if 0.05 < (share := np.mean(step(shifted(exp, np.array(4.0))).matrix[after.imputed] - filled) / 4) < 0.95:
        yield (
            f"When all log2 values rise by one amount, the values that it fills in rise by {share:.0%} of that. "
            "Does it take gaps for zeros, or halve a logarithm where it should subtract 1?"
        )
    yield from _order_faults(subject, exp, after, step)
