"""How many gels a study needs, from the variances and gaps of a pilot."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from .._utils import html
from .._utils.progress import checkpoint
from .._utils.threads import limited_threads
from ..data.design.contrasts import Question
from ..data.experiment import take_spots
from ..engine.result.result import Result
from ..engine.runner import Runner
from ..engine.steps import stages
from ..engine.steps.filters import rare_spots
from ..errors import DigeError, noun_listing, plural
from ..notes import Note, as_note
from ..plugin.method_record import ignored_columns
from ..plugin.params import Param
from ..plugin.records import Family
from ..stats import fdr_adjust
from ..stats.power import t_power
from .enlarged import EnlargedPilot
from .pilot import Pilot, Study

#: Shown beside the fold change that was asked for.
_USUAL_CHANGES = (1.25, 1.5, 2.0)
_MOST_SAMPLES = 500
_COLUMNS = ("fold_change", "gels", "samples", "level", "power", "length", "length_low", "length_high")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """What `dige.plan` gives. `dige.charts.power_plot` draws it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `fold_change` and number of `gels`: the `samples` in each group, the adjusted `level` of a
        raw p-value, the `power`, and the median `length` of the intervals in log2 units, with its quartiles
        `length_low` and `length_high`.
    fold_change, power : float
        The change to find, and the share of such changes that should be found.
    gels_needed : int or None
        The fewest gels that reach `power`; None if 500 samples a group do not.
    notes : list of str
        What the plan assumes.
    """

    table: pd.DataFrame
    fold_change: float
    power: float
    gels_needed: int | None
    notes: list[str]
    _each: str = "each of two groups"

    def headline(self) -> str:
        """Sum the plan up.

        Returns
        -------
        str
            The gels needed, in a sentence.
        """
        goal = f"{self.power * 100:g}% of the spots that change {self.fold_change:g}-fold"
        if self.gels_needed is None:
            return f"Even {_MOST_SAMPLES} samples a group would not find {goal}. Plan for a larger change."
        samples = self.table.loc[self.table["gels"] == self.gels_needed, "samples"].iloc[0]
        return f"{plural(self.gels_needed, 'gel')}, with {samples} samples in {self._each}, find {goal}."

    def __repr__(self) -> str:
        return "\n".join([self.headline(), *self.notes])

    def _repr_html_(self) -> str:
        cautions = [note for note in self.notes if as_note(note).is_caution]
        return html.summary(
            self.headline(), tables={".table": self.table}, notes=self.notes, cautions=cautions
        )


def plan(
    pilot: Result,
    *,
    fold_change: float = 1.5,
    power: float = 0.8,
    changed: float = 0.1,
    paired: bool | None = None,
    gels: Iterable[int] | None = None,
    contrast: str | Question | None = None,
    cv: float | pd.DataFrame | None = None,
) -> Plan:
    """How many gels a study needs: power and interval length against their number.

    The study gets the pilot's variances and gaps, and its adjuster. If the pilot's test allowed for subjects,
    technical replicates, batches or further factors, or the contrast is an effect or a slope, the study is the
    pilot's design made larger. Otherwise it compares two groups by a t-test, moderated if the pilot's test was.

    Parameters
    ----------
    pilot : Result
        The analysis of a smaller study.
    fold_change : float
        The change to find; 2, 0.5 and -2 are the same. For a slope, it is the change over the pilot's range.
    power : float
        The share of such changes that should be found.
    changed : float
        The share of all spots that are assumed to change. A false discovery rate depends on it.
    paired : bool, optional
        Plan two plain groups that meet on every gel and are compared within gels, or (False) that do not. By
        default they do, if the pilot's gels carry two samples. This is about gels, not about subjects.
    gels : iterable of int, optional
        The numbers of gels to tabulate, beside the number needed.
    contrast : str, tuple, or what `dige.effect` or `dige.slope` gives, optional
        One of the pilot's contrasts; by default the first that has a fold change.
    cv : float or DataFrame, optional
        Plan two groups of independent samples with this median coefficient of variation, such as 0.25, or with
        that of a table from `dige.variation`. The pilot then only says how much the spots differ from the median.

    Returns
    -------
    Plan
        The gels needed, a table for other numbers, and the assumptions.

    Examples
    --------
    >>> pilot = dige.analyze(dige.example("paired"))
    >>> dige.plan(pilot, fold_change=1.3).headline()
    """
    if not isinstance(pilot, Result):
        raise DigeError(
            f"plan takes a result, not {type(pilot).__name__}. Use dige.plan(dige.analyze(exp)).",
            code="argument.type",
        )
    try:
        fold_change = abs(Param(name="fold_change", kind="float", low=-1000, high=1000).checked(fold_change))
        power = Param(name="power", kind="float", low=0, high=1, strict=True).checked(power)
        changed = Param(name="changed", kind="float", low=0, high=1, strict=True).checked(changed)
        paired = Param(name="paired", kind="bool", optional=True).checked(paired)
        cv = (
            cv["within_group_cv"].median() if isinstance(cv, pd.DataFrame) and "within_group_cv" in cv else cv
        )
        cv = Param(name="cv", kind="float", low=0, high=3, strict=True, optional=True).checked(cv)
        count = Param(name="each of gels", kind="int", low=2, high=2 * _MOST_SAMPLES)
        asked = []
        if gels is not None:
            asked = [count.checked(n) for n in (gels if isinstance(gels, Iterable) else [gels])]
    except ValueError as error:
        raise DigeError(f"In plan, {error}.", code="argument.value") from None
    if fold_change < 0.001 or fold_change == 1:
        raise DigeError(
            f"There is no plan for a fold change of {fold_change:g}. Give one such as 1.5 or 0.5.",
            code="argument.value",
        )
    fold_change = max(fold_change, 1 / fold_change)

    filters, smallest = [], np.log2(pilot.pipeline.min_fold or 1)
    if (rare := rare_spots(pilot.experiment, pilot.pipeline.min_present)).any() and not rare.all():
        filters.append(
            f"The plan is for the {plural(int((~rare).sum()), 'spot')} that the pilot's filter on missing values keeps."
        )
        pilot = Runner(take_spots(pilot.experiment, ~rare), checks=False).run(
            pilot.pipeline.replace(set_test=None)
        )
    if smallest:
        filters.append(
            f"A changed spot also needs an estimated fold change of {2**smallest:g}, as in the pilot."
        )
    with limited_threads():
        spots = _spots(pilot, paired, contrast) if cv is None else Pilot.of(pilot, bool(paired)).with_cv(cv)
    level_of, adjusting = _adjuster(pilot)

    @cache
    def row(change: float, samples: int) -> tuple[float, ...]:
        checkpoint()
        outlook = _outlook(spots.study(samples), np.log2(change), changed, level_of, smallest)
        return (change, spots.gels_for(samples), samples, *outlook)

    needed = _fewest(lambda samples: row(fold_change, samples)[_COLUMNS.index("power")] >= power)
    reach = np.geomspace(2, max(12, 1.5 * (needed or 40)), 24).round().astype(int).tolist()
    sizes = set(map(spots.samples_on, asked)) or set(reach)
    sizes |= {needed} if needed else set()
    rows = [row(change, n) for change in sorted({fold_change, *_USUAL_CHANGES}) for n in sorted(sizes)]
    return Plan(
        table=pd.DataFrame(rows, columns=_COLUMNS),
        fold_change=fold_change,
        power=power,
        gels_needed=needed and spots.gels_for(needed),
        notes=[*spots.notes, f"{changed * 100:g}% of the spots are assumed to change. {adjusting}", *filters],
        _each=spots.each,
    )


def _spots(pilot: Result, paired: bool | None, contrast: str | Question | None) -> Pilot | EnlargedPilot:
    """The stand-ins for the kind of study that the pilot and the contrast call for."""
    if contrast is None:
        name = next((name for name in pilot.contrasts if pilot.question(name)), None)
    else:
        name = pilot.rows(contrast)["contrast"].iloc[0]
        if pilot.question(name) is None:
            raise DigeError(
                f"'{name}' is an F test, which has no fold change to plan for. Choose a contrast that has.",
                code="planning.unsupported",
            )
    is_pair = name is None or isinstance(pilot.question(name), tuple)
    if contrast is not None and paired is not None and not is_pair:
        raise DigeError(
            f"paired is for two plain groups, and cannot plan '{name}'. Leave it out.",
            code="planning.unsupported",
        )
    exp, step = pilot.prepared, pilot.pipeline.test
    ignored = exp.design_info.structure
    if step and name and paired is None:
        method = step.method("test")
        ignored = ignored_columns(method, exp, method.parameters(step.params))
        if not is_pair or ignored != exp.design_info.structure:
            return _with_caution(EnlargedPilot.of(pilot, name), ignored)
    # The plan of two groups takes the means of times and factors out by itself.
    ignored = {column: role for column, role in ignored.items() if role not in ("time", "factor")}
    return _with_caution(Pilot.of(pilot, paired), ignored)


def _with_caution(spots: Pilot | EnlargedPilot, ignored: dict[str, str]) -> Pilot | EnlargedPilot:
    if not ignored:
        return spots
    caution = Note(
        f"This plan takes no account of the {noun_listing('column', ignored)}, so it may be far off. Analyse the pilot "
        "with the linear model, and plan from that.",
        level="caution",
    )
    return replace(spots, notes=[caution, *spots.notes])


def _fewest(enough: Callable[[int], bool]) -> int | None:
    """The fewest samples that are enough, by bisection. Its middle is geometric, since most answers are small."""
    low, high = 1, _MOST_SAMPLES
    if not enough(high):
        return None
    while high - low > 1:
        middle = max(int(np.sqrt(low * high)), low + 1)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _outlook(
    study: Study, change: float, changed: float, level_of: Callable[[np.ndarray], float], smallest: float
) -> tuple[float, ...]:
    """The adjusted level, the power, and the median and quartiles of the intervals' lengths."""
    tested = study.df >= 1
    if not tested.any():
        return np.nan, 0.0, np.nan, np.nan, np.nan
    variance, df = study.variances[tested], study.df[tested]
    prior = np.broadcast_to(study.prior, tested.shape)[tested]
    shift = change / np.sqrt(variance)

    def found(levels: np.ndarray, most: Any = 1) -> np.ndarray:
        by_spot = t_power(shift, df, levels[:, None], df_prior=study.df_prior, prior_ratio=prior / variance)
        return np.minimum(by_spot, most).mean(axis=1)

    # The p-values that such a study is expected to give: evenly spaced quantiles of their distribution, which
    # is nearly straight on log scales and so needs few points.
    count = max(round(study.count * tested.mean()), 1)
    levels = np.geomspace(1e-4 / count, 1, 24)
    below = np.maximum(changed * found(levels) + (1 - changed) * levels, 1e-300)
    quantiles = (np.arange(count) + 0.5) / count
    level = level_of(np.exp(np.interp(np.log(quantiles), np.log(below), np.log(levels))))
    # Both a small p and a large estimate need the estimate to pass a limit, so the stricter of the two decides.
    large_enough = ndtr(shift - smallest / np.sqrt(variance)) if smallest else 1
    power = found(np.array([level]), large_enough)[0] * tested.mean() * study.tested

    df_prior = min(study.df_prior, 1e6)
    se = np.sqrt((df * variance + df_prior * prior) / (df + df_prior))
    lengths = -2 * stdtrit(df + df_prior, level / 2) * se
    return level, power, *np.quantile(lengths, [0.5, 0.25, 0.75])


def _adjuster(pilot: Result) -> tuple[Callable[[np.ndarray], float], str]:
    """From p-values to the raw p-value at which the pilot's adjuster calls spots, and a sentence on it."""
    step, alpha = pilot.pipeline.adjuster, pilot.alpha
    if not step and pilot.pipeline.test:
        return lambda p: alpha, f"Spots count as changed at an unadjusted p of {alpha:g}, as in the pilot."
    method = step.method("adjuster") if step else None
    if method is None or method.tally:
        return (
            lambda p: alpha * max((fdr_adjust(p) <= alpha).sum(), 1) / len(p),
            f"Spots count as changed at a Benjamini-Hochberg false discovery rate of {alpha:g}"
            + (f", since {method.label} has nothing to permute before the study is run." if method else "."),
        )
    parameters = method.parameters(step.params)

    def level_of(p: np.ndarray) -> float:
        unknown = np.full(p.shape, np.nan)
        spots = np.arange(len(p)).astype(str).astype(object)
        family = Family(p=p, evidence=-np.log10(p), statistic=unknown, log2_fc=unknown, spots=spots)
        answer = stages.adjust(method, parameters, family)
        called = p[answer.p_adj <= parameters["alpha"]]
        return answer.level or called.max(initial=parameters["alpha"] / len(p))

    return level_of, f"Significance is judged by {method.label} at {parameters['alpha']:g}, as in the pilot."
