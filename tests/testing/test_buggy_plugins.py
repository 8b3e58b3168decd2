"""Plugins with realistic bugs. Each must be caught, with a message that names the likely cause."""

import altair as alt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dige_widgets as dige
from dige_widgets.testing import check


def normalizer(values):
    return "normalizer", lambda exp: exp.with_values(values(exp.matrix, np.nanmedian(exp.matrix, axis=0)))


def model(variances):
    def fit(exp):
        values = exp.ratios().values
        spread = values.sub(values.mean(axis=1), axis=0).var().to_numpy()
        return dige.ModelFit(exp.ratios(), channel_variances=variances(spread))

    return "model", fit


def imputer(values):
    return "imputer", lambda exp: exp.with_values(exp.values.fillna(values(exp.values)))


def student(data=dige.Experiment.ratios, groups=lambda exp, contrast: contrast, count=None, **changes):
    """A correct t-test, but for the columns that `changes` make anew from the others."""

    def test(exp, contrasts):
        values, labels, parts = data(exp).values, data(exp).labels("group"), []
        for contrast in contrasts:
            a, b = (values.loc[:, labels == group] for group in groups(exp, contrast))
            m, n = (count(one) if count else one.count(axis=1) for one in (a, b))
            se = np.sqrt(((m - 1) * a.var(axis=1) + (n - 1) * b.var(axis=1)) / (m + n - 2) * (1 / m + 1 / n))
            own = pd.DataFrame({"log2_fc": a.mean(axis=1) - b.mean(axis=1), "se": se, "df": m + n - 2})
            own["statistic"] = own["log2_fc"] / se
            own["p"] = 2 * stats.t.sf(own["statistic"].abs(), own["df"])
            parts.append(own.assign(**changes))
        return dige.Estimates(**{name: np.column_stack([part[name] for part in parts]) for name in parts[0]})

    return "test", test


def adjuster(of_sorted, put_back=True, error_rate="false discovery rate"):
    def adjust(family, alpha: float = 0.05):
        order = np.argsort(family.p)
        adjusted = np.minimum(of_sorted(family.p[order], len(order) / np.arange(1, len(order) + 1)), 1)
        return dige.Adjustment(adjusted[np.argsort(order)] if put_back else adjusted, error_rate=error_rate)

    return "adjuster", adjust


def step_up(p, factors):
    return np.minimum.accumulate((p * factors)[::-1])[::-1]


def set_test(p_of=lambda z: 2 * stats.norm.sf(abs(z)), size=lambda sizes: sizes):
    def score(family, members):
        z = members @ family.statistic / np.sqrt(size(np.maximum(members.sum(axis=1), 1)))
        return dige.SetScores(z, p_of(z))

    return "set_test", score


def scribbling(result, contrast):
    result.table["p"] = 0.0


SOUND = [
    normalizer(lambda x, level: x - level),
    model(lambda v: v),
    imputer(pd.DataFrame.min),
    student(),
    adjuster(step_up),
    set_test(),
]
BUGS = {
    "natural logs": (normalizer(lambda x, level: (x - level) * np.log(2)), "natural logarithms"),
    "log10": (normalizer(lambda x, level: (x - level) * np.log10(2)), "log10"),
    "median added": (normalizer(lambda x, level: x + level), "do not add"),
    "divided by the median": (normalizer(lambda x, level: x / level * 2), "log2 already"),
    "logged twice": (normalizer(lambda x, level: np.log2(x) - np.log2(level)), "log2 already"),
    "wrong axis": (normalizer(lambda x, level: x - dige.stats.mean_of_seen(x)[:, None]), "axis=0"),
    "volumes returned": (normalizer(lambda x, level: 2**x), "raw volumes"),
    "median of gaps": (normalizer(lambda x, level: x - np.median(x, axis=0)), "nanmedian"),
    "level of the first spots": (normalizer(lambda x, level: x - np.nanmedian(x[30:60], axis=0)), "order of the spots"),
    "one level for all": (normalizer(lambda x, level: x - level.mean()), "each channel"),
    "level subtracted twice": (normalizer(lambda x, level: x - 2 * level), "overcorrects"),
    "pools left out": (("normalizer", lambda exp: exp.with_values(exp.values - exp.values.median() * ~exp.is_pool)), "pools"),
    "mean of zeros": (normalizer(lambda x, level: x - np.nan_to_num(x).mean(axis=0)), "gaps for zeros"),
    "half of the loading": (normalizer(lambda x, level: x - level / 2), "whole level"),
    "level in natural logs": (normalizer(lambda x, level: x - level * np.log(2)), "whole level"),
    "deviations as variances": (model(np.sqrt), "squares"),
    "half of the least logarithm": (imputer(lambda x: x.min() / 2), "subtract 1"),
    "mean with gaps as zeros": (imputer(lambda x: x.fillna(0).mean()), "gaps for zeros"),
    "inverse variance": (model(lambda v: 1 / v), "inverses"),
    "raw volumes filled in": (imputer(lambda x: 2 ** x.min()), "raw volumes"),
    "zeros filled in": (imputer(lambda x: 0), "fill in log2"),
    "upper tail": (student(p=lambda t: stats.t.sf(t.statistic, t.df)), "two-sided"),
    "p not doubled": (student(p=lambda t: t.p / 2), "too small"),
    "p doubled twice": (student(p=lambda t: np.minimum(2 * t.p, 1)), "too large"),
    "p rounded": (student(p=lambda t: t.p.round(3)), "round"),
    "variance over n": (student(p=lambda t: 2 * stats.t.sf(t.statistic.abs() * np.sqrt(1 + 2 / t.df), t.df)), "standard error"),
    "df of another test": (student(df=lambda t: t.df * 0 + 2), "degrees of freedom"),
    "gaps as zeros": (student(data=lambda exp: exp.ratios().with_values(exp.ratios().values.fillna(0))), "gaps for zeros"),
    "last sample lost": (student(data=lambda exp: exp.ratios().without(channels=exp.ratios().channels[-1:])), "one short"),
    "change in ln": (student(log2_fc=lambda t: t.log2_fc * np.log(2)), "natural logarithms"),
    "change not logged": (student(log2_fc=lambda t: 4**t.log2_fc), "wrong size"),
    "change reversed": (student(log2_fc=lambda t: -t.log2_fc), "A minus B"),
    "statistic reversed": (student(statistic=lambda t: -t.statistic), "opposite signs"),
    "variance as se": (student(se=lambda t: t.se**2), "the variance"),
    "deviation as se": (student(se=lambda t: t.se * 2), "standard deviation"),
    "p as evidence": (student(evidence=lambda t: t.p), "Larger evidence"),
    "contrast ignored": (student(groups=lambda exp, _: exp.groups[1::-1]), "each contrast"),
    "pool ignored": (student(data=dige.Experiment.samples), "ratios"),
    "absurd change": (student(log2_fc=lambda t: t.log2_fc * 1e6), "log2 scale"),
    "running minimum reversed": (adjuster(lambda p, f: np.minimum.accumulate(p * f)), "running minimum"),
    "no running minimum": (adjuster(lambda p, f: p * f), "running minimum"),
    "half the factor": (adjuster(lambda p, f: step_up(p, f / 2)), "error rate is"),
    "alpha fixed": (adjuster(lambda p, f: 1.0 * (step_up(p, f) > 0.05)), "follow alpha"),
    "adjusted twice": (adjuster(lambda p, f: p * len(p) ** 2), "twice"),
    "left sorted": (adjuster(step_up, put_back=False), "order of family.p"),
    "ranks reversed": (adjuster(lambda p, f: np.maximum.accumulate(p * f[::-1])), "false calls"),
    "FDR called FWER": (adjuster(step_up, error_rate="family-wise error rate"), "error_rate"),
    "only upward sets": (set_test(p_of=stats.norm.sf), "one direction"),
    "one size for all sets": (set_test(size=np.mean), "own size"),
    "reader takes all": (("reader", lambda upload: pd.DataFrame({"spot": [1]})), "Return None"),
    "reader decodes all": (("reader", lambda upload: (upload.content.decode() and None) or None), "Return None"),
    "check gives numbers": (("check", lambda exp: [1]), "list of sentences"),
    "chart of no column": (("chart", lambda result, contrast: alt.Chart(result.rows(contrast)).mark_point().encode(x="fc")), "fc"),
    "chart changes the table": (("chart", scribbling), "copy"),
    "preset misspelt": (("preset", lambda exp: dige.Pipeline(test="welsh_t")), "welch_t"),
}  # fmt: skip


def checked(kind, function):
    function.__doc__ = "A summary."
    check(kind, function)


@pytest.mark.parametrize("sound", SOUND, ids=lambda sound: sound[0])
def test_the_same_methods_pass_without_their_bugs(sound):
    checked(*sound)


@pytest.mark.parametrize("name", BUGS)
def test_a_bug_is_caught_and_its_cause_named(name):
    method, cause = BUGS[name]
    with pytest.raises(AssertionError, match=cause):
        checked(*method)
