"""What tests, adjusters and set tests take and return."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data.design.contrasts import Contrast as Contrast


@dataclass(frozen=True, eq=False)
class Estimates:
    """What a protein test returns. Each array is spots x contrasts.

    With `log2_fc`, `se` and `df`, the pipeline adds intervals at the adjusted level.

    Attributes
    ----------
    p : numpy.ndarray or None
        Two-sided p-values. A spot is tested where this is not NaN. With None, the p-values come from ranking
        `evidence` among its values in permutations of the labels, pooled over the spots as in SAM.
    log2_fc, se, df : numpy.ndarray, optional
        The log2 change, its standard error, and that error's degrees of freedom.
    statistic : numpy.ndarray, optional
        The test's own statistic, such as t or F.
    lods : numpy.ndarray, optional
        The log-odds that the spot changed.
    evidence : numpy.ndarray, optional
        What permutations rank by; larger is stronger. By default `lods`, or else -log10 p.
    n : numpy.ndarray, optional
        The observed values behind each p-value. By default `exp.ratios().counts(contrasts)`.
    reason : str or numpy.ndarray
        Why a spot is untested: one sentence for all, or an array of them.
    effects : sequence of str, optional
        The columns' names, for a test of whole effects that does not use the given contrasts.
    hold : dict
        Parameters to keep at these values in permutations, such as an estimated correlation.
    summary : dict
        Numbers of the whole fit, such as a prior. They become `result.summary`.
    notes : sequence of str
        What was dropped, assumed or fallen back on. One that starts with "Caution" is a caution.
    outliers : pandas.DataFrame, optional
        A row for each single value that the test gave less weight: its `spot`, `channel` and `weight`.

    Examples
    --------
    >>> dige.Estimates(p, log2_fc=difference, se=error, df=degrees)
    """

    p: Any
    _: KW_ONLY
    log2_fc: np.ndarray | None = None
    se: np.ndarray | None = None
    df: np.ndarray | None = None
    statistic: np.ndarray | None = None
    lods: np.ndarray | None = None
    evidence: np.ndarray | None = None
    n: np.ndarray | None = None
    reason: np.ndarray | str = "The test gave no p-value."
    effects: Sequence[str] | None = None
    hold: Mapping[str, Any] = field(default_factory=dict)
    summary: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    outliers: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Scores:
    """What permutations compare, with spots on the last axis and NaN where untested.

    Attributes
    ----------
    evidence : numpy.ndarray
        As in `Estimates`: larger is stronger.
    statistic : numpy.ndarray
        The test's own statistic: signed for a contrast, positive for an F test.
    """

    evidence: np.ndarray
    statistic: np.ndarray


@dataclass(frozen=True, eq=False)
class Null:
    """The sums of a method's `tally` over all permutations.

    Attributes
    ----------
    sums : dict of numpy.ndarray
        By the names that the tally's counter gave them.
    permutations : int
        How many were summed.
    exhaustive : bool
        Whether every arrangement, the observed one among them, was used exactly once.
    """

    sums: Mapping[str, np.ndarray]
    permutations: int
    exhaustive: bool

    def p(self, reached: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """The permutation p-value of a statistic.

        Parameters
        ----------
        reached : numpy.ndarray
            How many permutations equalled or passed it.
        among : numpy.ndarray, optional
            How many gave the statistic at all; by default all of them.

        Returns
        -------
        numpy.ndarray
            Never 0, since the observed arrangement counts too (Phipson and Smyth 2010).
        """
        total = self.permutations if among is None else among
        if self.exhaustive:
            return np.maximum(reached, 1) / np.maximum(total, 1)
        return (reached + 1) / (total + 1)


class _Lazy:
    """A field that may be given as a function, which is then called when the field is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, owner: Any = None) -> Any:
        if record is None:
            return None  # the field's default
        if callable(value := vars(record)[self._name]):
            value = vars(record)[self._name] = value()
        return value

    def __set__(self, record: Any, value: Any) -> None:
        vars(record)[self._name] = value


@dataclass(frozen=True, eq=False, kw_only=True)
class Family:
    """The tested spots of one contrast, as an adjuster or a set test gets them.

    Attributes
    ----------
    p, evidence, statistic, log2_fc : numpy.ndarray
        As in `Estimates`, for each tested spot. `p` has no NaN.
    contrast : str
        The contrast's name.
    permutations, seed : int
        For a method that draws at random by itself: how often, and from which seed.
    null : Null or None
        The permutations' sums, for a method that has a `tally`.
    spots : numpy.ndarray or None
        The tested spots' ids.
    intensity : numpy.ndarray or None
        Their mean log2 intensities, to weigh them by; None for data that was read as ratios.
    se, df : numpy.ndarray
        As in `Estimates`; NaN if the test gives none.
    residuals : numpy.ndarray
        Tested spots x sample channels: what the fixed effects of `dige.model_matrix` leave, and in a paired
        study the subjects too; NaN for gaps.
    permuted : callable
        `permuted(count)` gives the test's `Scores` under so many permutations of the labels, or under every
        arrangement if there are fewer, as permutations x tested spots.
    """

    p: np.ndarray
    evidence: np.ndarray
    statistic: np.ndarray
    log2_fc: np.ndarray
    contrast: str = ""
    permutations: int = 10_000
    seed: int = 0
    null: Null | None = None
    spots: np.ndarray | None = None
    intensity: np.ndarray | None = None
    se: np.ndarray | None = None
    df: np.ndarray | None = None
    residuals: _Lazy = _Lazy()
    permuted: Callable[[int], Scores] | None = None


@dataclass(frozen=True, eq=False)
class Adjustment:
    """What an adjuster returns.

    Attributes
    ----------
    p_adj : numpy.ndarray
        In the order of `family.p`. A spot is called where this is at most the adjuster's `alpha`.
    level : float, optional
        The raw p-value that parts called spots from the rest. None gives unadjusted intervals.
    error_rate : str
        What `alpha` is the rate of, for headlines: "at 5% false discovery rate".
    cutoffs : dict
        Lines to draw on the evidence scale, by label.
    notes : sequence of str
        What was dropped, assumed or fallen back on.
    """

    p_adj: np.ndarray
    _: KW_ONLY
    level: float | None = None
    error_rate: str = "adjusted p"
    cutoffs: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class SetScores:
    """What a set test returns, with an entry for each row of `members`.

    Attributes
    ----------
    statistic, p : numpy.ndarray
        Each set's statistic and p-value.
    null_edges, null_counts : numpy.ndarray, optional
        The null distributions as histograms: sets x (bins + 1) edges, and sets x bins counts.
    notes : sequence of str
        What was dropped, assumed or fallen back on.
    """

    statistic: np.ndarray
    p: np.ndarray
    _: KW_ONLY
    null_edges: np.ndarray | None = None
    null_counts: np.ndarray | None = None
    notes: Sequence[str] = ()


def with_fields(family: Family, **changes: Any) -> Family:
    """As `dataclasses.replace`, which would work out the residuals for a method that does not want them."""
    return Family(**vars(family) | changes)
