"""Adjusters that need only the p-values. Each gives the raw level that parts called spots from the rest.

`by` and `bonferroni` call statsmodels. It takes half a second to import, too long for the default `bh` and for
`storey`, which builds on it; and its Holm collects garbage on every call, which takes a tenth of a second.
"""

from typing import Annotated

import numpy as np

import dige_widgets as dige
from dige_widgets import stats

from ..citations import JUNG_2009

Alpha = Annotated[
    float, dige.Param("The error rate to accept.", low=0, high=1, strict=True, label="Error rate")
]
FDR = "false discovery rate"
FWER = "family-wise error rate"
STATSMODELS = (
    "Seabold S, Perktold J (2010). statsmodels: econometric and statistical modeling with Python. "
    "Proc 9th Python in Science Conf, 92-96."
)


def _by_statsmodels(p: np.ndarray, method: str) -> np.ndarray:
    from statsmodels.stats.multitest import multipletests

    return multipletests(p, method=method)[1]


def _step_up(p_adj: np.ndarray, alpha: float, factor: float, notes: tuple[str, ...] = ()) -> dige.Adjustment:
    """For a `p_adj` that is Benjamini-Hochberg's times `factor`.

    With k calls among n spots, the level is alpha k / (n factor), as in Jung 2009; k = 0 counts as 1.
    """
    calls = int((p_adj <= alpha).sum())
    level = alpha * max(calls, 1) / (len(p_adj) * factor)
    return dige.Adjustment(p_adj, level=min(level, 1), error_rate=FDR, notes=notes)


@dige.method(
    label="Benjamini-Hochberg",
    citation="Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate. J R Stat Soc B 57:289-300. doi:10.1111/j.2517-6161.1995.tb02031.x",
    phrase="with the Benjamini-Hochberg procedure",
)
def bh(family: dige.Family, alpha: Alpha = 0.05) -> dige.Adjustment:
    """Controls the false discovery rate, which is the expected share of false positives among the significant spots.

    The j-th smallest of n p-values becomes the least `n·p(k)/k` for k ≥ j. With k calls, intervals are at the
    level `alpha·k/n`; no call counts as one.
    """
    return _step_up(stats.fdr_adjust(family.p), alpha, 1)


@dige.method(
    label="Benjamini-Yekutieli",
    citation="Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple testing "
    f"under dependency. Ann Stat 29:1165-1188.\n{JUNG_2009}\n{STATSMODELS} doi:10.1214/aos/1013699998",
    phrase="with the Benjamini-Yekutieli procedure",
)
def by(family: dige.Family, alpha: Alpha = 0.05) -> dige.Adjustment:
    """Controls the false discovery rate however the spots depend on each other, at a cost in power.

    Benjamini-Hochberg times `c = 1 + 1/2 + … + 1/n`. With k calls, intervals are at the level `alpha·k/(n·c)`.

    Jung 2009 has three misprints here. Its level `alpha·k/c` lacks the n, and would be 7.8 for its own data;
    its Table 1 follows the formula above. That table has k = 1347 (679 up and 668 down), not 1447. And in its
    Eq. 5 the p-value inside the minimum is p(k), not p(j).
    """
    harmonic_sum = float(np.sum(1 / np.arange(1, len(family.p) + 1)))
    return _step_up(_by_statsmodels(family.p, "fdr_by"), alpha, harmonic_sum)


@dige.method(
    label="Storey's q-value",
    citation="Storey JD (2002). A direct approach to false discovery rates. J R Stat Soc B 64:479-498. doi:10.1111/1467-9868.00346",
    phrase="with Storey's q-values",
)
def storey(
    family: dige.Family,
    alpha: Alpha = 0.05,
    lambda_: Annotated[
        float,
        dige.Param(
            "P-values from here up are taken to be of unchanged spots.",
            low=0,
            high=1,
            strict=True,
            label="Lambda",
        ),
    ] = 0.5,
) -> dige.Adjustment:
    """Controls the false discovery rate, and gains power where many spots changed by estimating how many did not.

    Benjamini-Hochberg times `π0 = (share of p ≥ lambda) / (1 − lambda)`, at most 1. With k calls, intervals are
    at the level `alpha·k/(n·π0)`. Where no p-value reaches lambda, π0 cannot be estimated and is taken as 1.
    """
    unchanged = min(float(np.mean(family.p >= lambda_)) / (1 - lambda_), 1)
    note = f"In {family.contrast}, Storey's method estimates that {unchanged:.0%} of the tested spots did not change."
    if not unchanged:
        note = f"In {family.contrast}, no p-value reaches lambda, so Storey's method fell back on Benjamini-Hochberg."
    factor = unchanged or 1
    return _step_up(factor * stats.fdr_adjust(family.p), alpha, factor, (note,))


@dige.method(
    label="Bonferroni",
    citation=f"{JUNG_2009}\n{STATSMODELS}",
    alternative=False,
    phrase="with the Bonferroni correction",
)
def bonferroni(family: dige.Family, alpha: Alpha = 0.05) -> dige.Adjustment:
    """Controls the probability of even one false positive. It is the strictest choice.

    Each of n p-values is multiplied by n. Intervals are at the level `alpha/n`.
    """
    p_adj = _by_statsmodels(family.p, "bonferroni")
    return dige.Adjustment(p_adj, level=alpha / len(p_adj), error_rate=FWER)


@dige.method(
    label="Holm",
    citation="Holm S (1979). A simple sequentially rejective multiple test procedure. Scand J Stat 6:65-70.",
    alternative=False,
    phrase="with Holm's procedure",
)
def holm(family: dige.Family, alpha: Alpha = 0.05) -> dige.Adjustment:
    """Controls the probability of even one false positive, and finds at least what Bonferroni does.

    The j-th smallest of n p-values becomes the largest `(n − k + 1)·p(k)` for k ≤ j. With k calls, intervals are
    at the level `alpha/(n − k)`, where the procedure stopped. They agree with the calls, but unlike Bonferroni's
    they are not proven to hold all true values at once.
    """
    order = np.argsort(family.p)
    remaining = np.arange(len(order), 0, -1)
    p_adj = np.empty(len(order))
    p_adj[order] = np.maximum.accumulate(remaining * family.p[order]).clip(max=1)
    not_called = int((p_adj > alpha).sum())
    return dige.Adjustment(p_adj, level=alpha / max(not_called, 1), error_rate=FWER)


@dige.method(label="No adjustment", alternative=False)
def none(family: dige.Family, alpha: Alpha = 0.05) -> dige.Adjustment:
    """Uses each spot's own p-value, so that many spots are significant by chance.

    Intervals are at the level alpha.
    """
    note = f"The p-values are not adjusted: of every 1,000 unchanged spots, about {1000 * alpha:g} are significant by chance."
    return dige.Adjustment(family.p, level=alpha, error_rate="unadjusted p", notes=[note])


METHODS = [bh, by, storey, bonferroni, holm, none]
