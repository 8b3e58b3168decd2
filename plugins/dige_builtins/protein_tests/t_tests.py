"""Student's, Welch's and the paired t-test. Each is written for a batch of labellings; a plain run is one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets import needs, stats

from ..citations import JUNG_2009
from .common import NO_VARIANCE, indicators, too_few

STUDENT_1908 = "Student (1908). The probable error of a mean. Biometrika 6:1-25. doi:10.1093/biomet/6.1.1"
Contrasts = Sequence[dige.Contrast]
MinN = Annotated[
    int,
    dige.Param(
        "A spot is tested only if each group has this many values.", low=2, label="Minimum number of values"
    ),
]


class _Differences(NamedTuple):
    """Each is contrasts x labellings x spots."""

    estimate: np.ndarray
    #: NaN where the spot is untested.
    se: np.ndarray
    df: np.ndarray


#: Takes labellings x channels of design rows.
_Fitter = Callable[[np.ndarray], _Differences]


def _summarizer(
    values: np.ndarray, least: int
) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """A function from signs (-1, 0, 1) on the columns of `values` to each spot's count, mean and variance.

    The count is NaN where it is below `least`.
    """
    seen = np.isfinite(values).T.astype(float)
    known = np.nan_to_num(values.T)
    squares = known * known

    def summarize(signs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        flat, shape = signs.reshape(-1, signs.shape[-1]), (*signs.shape[:-1], -1)
        n, total, square = np.abs(flat) @ seen, flat @ known, np.abs(flat) @ squares
        n[n < least] = np.nan
        mean = total / n
        spread = square - mean * total
        spread *= spread > 1e-13 * square + 1e-22  # less than that is rounding
        return n.reshape(shape), mean.reshape(shape), (np.abs(spread) / (n - 1)).reshape(shape)

    return summarize


def _two_sample(exp: dige.Experiment, contrasts: Contrasts, min_n: int, pooled: bool) -> _Fitter:
    values, groups = exp.ratios().matrix, list(exp.groups)
    summarize = _summarizer(values - stats.mean_of_seen(values)[:, None], min_n)
    inside = indicators(exp.labels("group"), groups).T
    a, b = ([groups.index(group) for group in side] for side in zip(*contrasts))

    def fit(orders: np.ndarray) -> _Differences:
        n, mean, variance = summarize(inside[:, orders[:, ~exp.is_pool]])
        if pooled:
            df, squares = n[a] + n[b] - 2, variance * (n - 1)
            error = (squares[a] + squares[b]) / df * (1 / n[a] + 1 / n[b])
            error[error == 0] = np.nan
        else:
            part = variance / n
            error, weight = part[a] + part[b], part * part / (n - 1)
            error[error == 0] = np.nan
            df = error * error / (weight[a] + weight[b])
        return _Differences(mean[a] - mean[b], np.sqrt(error), df)

    return fit


def _scorer(fit: _Fitter) -> Callable[[np.ndarray], dige.Scores]:
    def scores(orders: np.ndarray) -> dige.Scores:
        estimate, se, df = fit(orders)
        t = estimate / se
        return dige.Scores(stats.t_evidence(t, df), t)

    return scores


def _hardly_varying(exp: dige.Experiment, se: np.ndarray, p: np.ndarray) -> list[str]:
    """A note on small p-values that come from a spot's having next to no variance."""
    known = se[np.isfinite(se)]
    spots = exp.spots[((se < np.median(known) / 30) & (p < 0.001)).any(axis=1)] if len(known) else []
    if not len(spots):
        return []
    return [
        dige.Note(
            f"Some spots hardly vary at all, so that a negligible change has a tiny p-value ({len(spots):,}: "
            f"{', '.join(spots[:5])}{', …' * (len(spots) > 5)}). Quantile normalization does that to the brightest "
            "spots, and chance to those with few values. The moderated t-test guards against it.",
            code="test.tiny_variance",
            level="caution",
        )
    ]


def _estimates(exp: dige.Experiment, fit: _Fitter, notes: list[str], **rest: Any) -> dige.Estimates:
    estimate, se, df = (array[:, 0].T for array in fit(np.arange(len(exp.channels))[None]))
    t = estimate / se
    p, evidence = stats.t_p_value(t, df), stats.t_evidence(t, df)
    notes = notes + _hardly_varying(exp, se, p)
    return dige.Estimates(
        p, log2_fc=estimate, se=se, df=df, statistic=t, evidence=evidence, notes=notes, **rest
    )


def _two_sample_batch(
    exp: dige.Experiment, contrasts: Contrasts, min_n: int, pooled: bool
) -> Callable[..., dige.Scores]:
    return _scorer(_two_sample(exp, contrasts, min_n, pooled))


def _two_sample_test(exp: dige.Experiment, contrasts: Contrasts, min_n: int, pooled: bool) -> dige.Estimates:
    data = exp.ratios()
    lacking = too_few(data, contrasts, min_n)
    return _estimates(
        exp,
        _two_sample(exp, contrasts, min_n, pooled),
        n=data.counts(contrasts),
        reason=np.where(lacking == "", NO_VARIANCE, lacking),
        notes=list(data.notes),
    )


@dige.method(
    label="Student's t",
    citation=STUDENT_1908,
    needs=[needs.TWO_GROUPS, needs.REPLICATES],
    batch=partial(_two_sample_batch, pooled=True),
    allows_for=(),
    phrase="with Student's two-sample t-test",
)
def student_t(exp: dige.Experiment, contrasts: Contrasts, min_n: MinN = 2) -> dige.Estimates:
    """The classical two-sample t-test, which takes both groups to vary alike.

    `t = (mean A − mean B) / (s·√(1/nA + 1/nB))` on nA + nB − 2 degrees of freedom, with s pooled from the two
    groups of the contrast alone. Where there is a pool, the values are ratios to it. Dye and gel are ignored.
    """
    return _two_sample_test(exp, contrasts, min_n, pooled=True)


@dige.method(
    label="Welch's t",
    citation=JUNG_2009,
    needs=[needs.TWO_GROUPS, needs.REPLICATES],
    batch=partial(_two_sample_batch, pooled=False),
    allows_for=(),
    phrase="with Welch's two-sample t-test",
)
def welch_t(exp: dige.Experiment, contrasts: Contrasts, min_n: MinN = 2) -> dige.Estimates:
    """The two-sample t-test that lets each group have its own variance.

    `t = (mean A − mean B) / √(sA²/nA + sB²/nB)`, with Satterthwaite's degrees of freedom. Where there is a
    pool, the values are ratios to it. Dye and gel are ignored. The paper used `min_n=5`.
    """
    return _two_sample_test(exp, contrasts, min_n, pooled=False)


def _units(exp: dige.Experiment, unit: str) -> np.ndarray:
    """An integer for each channel's gel or subject."""
    return exp.design_info.subjects if unit == "subject" else exp.design_info.codes(["gel"])


def _groups_by(exp: dige.Experiment, unit: str) -> list[list[str]]:
    """The groups on each gel, or of each subject, that has more than one."""
    samples = exp.samples()
    units = pd.Series(samples.labels("group")).groupby(_units(samples, unit)).agg(list)
    return [groups for groups in units if len(set(groups)) > 1]


def _pairs_are_gels(exp: dige.Experiment) -> bool:
    """Whether each subject's samples share one gel, so that pairing by gel is pairing by subject."""
    subjects = exp.design_info.subjects
    return len(set(zip(subjects, exp.labels("gel")))) == len(set(subjects))


def _has_pairs(exp: dige.Experiment, unit: str) -> bool:
    units = _groups_by(exp, unit)
    return len(units) > 1 and all(len(set(groups)) == len(groups) for groups in units)


def _unit(exp: dige.Experiment, by: str) -> str:
    return by if by != "auto" else "subject" if _has_pairs(exp, "subject") else "gel"


def _paired_needs(parameters: Mapping[str, Any]) -> Iterator[needs.Need]:
    yield from (needs.TWO_GROUPS, needs.REPLICATES)
    units = {"auto": "gels or subjects", "gel": "gels", "subject": "subjects"}[parameters["by"]]
    yield needs.Need(
        f"pairs: two or more {units} with one sample of each group",
        "Name the pairs in a 'subject' column of the design, or choose an unpaired test.",
        lambda exp: _has_pairs(exp, _unit(exp, parameters["by"])),
    )


class _Pairs:
    """The differences between any two samples of one unit; a labelling picks and orients some of them."""

    def __init__(self, exp: dige.Experiment, contrasts: Contrasts, min_n: int, by: str) -> None:
        self.unit = _unit(exp, by)
        self.data = exp.samples() if self.unit == "gel" else exp.ratios()
        units = _units(self.data, self.unit)
        self.first, self.second = np.nonzero(np.triu(units[:, None] == units, 1))
        self._samples = np.flatnonzero(~exp.is_pool)
        self._sides = [indicators(exp.labels("group"), side).T for side in zip(*contrasts)]
        self._summarize = _summarizer(
            self.data.matrix[:, self.first] - self.data.matrix[:, self.second], min_n
        )

    def signs(self, orders: np.ndarray) -> np.ndarray:
        (a, b), first, second = (
            self._sides,
            orders[:, self._samples[self.first]],
            orders[:, self._samples[self.second]],
        )
        return a[:, first] * b[:, second] - b[:, first] * a[:, second]

    def __call__(self, orders: np.ndarray) -> _Differences:
        n, mean, variance = self._summarize(self.signs(orders))
        return _Differences(mean, np.sqrt(np.where(variance > 0, variance / n, np.nan)), n - 1)


@dige.method(
    label="Paired t",
    citation=STUDENT_1908,
    needs=_paired_needs,
    batch=lambda exp, contrasts, **parameters: _scorer(_Pairs(exp, contrasts, **parameters)),
    allows_for=lambda exp, given: (
        ["subject"] if _unit(exp, given["by"]) == "subject" or _pairs_are_gels(exp) else []
    ),
    alternative=lambda exp: exp.design_info.one_of_each_group_per_gel or _has_pairs(exp, "subject"),
    phrase="with a paired t-test",
)
def paired_t(
    exp: dige.Experiment,
    contrasts: Contrasts,
    min_n: Annotated[
        int,
        dige.Param(
            "A spot is tested only if it has this many complete pairs.",
            low=2,
            label="Minimum number of values",
        ),
    ] = 2,
    by: Annotated[
        Literal["auto", "gel", "subject"],
        dige.Param(
            "What defines a pair. The automatic choice is the subject if subjects are in both groups, else the gel.",
            label="Pairs",
            labels={"auto": "automatic"},
        ),
    ] = "auto",
) -> dige.Estimates:
    """The t-test of the differences within pairs: the two samples of a gel, or of a subject.

    `t = mean difference / (s / √pairs)` on pairs − 1 degrees of freedom. Within a gel the pool cancels; pairs
    by subject use ratios to the pool. A value without its partner is not used, and `n` counts two values for
    each pair.
    """
    pairs = _Pairs(exp, contrasts, min_n, by)
    used = np.abs(pairs.signs(np.arange(len(exp.channels))[None])[:, 0]).T
    seen = np.isfinite(pairs.data.matrix)
    complete, observed = (
        seen[:, pairs.first] & seen[:, pairs.second],
        (seen & ~pairs.data.imputed).astype(int),
    )
    lacking = too_few(pairs.data, contrasts)
    few = f"Fewer than {min_n} complete pairs."
    notes = [*pairs.data.notes, f"The paired t-test took the samples of one {pairs.unit} as a pair."]
    for (a, b), count in zip(contrasts, used.sum(axis=0)):
        if single := int(np.isin(pairs.data.labels("group"), [a, b]).sum() - 2 * count):
            notes.append(f"In {a} - {b}, samples without a partner were not used: {single}.")
    return _estimates(
        exp,
        pairs,
        n=(complete * (observed[:, pairs.first] + observed[:, pairs.second])) @ used,
        reason=np.select([lacking != "", complete @ used < min_n], [lacking, few], NO_VARIANCE),
        notes=notes,
    )


METHODS = [student_t, welch_t, paired_t]
