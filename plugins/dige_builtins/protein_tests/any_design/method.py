"""The moderated test of any question in any design."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

import dige_widgets as dige
from dige_widgets import needs, stats

from ...citations import SMYTH_2004
from ..common import CONFOUNDED, NO_VARIANCE
from ..options import Robust, Treat, Trend, Weights, beyond_threshold, evidence_of, option_notes, typical
from .model import Noise, StudyModel
from .terms import Question

_RAO_1971 = "Rao CR (1971). Estimation of variance and covariance components: MINQUE theory. J Multivar Anal 1:257-275."
#: An error with fewer degrees of freedom is not known at all. It is below one to allow for rounding and slight imbalance.
_FEWEST_DF = 0.9
_NO_SAMPLES = "The design lacks the samples that this question compares."
_ALIASED = "The design cannot tell this question from another term of the model."
_TOO_FEW = "Too few independent samples have this spot to estimate the error."


class _Tests(NamedTuple):
    """Each is questions x labellings x spots, NaN where untested."""

    estimate: np.ndarray
    se: np.ndarray
    df: np.ndarray
    statistic: np.ndarray
    evidence: np.ndarray
    df_prior: np.ndarray
    s2_prior: np.ndarray


class _Tester:
    """Fits and tests the model under any labelling of the channels."""

    def __init__(
        self,
        exp: dige.Experiment,
        questions: Sequence[Question],
        *,
        factors: Sequence[str],
        covariates: Sequence[str],
        ignore: Sequence[str],
        dye: bool,
        trend: bool,
        robust: bool,
        treat: float | None,
        weights: bool,
        noise: Noise | None = None,
    ) -> None:
        self.model = model = StudyModel(exp, questions, factors, covariates, ignore)
        self.noise = noise = noise or model.noise(dye, weights)
        self._treat, self._prior = treat, {"intensity": exp.intensity if trend else None, "robust": robust}
        self._is_f = [isinstance(question, dige.FTest) for question in questions]
        self._samples = np.flatnonzero(~exp.is_pool)
        self._terms = np.zeros((len(exp.channels), model.terms.columns.shape[1]))
        self._terms[self._samples] = model.terms.columns
        # A question that the design lacks the samples for gets a row of zeros, which no spot can estimate.
        self._hypotheses = [
            np.pad(rows, ((0, int(not len(rows))), (0, noise.nuisance.shape[1]))) for rows in model.hypotheses
        ]
        self._blocks = stats.BlockModel(
            model.data.matrix,
            list(noise.blocks.values()),
            noise.ratios.tolist(),
            weights=noise.weights,
            shared=noise.shared,
        )

    def fit(self, orders: np.ndarray) -> stats.BlockFit:
        """`orders` is one labelling or several: for each channel, the design row whose labels it takes."""
        terms = self._terms[orders[..., self._samples]]
        nuisance = np.broadcast_to(self.noise.nuisance, (*terms.shape[:-1], self.noise.nuisance.shape[1]))
        return self._blocks.fit(np.concatenate([terms, nuisance], axis=-1), self._hypotheses)

    def tests(self, fit: stats.BlockFit) -> _Tests:
        return _Tests(*np.stack([self._test(fit, place) for place in range(len(self._is_f))], axis=1))

    def _test(self, fit: stats.BlockFit, place: int) -> np.ndarray:
        """Each question has its own prior, since the errors between and within subjects differ."""
        own_df = np.where(fit.df[place] >= _FEWEST_DF, fit.df[place], np.nan)
        variance, df_prior, s2_prior = stats.squeeze_variances(fit.s2[place], own_df, **self._prior)
        varies = np.nanmax(fit.s2[place], axis=-1, keepdims=True, initial=0) > 0
        variance = np.where(varies & (variance > 0), variance, np.nan)
        # The prior cannot know more than all spots together do.
        df = np.minimum(own_df + df_prior, np.nansum(own_df, axis=-1, keepdims=True))
        estimate, se = fit.estimate[place], np.sqrt(fit.unscaled[place] * variance)
        if self._is_f[place]:
            statistic = fit.mean_square[place] / variance
            evidence = evidence_of(fdtrc(len(self._hypotheses[place]), df, statistic))
            estimate = se = np.full(df.shape, np.nan)
        elif self._treat is not None:
            statistic, p = beyond_threshold(estimate, se, df, self._treat)
            evidence = evidence_of(p)
        else:
            statistic = estimate / se
            evidence = stats.t_evidence(statistic, df)
        return np.array([estimate, se, df, statistic, evidence, df_prior, s2_prior])

    def p_values(self, tests: _Tests) -> np.ndarray:
        """The evidence of a plain t is an approximation, for ranking; that of the others is their p-value."""
        plain = np.array([not is_f and self._treat is None for is_f in self._is_f])
        return np.where(plain[:, None], stats.t_p_value(tests.statistic, tests.df), 10**-tests.evidence)

    def reasons(self, fit: stats.BlockFit) -> np.ndarray:
        """Questions x spots: why each would be untested."""
        model, seen = self.model, np.isfinite(self.model.data.matrix)
        reasons = np.where(fit.df >= _FEWEST_DF, NO_VARIANCE, _TOO_FEW).astype(object)
        reasons[np.isnan(fit.mean_square)] = CONFOUNDED
        answerable = model.answerable(self.noise.nuisance)
        for place, rows in enumerate(model.hypotheses):
            for name, channels in model.terms.compared_cells(rows):
                reasons[place, ~seen[:, channels].any(axis=1)] = f"No value in {name}."
            if not answerable[place]:
                reasons[place] = _ALIASED if len(rows) else _NO_SAMPLES
        return reasons


def _batch(
    exp: dige.Experiment, contrasts: Sequence[Question], **options: Any
) -> Callable[[np.ndarray], dige.Scores]:
    tester = _Tester(exp, contrasts, **options)

    def scores(orders: np.ndarray) -> dige.Scores:
        tests = tester.tests(tester.fit(orders))
        return dige.Scores(tests.evidence, tests.statistic)

    return scores


def _needs(parameters: Mapping[str, Any]) -> Iterator[needs.Need]:
    yield needs.REPLICATES
    for name in (*parameters["factors"], *parameters["covariates"]):
        yield needs.Need(
            f"a column '{name}' that describes every sample",
            "Fill in its empty cells. Gel and dye are in the model already.",
            lambda exp, name=name: name not in ("gel", "dye") and all(exp.samples().labels(name)),  # type: ignore[misc]
        )


def _allows_for(exp: dige.Experiment, parameters: Mapping[str, Any]) -> list[str]:
    ignored = {exp.reading.roles[name] for name in parameters["ignore"]}
    return [role for role in ("subject", "sample", "batch", "time", "factor") if role not in ignored]


@dige.method(
    label="Linear model",
    citation=f"{SMYTH_2004}\n{_RAO_1971}",
    needs=_needs,
    batch=_batch,
    contrasts="any",
    allows_for=_allows_for,
)
def linear_model(
    exp: dige.Experiment,
    contrasts: Sequence[Question],
    factors: Annotated[
        tuple[str, ...],
        dige.Param("Further columns to cross with the groups, interactions included.", column=True),
    ] = (),
    covariates: Annotated[
        tuple[str, ...], dige.Param("Further columns to allow for, such as age or sex.", column=True)
    ] = (),
    ignore: Annotated[
        tuple[str, ...], dige.Param("Columns to leave out of the model, such as a batch.", column=True)
    ] = (),
    dye: Annotated[bool, dige.Param("Allow for each spot's own dye bias.")] = True,
    trend: Trend = False,
    robust: Robust = False,
    treat: Treat = None,
    weights: Weights = False,
    **held: Any,
) -> dige.Estimates:
    """A moderated model of the whole design: factors and numbers, with subjects, samples, batches and gels.

    It takes pairs of groups, `dige.effect`, `dige.slope` and F tests. Where there is a pool, the values are ratios
    to it. Each spot is fitted from the channels that it has.

    | Part of the design | In the model |
    |---|---|
    | Group, time, a second factor, `factors`, and columns in a question's `at` or `between` | A mean for each combination |
    | Any other column that a question or `covariates` names | A straight line for numbers, else an effect for each label |
    | Dye and batch | An effect for each, left out with a note if it cannot be told from what is compared |
    | Subject, sample and gel | Random blocks, nested or crossed. So is a subject's own response to a factor, where it is replicated, and so are batches that lie within groups. |

    An effect is the even average over the other factors' combinations that have both of its levels, as in emmeans.
    A slope over a factor, such as time, is that of the straight line through its levels' means.

    **Estimates** are by generalized least squares, with one ratio of each block's variance to the error's for all
    spots. The ratios are REML estimates from all spots together, and are in `result.summary`.

    **Errors** use each spot's own variance components, from Rao's MINQUE at those ratios, with Satterthwaite's
    degrees of freedom. A comparison between subjects thus has the subjects' degrees of freedom, and one within
    them has those of the rest; in a balanced design these are the classical mean squares. Nothing is iterated for
    a single spot, so no fit can fail to converge. The little that a gel adds to ratios is taken to be the same in
    all spots, as in limma. Each question's error variances are then moderated as in `moderated_t`, with a prior of
    their own.

    `trend`, `robust`, `treat` and `weights` are as in `moderated_t`; the weights come from what is left within
    subjects and samples. `treat` does not apply to F tests. Permutations keep the ratios and the weights.
    """
    tester = _Tester(
        exp,
        contrasts,
        factors=factors,
        covariates=covariates,
        ignore=ignore,
        dye=dye,
        trend=trend,
        robust=robust,
        treat=treat,
        weights=weights,
        **held,
    )
    data, noise = tester.model.data, tester.noise
    fit = tester.fit(np.arange(len(exp.channels)))
    tests = tester.tests(fit)
    summary = {"df_prior": typical(tests.df_prior[0]), "s2_prior": typical(tests.s2_prior[0])}
    summary |= {f"{name} variance ratio": float(ratio) for name, ratio in zip(noise.blocks, noise.ratios)}
    return dige.Estimates(
        tester.p_values(tests).T,
        log2_fc=tests.estimate.T,
        se=tests.se.T,
        df=tests.df.T,
        statistic=tests.statistic.T,
        evidence=tests.evidence.T,
        n=data.counts(contrasts),
        reason=tester.reasons(fit).T,
        hold={"noise": noise},
        summary=summary,
        notes=[*data.notes, *noise.notes, *option_notes(data, trend, treat, noise.weights)],
    )
