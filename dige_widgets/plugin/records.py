"""What tests, adjusters and set tests take and return."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

#: (A, B) means A minus B.
Contrast = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Estimates:
    """A protein test's figures, each as spots x contrasts. A spot is tested where `p` is not NaN.

    With `log2_fc`, `se` and `df`, the pipeline adds intervals at the adjusted level.
    """

    p: np.ndarray
    _: KW_ONLY
    log2_fc: np.ndarray | None = None
    se: np.ndarray | None = None
    df: np.ndarray | None = None
    statistic: np.ndarray | None = None
    lods: np.ndarray | None = None
    #: What permutations rank by, larger is stronger. By default `lods`, or else -log10 p.
    evidence: np.ndarray | None = None
    #: Observed values behind each figure. By default `exp.ratios().counts(contrasts)`.
    n: np.ndarray | None = None
    #: Why a spot is untested: one sentence for all, or an array of them.
    reason: np.ndarray | str = "The test gave no p-value."
    #: The columns' names, for a test of whole effects that does not use the given contrasts.
    effects: Sequence[str] | None = None
    #: Parameters to keep at these values in permutations, such as an estimated correlation.
    hold: Mapping[str, Any] = field(default_factory=dict)
    #: Figures of the whole fit, such as a prior.
    summary: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Scores:
    """The figures that permutations compare, with spots on the last axis and NaN where untested."""

    evidence: np.ndarray
    #: The test's own statistic: signed for a contrast, positive for an F test.
    statistic: np.ndarray


@dataclass(frozen=True, eq=False)
class Null:
    """The sums of a method's `tally` over all permutations."""

    sums: Mapping[str, np.ndarray]
    permutations: int
    #: Whether every arrangement, the observed one among them, was used exactly once.
    exhaustive: bool

    def p(self, reached: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        """The p-value of a statistic that `reached` permutations equalled or passed, of all or of `among`."""
        total = self.permutations if among is None else among
        if self.exhaustive:
            return np.maximum(reached, 1) / np.maximum(total, 1)
        return (reached + 1) / (total + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Family:
    """The tested spots of one contrast, as an adjuster or a set test gets them."""

    p: np.ndarray
    evidence: np.ndarray
    statistic: np.ndarray
    log2_fc: np.ndarray
    contrast: str = ""
    #: For a method that draws at random by itself: how often, and from which seed.
    permutations: int = 10_000
    seed: int = 0
    #: Present for a method that has a `tally`.
    null: Null | None = None


@dataclass(frozen=True, eq=False)
class Adjustment:
    """An adjuster's answer. A spot is called where `p_adj` is at most the adjuster's `alpha`."""

    p_adj: np.ndarray
    _: KW_ONLY
    #: The raw p-value that parts called spots from the rest. None gives unadjusted intervals.
    level: float | None = None
    #: What `alpha` is the rate of, for headlines: "at 5% false discovery rate".
    error_rate: str = "adjusted p"
    #: Lines to draw on the evidence scale, by label.
    cutoffs: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class SetScores:
    """A set test's answer, with one entry per row of `members`."""

    statistic: np.ndarray
    p: np.ndarray
    _: KW_ONLY
    #: The null distributions as histograms: sets x (bins + 1) edges, and sets x bins counts.
    null_edges: np.ndarray | None = None
    null_counts: np.ndarray | None = None
    notes: Sequence[str] = ()
