"""How many gels a study needs, from the variances and gaps of a pilot."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._utils.threads import limited_threads
from ..engine import stages
from ..engine.result import Result
from ..errors import DigeError, plural
from ..plugin.params import Param
from ..plugin.records import Family
from ..stats import fdr_adjust
from ..stats.power import t_power
from .pilot import Pilot

#: Shown beside the fold change that was asked for.
_USUAL_CHANGES = (1.25, 1.5, 2.0)
_MOST_SAMPLES = 500
_COLUMNS = ("fold_change", "gels", "samples", "level", "power", "length", "length_low", "length_high")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """Made by `dige.plan`; `dige.charts.power_plot` draws it."""

    #: A row per `fold_change` and number of `gels`: the `samples` in each group, the adjusted `level` of a
    #: raw p-value, the `power`, and the median `length` of the intervals in log2 units, with its quartiles.
    table: pd.DataFrame
    #: The change to find, and the share of such changes that should be found.
    fold_change: float
    power: float
    #: The fewest gels that reach `power`; None if 500 samples a group do not.
    gels_needed: int | None
    #: What the plan assumes.
    notes: list[str]

    def headline(self) -> str:
        """The gels needed, in a sentence."""
        goal = f"{self.power * 100:g}% of the spots that change {self.fold_change:g}-fold"
        if self.gels_needed is None:
            return f"Even {_MOST_SAMPLES} samples a group would not find {goal}. Plan for a larger change."
        samples = self.table.loc[self.table["gels"] == self.gels_needed, "samples"].iloc[0]
        return (
            f"{plural(self.gels_needed, 'gel')}, with {samples} samples in each of two groups, find {goal}."
        )

    def __repr__(self) -> str:
        return "\n".join([self.headline(), *self.notes])


def plan(
    pilot: Result,
    *,
    fold_change: float = 1.5,
    power: float = 0.8,
    changed: float = 0.1,
    paired: bool | None = None,
    gels: Iterable[int] | None = None,
) -> Plan:
    """Power and interval length against the number of gels, for a comparison of two groups.

    The study gets the pilot's variances and gaps, and its adjuster. It is analysed by a t-test, moderated
    if the pilot's test was.

    fold_change: the change to find; 2, 0.5 and -2 are the same.
    power: the share of such changes that should be found.
    changed: the share of all spots that are assumed to change. A false discovery rate depends on it.
    paired: whether the two groups meet on every gel and are compared within gels. By default they are, if
        the pilot's gels carry two samples.
    gels: the numbers of gels to tabulate, beside the number needed.
    """
    if not isinstance(pilot, Result):
        raise DigeError(f"plan takes a result, not {type(pilot).__name__}. Use dige.plan(dige.analyze(exp)).")
    try:
        fold_change = abs(Param(name="fold_change", kind="float", low=-1000, high=1000).checked(fold_change))
        power = Param(name="power", kind="float", low=0, high=1, strict=True).checked(power)
        changed = Param(name="changed", kind="float", low=0, high=1, strict=True).checked(changed)
        paired = Param(name="paired", kind="bool", optional=True).checked(paired)
        count = Param(name="each of gels", kind="int", low=2, high=2 * _MOST_SAMPLES)
        asked = (
            []
            if gels is None
            else [count.checked(n) for n in (gels if isinstance(gels, Iterable) else [gels])]
        )
    except ValueError as error:
        raise DigeError(f"In plan, {error}.") from None
    if fold_change < 0.001 or fold_change == 1:
        raise DigeError(
            f"There is no plan for a fold change of {fold_change:g}. Give one such as 1.5 or 0.5."
        )
    fold_change = max(fold_change, 1 / fold_change)

    with limited_threads():
        spots = Pilot.of(pilot, paired)
    level_of, adjusting = _adjuster(pilot)

    @cache
    def row(change: float, samples: int) -> tuple[float, ...]:
        outlook = _outlook(spots, np.log2(change), samples, changed, level_of)
        return (change, samples * spots.gels_a_pair, samples, *outlook)

    needed = _fewest(lambda samples: row(fold_change, samples)[_COLUMNS.index("power")] >= power)
    reach = np.geomspace(2, max(12, 1.5 * (needed or 40)), 24).round().astype(int).tolist()
    sizes = {max(n // spots.gels_a_pair, 1) for n in asked} or set(reach)
    sizes |= {needed} if needed else set()
    rows = [row(change, n) for change in sorted({fold_change, *_USUAL_CHANGES}) for n in sorted(sizes)]
    return Plan(
        table=pd.DataFrame(rows, columns=_COLUMNS),
        fold_change=fold_change,
        power=power,
        gels_needed=needed and needed * spots.gels_a_pair,
        notes=[*spots.notes, f"{changed * 100:g}% of the spots are assumed to change. {adjusting}"],
    )


def _fewest(enough: Callable[[int], bool]) -> int | None:
    low, high = 1, _MOST_SAMPLES
    if not enough(high):
        return None
    while high - low > 1:
        middle = max(int(np.sqrt(low * high)), low + 1)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _outlook(
    spots: Pilot, change: float, samples: int, changed: float, level_of: Callable[[np.ndarray], float]
) -> tuple[float, ...]:
    """The adjusted level, the power, and the median and quartiles of the intervals' lengths."""
    n, df = spots.sizes(samples)
    tested = df >= 1
    if not tested.any():
        return np.nan, 0.0, np.nan, np.nan, np.nan
    variance, n, df = spots.variances[tested], n[tested], df[tested]
    shift, prior_ratio = change / np.sqrt(2 * variance / n), spots.s2_prior / variance

    def found(levels: np.ndarray) -> np.ndarray:
        return t_power(shift, df, levels[:, None], df_prior=spots.df_prior, prior_ratio=prior_ratio).mean(
            axis=1
        )

    # The p-values that such a study is expected to give: evenly spaced quantiles of their distribution.
    count = max(round(spots.count * tested.mean()), 1)
    levels = np.geomspace(1e-4 / count, 1, 24)
    below = changed * found(levels) + (1 - changed) * levels
    quantiles = (np.arange(count) + 0.5) / count
    level = level_of(np.exp(np.interp(np.log(quantiles), np.log(np.maximum(below, 1e-300)), np.log(levels))))
    prior = min(spots.df_prior, 1e6)
    se = np.sqrt(2 / n * (df * variance + prior * spots.s2_prior) / (df + prior))
    lengths = -2 * stdtrit(df + prior, level / 2) * se
    return level, found(np.array([level]))[0] * tested.mean(), *np.quantile(lengths, [0.5, 0.25, 0.75])


def _adjuster(pilot: Result) -> tuple[Callable[[np.ndarray], float], str]:
    """From p-values to the raw p-value at which the pilot's adjuster calls spots, and a sentence on it."""
    step, alpha = pilot.pipeline.adjuster, pilot.alpha
    if not step and pilot.pipeline.test:
        return lambda p: alpha, f"Spots are called at an unadjusted p of {alpha:g}, as in the pilot."
    method = step.method("adjuster") if step else None
    if method is None or method.tally:
        return (
            lambda p: alpha * max((fdr_adjust(p) <= alpha).sum(), 1) / len(p),
            f"Spots are called at a Benjamini-Hochberg false discovery rate of {alpha:g}"
            + (f", since {method.name} has nothing to permute before the study is run." if method else "."),
        )
    parameters = method.parameters(step.params)

    def level_of(p: np.ndarray) -> float:
        unknown = np.full(p.shape, np.nan)
        family = Family(p=p, evidence=-np.log10(p), statistic=unknown, log2_fc=unknown)
        answer = stages.adjust(method, parameters, family)
        return answer.level or p[answer.p_adj <= parameters["alpha"]].max(
            initial=parameters["alpha"] / len(p)
        )

    return level_of, f"Spots are called by {method.name} at {parameters['alpha']:g}, as in the pilot."
