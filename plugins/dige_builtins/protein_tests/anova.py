"""Analysis of variance with one or two factors."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

import dige_widgets as dige
from dige_widgets import needs, stats

from . import f_tests
from .common import NO_VARIANCE
from .f_tests import Cells, coder, gain

_TOGETHER = "The design does not combine the two factors in enough ways to show this effect."


def _factors(factor: str, second_factor: str | None) -> list[str]:
    return [factor, second_factor] if second_factor else [factor]


def _cells(exp: dige.Experiment, factors: Sequence[str]) -> Counter[tuple[str, ...]]:
    return Counter(zip(*(exp.labels(factor)[~exp.is_pool] for factor in factors)))


def _filled(column: str) -> needs.Need:
    return needs.Need(
        f"two or more labels in the column '{column}', and one for every sample",
        "Fill in the design, or choose another factor.",
        lambda exp: len(exp.levels(column)) > 1 and all(exp.labels(column)[~exp.is_pool]),
    )


def _needs(parameters: Mapping[str, Any]) -> Iterator[needs.Need]:
    factors = _factors(parameters["factor"], parameters["second_factor"])
    yield needs.Need(
        "a factor, and a different column as any second factor",
        "Name a design column as the factor, and another or none as the second.",
        lambda exp: all(factors) and len(set(factors)) == len(factors),
    )
    yield from (needs.TWO_GROUPS if factor == "group" else _filled(factor) for factor in factors)
    yield (
        needs.REPLICATES
        if factors == ["group"]
        else needs.Need(
            f"replicates: samples with the same {' and '.join(factors)}",
            "Without them, a change cannot be distinguished from noise: add samples, or choose other factors.",
            lambda exp: max(_cells(exp, factors).values()) > 1,
        )
    )


def _fitter(exp: dige.Experiment, factors: list[str], min_n: int) -> f_tests.Fitter:
    values = exp.ratios().matrix
    cells, joint, each = Cells(values), coder(exp, *factors), [coder(exp, factor) for factor in factors]
    model = stats.LinearModel(values, np.ones((values.shape[1], 1))) if len(factors) > 1 else None

    def fit(orders: np.ndarray) -> np.ndarray:
        codes = joint(orders)
        error, exists = cells.within(codes), (codes[:, None] == np.unique(codes)[:, None]).any(axis=2)
        usable = ((cells.counts(codes) >= min_n) | ~exists[:, :, None]).all(axis=1)
        if model is None:
            return cells.f_test(gain(cells.total, error), error, usable)[None]
        first, second = (codes(orders) for codes in each)
        terms = np.dstack([own[:, :, None] == np.unique(own)[1:] for own in (first, second)]).astype(float)
        additive = model.fit(terms, np.eye(terms.shape[2])[-1:])
        both = (additive.rss, additive.df)
        effects = [gain(cells.within(second), both), gain(cells.within(first), both), gain(both, error)]
        return np.array([cells.f_test(effect, error, usable) for effect in effects])

    return fit


def _batch(
    exp: dige.Experiment, contrasts: object, factor: str, second_factor: str | None, min_n: int
) -> Any:
    return f_tests.scorer(_fitter(exp, _factors(factor, second_factor), min_n))


def _reasons(data: dige.Experiment, factors: list[str], min_n: int) -> np.ndarray:
    """Spots x effects: why each would be untested."""
    cells = sorted(_cells(data, factors))
    counts = Cells(data.matrix).counts(coder(data, *factors)(np.arange(len(data.channels))[None]))[0]
    reasons = np.full((len(data.spots), 2 * len(factors) - 1), NO_VARIANCE, dtype=object)
    reasons[counts.max(axis=0) < 2] = "No degrees of freedom: no two values are replicates."
    if len(factors) > 1:
        terms = [np.array(side)[:, None] == np.unique(side) for side in zip(*cells)]
        first, second, both = (np.linalg.matrix_rank(x.astype(float)) for x in (*terms, np.hstack(terms)))
        reasons[:, [both == second, both == first, both == len(cells)]] = _TOGETHER
    for least, lack in ((min_n, f"Fewer than {min_n} values"), (1, "No value")):
        for cell, count in zip(cells, counts):
            name = " and ".join(f"{factor} '{label}'" for factor, label in zip(factors, cell))
            reasons[count < least] = f"{lack} in {name.removeprefix('group ')}."
    return reasons


@dige.method(
    label="ANOVA",
    citation="Fisher RA (1925). Statistical Methods for Research Workers. Oliver and Boyd, Edinburgh.",
    needs=_needs,
    batch=_batch,
    allows_for=(),
    alternative=False,
    phrase="by analysis of variance",  # it answers another question
)
def anova(
    exp: dige.Experiment,
    contrasts: Sequence[dige.Contrast],
    factor: Annotated[str, dige.Param("The design column whose labels are compared.", column=True)] = "group",
    second_factor: Annotated[
        str | None, dige.Param("A second column, tested with its interaction.", column=True)
    ] = None,
    min_n: Annotated[
        int,
        dige.Param(
            "A spot is tested only if every group, or every combination of two factors, has this many values.",
            low=1,
            label="Minimum number of values",
        ),
    ] = 2,
) -> dige.Estimates:
    """Asks whether a spot differs between any of the groups, without saying which or in what direction.

    `F = (sum of squares of the effect / its degrees of freedom) / (variance within the groups)`. Where there
    is a pool, the values are ratios to it. The result's contrasts are named after the columns: `group`, or
    `group`, `time` and `group:time`. They have no fold change, and `df` is that of the error.

    Gaps make two factors unbalanced, so the sums of squares are of type II: each factor is tested after the
    other, and the interaction after both, all against the variance within the combinations. The order of
    the two factors does not matter. Read a factor's own effect with care where the interaction is strong.
    Combinations that the design lacks take degrees of freedom from the interaction.

    All samples count as independent. If subjects are followed over time, use `linear_model` or `split_plot`.
    """
    data, factors = exp.ratios(), _factors(factor, second_factor)
    return f_tests.estimates(
        exp,
        _fitter(exp, factors, min_n),
        [*factors, ":".join(factors)] if second_factor else factors,
        reason=_reasons(data, factors, min_n),
        notes=data.notes,
    )


METHODS = [anova]
