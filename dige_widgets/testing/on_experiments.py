"""The contracts of the methods that take an experiment: normalizers, models, imputers and tests."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..data.design.contrasts import Question, contrast_name
from ..data.experiment import Experiment
from ..engine.feasibility import as_after_a_model, contrasts_of, input_for, plugin_errors
from ..engine.pipeline import Pipeline
from ..engine.steps import stages
from ..errors import DigeError
from ..plugin.records import Estimates
from .on_designs import design_faults
from .studies import EMPTY, GAPPY, LOWERED, RAISED, UNCHANGED, designs, study
from .subject import Subject

_COMPLETE = slice(GAPPY.start)


def experiment_faults(subject: Subject, like: Experiment | None) -> Iterator[str]:
    """Each fault once, with the designs that show it. A method may refuse any design but not all."""
    method, parameters = subject.method, subject.parameters
    if like is None:
        studies = {name: study(design) for name, design in designs().items()}
    else:
        studies = {"the given design": study(like.design, like.pool_label)}
    check = {"normalizer": _normalizer, "model": _model, "imputer": _imputer, "test": _test}[method.kind]
    found, refusals = defaultdict(list), []
    for name, exp in studies.items():
        if method.kind in ("imputer", "test"):
            exp = as_after_a_model(exp)
        try:
            with plugin_errors(method):
                exp = input_for(method, parameters, exp)
                if refusal := method.refusal(exp, parameters):
                    raise DigeError(refusal, code="method.needs")
            for fault in check(subject, exp):
                found[fault].append(name)
        except DigeError as error:
            if error.__cause__ is None:
                refusals.append(str(error))
            else:
                found[subject.failure(error)].append(name)
    yield from (f"{fault} (With {'; '.join(names)}.)" for fault, names in found.items())
    if method.kind == "test" and like is None:
        yield from design_faults(subject)
    if len(refusals) == len(studies):
        yield f"It could not be checked. {refusals[0]} Give check an experiment of a fitting design: exp=..."


def _normalizer(subject: Subject, exp: Experiment) -> Iterator[str]:
    yield from _kept((yield from subject.run(stages.normalize, exp)))


def _model(subject: Subject, exp: Experiment) -> Iterator[str]:
    fit = yield from subject.run(stages.fit_model, exp)
    yield from _kept(fit.residuals)
    if not (fit.residuals.variances > 0).all():  # type: ignore[operator, union-attr]
        yield "Its channel_variances are not all above zero."


def _kept(after: Experiment) -> Iterator[str]:
    """Values and real changes must survive."""
    if np.isnan(after.matrix[_COMPLETE]).mean() > 0.05:
        yield "It spreads gaps to spots that had none. Use functions that skip NaN, such as np.nanmedian."
        return
    values, last = after.samples().values, after.samples().labels("group") == after.groups[-1]
    change = values.loc[:, last].mean(axis=1) - values.loc[:, ~last].mean(axis=1)
    if change.iloc[RAISED].median() <= 0 or change.iloc[LOWERED].median() >= 0:
        yield "It removes or reverses real changes between the groups."


def _imputer(subject: Subject, exp: Experiment) -> Iterator[str]:
    if not (yield from subject.run(stages.impute, exp)).imputed.any():
        yield "It fills no gap."


def _test(subject: Subject, exp: Experiment) -> Iterator[str]:
    contrasts = contrasts_of(exp, Pipeline())
    estimates = yield from subject.run(stages.estimate, exp, contrasts)
    stages.described(subject.method, estimates, exp, contrasts)
    p, names = estimates.p, list(estimates.effects or ())
    if np.isfinite(p[EMPTY]).any():
        yield "It gives a p-value to a spot that has no values. Give it NaN."
    if np.isnan(p[_COMPLETE]).all(axis=1).mean() > 0.05:
        yield "It leaves spots untested that have no gaps."
        return

    def again(seed: int) -> np.ndarray:
        fresh = exp.with_values(np.log2(study(exp.design, exp.pool_label, seed).matrix))
        return stages.estimate(subject.method, subject.parameters, fresh, contrasts).p[UNCHANGED]

    yield from subject.uniformity(p[UNCHANGED], again)
    if len(exp.groups) > 1:
        if np.mean(np.fmin.reduce(p[: UNCHANGED.start], axis=1) <= 0.05) < 0.5:
            yield "It misses changes of six standard deviations."
        name = contrast_name((exp.groups[-1], exp.groups[0]))
        if name in names and estimates.log2_fc is not None:
            change = estimates.log2_fc[:, names.index(name)]
            if np.median(change[RAISED]) <= 0 or np.median(change[LOWERED]) >= 0:
                yield "Its log2_fc has the wrong sign: the contrast (A, B) is A minus B."
    yield from _batch(subject, exp, contrasts, estimates)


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
