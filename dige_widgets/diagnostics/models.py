"""Fits normalization models to the same observations, and compares their likelihoods."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from .._utils.threads import limited_threads
from ..data.experiment import Experiment
from ..engine.feasibility import require
from ..engine.pipeline import Pipeline, Step
from ..engine.runner import Runner
from ..engine.steps import stages
from ..errors import DigeError, plural
from ..plugin.model_fit import ModelFit
from ..plugin.registry import registry

_FIT = ["n_params", "loglik", "aic", "bic", "loglik_reml", "n_obs", "delta_aic"]
_TEST = ["against", "lr", "lr_df", "lr_p"]


def compare_models(
    exp: Experiment, models: Iterable[Any] | Mapping[str, Any] | None = None, *, normalizer: Any = None
) -> pd.DataFrame:
    """Fit normalization models to the same values, and compare them. The lowest `aic` or `bic` marks the best.

    Parameters
    ----------
    exp : Experiment
        The data.
    models : list or dict, optional
        Steps as in `analyze`, in a list or by the labels to give them; by default every installed model.
    normalizer : str or tuple, optional
        A step to run first; by default the values are only logged.

    Returns
    -------
    pandas.DataFrame
        A row for each model. `loglik`, `aic` and `bic` are from ML. `lr`, `lr_df` and `lr_p` are the
        likelihood-ratio test `against` the largest model that is nested in the row's, and `p_vs_...` has the
        p-value of every nested pair. A model that cannot be fitted has its reason in `note`, and no numbers.

    Examples
    --------
    >>> best = dige.compare_models(dige.example("dye_swap"))["aic"].idxmin()
    """
    steps = _labelled(models)
    exp = Runner(exp).run(Pipeline(normalizer=normalizer)).normalized
    notes: dict[str, list[str]] = {label: [] for label in steps}
    with limited_threads():
        fits = _fit_alike(exp, steps, notes)
    rows = {label: _fit_row(fit) for label, fit in fits.items()}
    pairs: dict[str, dict[str, float]] = {label: {} for label in fits}
    for label, fit in fits.items():
        nested = [other for other in fits if _nested(fits[other], fit)]
        tests = {other: _test(fits[other], fit) for other in nested}
        for other in nested:
            pairs[other][label] = tests[other][2]
        if nested:
            closest = max(nested, key=lambda other: (fits[other].n_params, fits[other].loglik))
            rows[label] |= dict(zip(_TEST, (closest, *tests[closest])))
        notes[label] += _remarks(fit, {other: fits[other] for other in nested})
    table = pd.DataFrame([rows.get(label, {}) for label in steps], pd.Index(list(steps), name="model"))
    table = table.reindex(columns=[*_FIT, *_TEST])
    table["delta_aic"] = table["aic"] - table["aic"].min()
    table["against"] = table["against"].astype(object).fillna("")
    for other, p_values in pairs.items():
        if p_values:
            table[f"p_vs_{other}"] = pd.Series(p_values)
    return table.assign(note=[" ".join(notes[label]) for label in steps])


def _labelled(models: Any) -> dict[str, Step]:
    """The models as complete steps, by the labels of their rows."""
    if models is None:
        return {method.name: Step(method.name) for method in registry().methods("model")}
    if isinstance(models, Mapping):
        steps = {str(label): Step.of("model", step) for label, step in models.items()}
    else:
        single = isinstance(models, str) or not isinstance(models, Iterable)
        listed = [models] if single else list(models)
        if len(listed) == 2 and isinstance(listed[1], Mapping):  # one model, as (name, {parameters})
            listed = [listed]
        steps = {str(Pipeline(model=step)): Step.of("model", step) for step in listed}
    if not steps or None in steps.values():
        raise DigeError(
            "Name the models to compare, each as a name or (name, {parameters}).",
            "model",
            code="argument.value",
        )
    return {label: step.completed("model") for label, step in steps.items() if step}


def _fit_alike(exp: Experiment, steps: dict[str, Step], notes: dict[str, list[str]]) -> dict[str, ModelFit]:
    """Fit each model, and again wherever it used values that another with a likelihood could not."""

    def attempt(labels: Iterable[str], exp: Experiment) -> dict[str, ModelFit]:
        fits = {}
        for label in labels:
            try:
                require(exp, Pipeline(model=steps[label]))
                method = steps[label].method("model")
                fits[label] = stages.fit_model(method, method.parameters(steps[label].params), exp)
            except DigeError as error:
                notes[label].append(str(error))
        return fits

    fits = attempt(steps, exp)
    used = {label: _used(fit) for label, fit in fits.items() if np.isfinite(fit.loglik)}
    shared = np.ones(exp.matrix.shape, bool)
    for mask in used.values():
        shared[:, ~exp.is_pool] &= mask
    common = shared[:, ~exp.is_pool]
    again = [label for label, mask in used.items() if (mask != common).any()]
    refits = attempt(again, exp.with_values(np.where(shared, exp.matrix, np.nan)))
    for label in again:
        if label in refits and (_used(refits[label]) == common).all():
            fits[label] = refits[label]
            lost = plural((used[label] & ~common).sum(), "value")
            notes[label].append(f"Fitted without {lost} that another model cannot use.")
        else:
            del fits[label]
            notes[label].append("It cannot be fitted to the values that the other models use.")
    for label, fit in fits.items():
        notes[label] += [note for note in fit.residuals.notes if note not in exp.notes]
    return fits


def _used(fit: ModelFit) -> np.ndarray:
    return np.isfinite(fit.residuals.matrix)


def _fit_row(fit: ModelFit) -> dict[str, Any]:
    """A model's numbers, with the criteria of Akaike (1974) and Schwarz (1978)."""
    k = np.nan if fit.n_params is None else fit.n_params
    n = _used(fit).sum()
    aic = 2 * k - 2 * fit.loglik
    bic = np.log(max(n, 1)) * k - 2 * fit.loglik
    return dict(zip(_FIT, (k, fit.loglik, aic, bic, fit.loglik_reml, n)))


def _nested(small: ModelFit, large: ModelFit) -> bool:
    """A model that declares no terms is nested in none."""
    return bool(
        small.n_params is not None
        and large.n_params is not None
        and small.n_params < large.n_params
        and np.isfinite(small.loglik + large.loglik)
        and (small.fixed or small.random or small.variance_by)
        and small.fixed <= large.fixed
        and small.random <= large.random
        and small.variance_by <= large.variance_by
    )


def _by_reml(small: ModelFit, large: ModelFit) -> bool:
    """REML likelihoods can be compared only between models with the same fixed terms."""
    return small.fixed == large.fixed and bool(np.isfinite(small.loglik_reml + large.loglik_reml))


def _test(small: ModelFit, large: ModelFit) -> tuple[float, int, float]:
    """Twice the gain in log likelihood, its degrees of freedom, and its p-value."""
    gain = large.loglik_reml - small.loglik_reml if _by_reml(small, large) else large.loglik - small.loglik
    # A smaller gain is the optimizer's rounding.
    lr = 2 * gain if gain > 1e-7 else 0.0
    df = (large.n_params or 0) - (small.n_params or 0)
    p = chdtrc(df, lr)
    if large.random > small.random and lr:
        # Half of the time, a variance that is truly zero is estimated as zero (Self and Liang 1987).
        with_one_fewer = chdtrc(df - 1, lr) if df > 1 else 0
        p = (p + with_one_fewer) / 2
    return lr, df, float(p)


def _remarks(fit: ModelFit, nested: dict[str, ModelFit]) -> list[str]:
    remarks = []
    if not np.isfinite(fit.loglik) or fit.n_params is None:
        remarks.append("It gives no likelihood or no count of parameters, so it cannot be ranked.")
    if reml := [label for label, small in nested.items() if _by_reml(small, fit)]:
        remarks.append(f"Tested against {', '.join(reml)} by REML, as the fixed terms are the same.")
    if edge := [label for label, small in nested.items() if fit.random > small.random]:
        remarks.append(
            f"Against {', '.join(edge)}, a variance is tested at zero, the edge of its range, so p comes from "
            "an even mixture of two chi-square distributions."
        )
    return remarks
