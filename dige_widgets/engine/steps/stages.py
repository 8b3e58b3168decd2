"""Calls one method, and holds what it returns to its hook's contract."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets.data.design.contrasts import Question, contrast_name
from dige_widgets.data.experiment import Experiment, derive
from dige_widgets.errors import listing, plural
from dige_widgets.notes import Note
from dige_widgets.plugin.method_record import Method, Parameters
from dige_widgets.plugin.model_fit import ModelFit
from dige_widgets.plugin.records import Adjustment, Estimates, Family, SetScores

from ...data.design.contrasts import Slope
from ...plugin.chains import links_of
from ...plugin.problems import plugin_errors
from ..feasibility import input_for, outline
from ..result.tables import NO_OUTLIERS

T = TypeVar("T")
STATISTICS = ("log2_fc", "se", "df", "statistic", "p", "lods")
#: Stands in for a p-value of 0 wherever its logarithm is taken.
SMALLEST_P = 1e-300
#: No log2 value or log2 fold change of a real study comes near this.
_ABSURD = 200
_NO_POOL = "The pool lacks this spot on every gel that has it, so it has no ratios."


def _returned(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"it returned {type(value).__name__}, not dige.{kind.__name__}")
    return value


def _array(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    array = np.full(shape, np.nan) if value is None else np.array(value, dtype=float)
    if array.shape != shape and not (array.shape == shape[:1] and shape[1:] == (1,)):
        raise ValueError(f"its {name} has the shape {array.shape}, not {shape}")
    return array.reshape(shape)


def _probabilities(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    array = _array(value, shape, name)
    if ((array < 0) | (array > 1)).any():
        raise ValueError(f"its {name} is not between 0 and 1")
    return array


def _checked_experiment(returned: object, expected: Experiment, may_fill: bool = False) -> Experiment:
    exp = _returned(returned, Experiment)
    if not exp.channels.equals(expected.channels) or exp.pool != expected.pool:
        raise ValueError(
            f"it returned the channels {listing(exp.channels, 4)} with the pool {exp.pool}, not "
            f"{listing(expected.channels, 4)} with the pool {expected.pool}; "
            "a normalizer that removes the pool declares pool='subtract' or pool='drop'"
        )
    if not exp.spots.equals(expected.spots):
        raise ValueError("it changed the spots; a spot is left out by making its values NaN")
    if exp.scale != "log2" or np.isinf(exp.matrix).any():
        raise ValueError("its values are not finite log2 values; use exp.with_values(...)")
    if not may_fill and (np.isfinite(exp.matrix) & np.isnan(expected.matrix)).any():
        raise ValueError("it filled gaps, which only an imputer may do")
    return exp


def _plausible(new: Experiment, given: Experiment) -> Experiment:
    """Log2 values of a size that no gel gives are volumes, or the result of a slip."""
    largest, before = (np.fmax.reduce(np.abs(exp.matrix), axis=None) for exp in (new, given.log2()))
    if largest > max(_ABSURD, 4 * before):
        raise ValueError(
            f"it returned the value {largest:,.0f}, which cannot be a log2 value; are these raw volumes?"
        )
    return new


def normalize(method: Method, parameters: Parameters, exp: Experiment) -> Experiment:
    for link, own in links_of(method, parameters):
        with plugin_errors(link):
            given = input_for(link, own, exp)
            # Not given.log2(), which would drop the negative volumes that a method of raw volumes may use.
            usable = derive(given, scale="log2")
            exp = _plausible(_checked_experiment(link(given, **own), outline(link, own, usable)), given)
    return exp


def fit_model(method: Method, parameters: Parameters, exp: Experiment) -> ModelFit:
    with plugin_errors(method):
        fit = _returned(method(exp, **parameters), ModelFit)
        as_ratios = isinstance(fit.residuals, Experiment) and fit.residuals.pool == "subtracted"
        residuals = _plausible(
            _checked_experiment(fit.residuals, exp.ratios() if as_ratios else exp.samples()), exp
        )
        covariates = _covariates(fit.covariates, residuals.channels)
        shape = (len(residuals.channels),)
        given = fit.channel_variances
        variances = np.ones(shape) if given is None else _array(given, shape, "channel_variances")
        residuals = derive(residuals, variances=variances, intensity=exp.intensity, covariates=covariates)
        return replace(fit, residuals=residuals, covariates=covariates)


def _covariates(given: Any, channels: pd.Index) -> pd.DataFrame | None:
    """A table's rows go by their labels; those of an array are in the order of the channels."""
    if given is None or not np.size(given):
        return None
    table = pd.DataFrame(given).astype(float).rename(columns=str)
    if table.index.equals(pd.RangeIndex(len(channels))):
        table = table.set_axis(channels)
    table = table.reindex(channels)
    if not np.isfinite(table.to_numpy()).all():
        raise ValueError(
            "its covariates need a number for each sample channel, with the channels as the index"
        )
    return table


def impute(method: Method, parameters: Parameters, exp: Experiment) -> Experiment:
    with plugin_errors(method):
        filled = _plausible(_checked_experiment(method(exp, **parameters), exp, may_fill=True), exp)
        seen = np.isfinite(exp.matrix)
        if not np.array_equal(filled.matrix[seen], exp.matrix[seen]):
            raise ValueError("it changed observed values, where an imputer may only fill gaps")
    imputed = np.isfinite(filled.matrix) & ~seen
    note = f"{method.label} imputed {imputed.sum():,} of {plural((~seen).sum(), 'missing value')}."
    if imputed.any():
        note += (
            " Imputed values count as data in the test, so p-values look better than they are;"
            " the reported number of values counts observed ones only."
        )
    return derive(filled, imputed=imputed | exp.imputed, intensity=exp.intensity).with_notes(
        Note(note, code="imputer.filled")
    )


class Ranking(Estimates):
    """The answer of a test with no p-values of its own. Until permutations give them, `p` is 1 where tested."""


def estimate(
    method: Method, parameters: Parameters, exp: Experiment, contrasts: tuple[Question, ...]
) -> Estimates:
    """A test's statistics and evidence as full arrays that are NaN where untested, its columns in `effects`."""
    with plugin_errors(method):
        raw = _returned(method(exp, contrasts, **parameters), Estimates)
        names = tuple(raw.effects or map(contrast_name, contrasts))
        shape = (len(exp.spots), len(names))
        if raw.p is None:
            if raw.evidence is None and raw.lods is None:
                raise ValueError("it gave neither p-values nor evidence")
            ranked = _array(raw.lods if raw.evidence is None else raw.evidence, shape, "evidence")
            raw = replace(Ranking(**vars(raw)), p=np.where(np.isnan(ranked), np.nan, 1))
        untested = np.isnan(_probabilities(raw.p, shape, "p"))
        arrays: dict[str, Any] = {name: _array(getattr(raw, name), shape, name) for name in STATISTICS}
        evidence = raw.lods if raw.evidence is None else raw.evidence
        if evidence is None:
            evidence = -np.log10(np.maximum(arrays["p"], SMALLEST_P))
        arrays["evidence"] = np.clip(_array(evidence, shape, "evidence"), -1e100, 1e100)
        if np.isnan(arrays["evidence"][~untested]).any():
            raise ValueError("its lods or evidence is NaN at a spot that has a p-value")
        for array in arrays.values():
            array[untested] = np.nan
        _check_sizes(arrays, exp, dict(zip(map(contrast_name, contrasts), contrasts)), names)
        return replace(raw, effects=names, outliers=_outliers(raw.outliers, exp), **arrays)


def _check_sizes(
    arrays: dict[str, np.ndarray], exp: Experiment, asked: dict[str, Question], names: tuple[str, ...]
) -> None:
    # A slope is a change for each unit, and so can have any size.
    changes = np.abs(arrays["log2_fc"][:, [not isinstance(asked.get(name), Slope) for name in names]])
    largest = np.fmax.reduce(changes, axis=None, initial=0)
    if largest > _ABSURD and largest > 10 * np.fmax.reduce(np.abs(exp.matrix), axis=None):
        raise ValueError(
            f"it gave a log2 fold change of {largest:,.0f}, which the values cannot; is it on the log2 scale?"
        )
    if (arrays["se"] < 0).any() or (arrays["df"] < 0).any():
        raise ValueError("its se or df is negative")


def _outliers(given: pd.DataFrame | None, exp: Experiment) -> pd.DataFrame:
    """With the lowest weight first."""
    if given is None or not len(given):
        return NO_OUTLIERS.copy()
    table = given[list(NO_OUTLIERS)].astype(NO_OUTLIERS.dtypes)
    if not (table["spot"].isin(exp.spots) & table["channel"].isin(exp.channels)).all():
        raise ValueError("its outliers name a spot or a channel that the experiment lacks")
    return table.sort_values("weight", kind="stable", ignore_index=True)


def described(
    method: Method, estimates: Estimates, exp: Experiment, contrasts: tuple[Question, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The `n` and the `reason` of each spot and contrast."""
    with plugin_errors(method):
        shape, n = estimates.p.shape, estimates.n
        if n is None:
            pairwise = estimates.effects == tuple(map(contrast_name, contrasts))
            n = exp.ratios().counts(contrasts if pairwise else [exp.groups] * shape[1])
        reason = np.asarray(estimates.reason, dtype=object)
        reason = np.broadcast_to(reason[:, None] if reason.ndim == 1 else reason, shape)
        reason = np.where(reason == "", Estimates.reason, reason)
        if exp.pool == "present":
            reason = np.where(_unpooled(exp)[:, None], _NO_POOL, reason)
        return _array(n, shape, "n").astype(int), np.where(np.isnan(estimates.p), reason, "")


@memoize
def _unpooled(exp: Experiment) -> np.ndarray:
    """The spots that are in some sample, but never on the same gel as in the pool."""
    seen = np.isfinite(exp.matrix) & ~exp.is_pool
    return seen.any(axis=1) & ~(seen & np.isfinite(exp.pool_values())).any(axis=1)


def adjust(method: Method, parameters: Parameters, family: Family) -> Adjustment:
    with plugin_errors(method):
        raw = _returned(method(family, **parameters), Adjustment)
        p_adj = _probabilities(raw.p_adj, family.p.shape, "p_adj")
        if np.isnan(p_adj).any() or not (raw.level is None or 0 < raw.level <= 1):
            raise ValueError("its p_adj has NaN, or its level is not between 0 and 1")
        return replace(raw, p_adj=p_adj)


def score_sets(method: Method, parameters: Parameters, family: Family, members: np.ndarray) -> SetScores:
    """Sets with no tested spot get NaN."""
    with plugin_errors(method):
        raw = _returned(method(family, members, **parameters), SetScores)
        shape, empty = members.shape[:1], ~members.any(axis=1)
        statistic = np.where(empty, np.nan, _array(raw.statistic, shape, "statistic"))
        return replace(raw, statistic=statistic, p=np.where(empty, np.nan, _probabilities(raw.p, shape, "p")))
