"""The moderated test of any question in any design."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

import dige_widgets as dige
from dige_widgets import needs

from ...citations import SMYTH_2004
from ..options import Robust, Treat, Trend, Weights, option_notes, options_phrase, typical
from .tester import Question, Tester

_RAO_1971 = "Rao CR (1971). Estimation of variance and covariance components: MINQUE theory. J Multivar Anal 1:257-275. doi:10.1016/0047-259X(71)90001-7"
_WELCH_1947 = (
    "Welch BL (1947). The generalization of 'Student's' problem when several different population variances are "
    "involved. Biometrika 34:28-35. doi:10.1093/biomet/34.1-2.28"
)


def _batch(
    exp: dige.Experiment, contrasts: Sequence[Question], **options: Any
) -> Callable[[np.ndarray], dige.Scores]:
    tester = Tester(exp, contrasts, **options)
    if "priors" not in options:
        tester.priors(tester.fit(np.arange(len(exp.channels))))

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
    ignored = {exp.design_info.roles[name] for name in parameters["ignore"]}
    return [role for role in ("subject", "sample", "batch", "time", "factor") if role not in ignored]


@dige.method(
    label="Linear model",
    citation=f"{SMYTH_2004}\n{_RAO_1971}",
    needs=_needs,
    batch=_batch,
    contrasts="any",
    allows_for=_allows_for,
    phrase=lambda given: (
        "with a linear model and empirical Bayes moderation of the variances" + options_phrase(given)
    ),
)
def linear_model(
    exp: dige.Experiment,
    contrasts: Sequence[Question],
    factors: Annotated[
        tuple[str, ...],
        dige.Param(
            "Further columns to cross with the groups, interactions included.",
            column=True,
            label="Further factors",
        ),
    ] = (),
    covariates: Annotated[
        tuple[str, ...], dige.Param("Further columns to allow for, such as age or sex.", column=True)
    ] = (),
    ignore: Annotated[
        tuple[str, ...],
        dige.Param(
            "Columns to leave out of the model, such as a batch.", column=True, label="Columns to leave out"
        ),
    ] = (),
    dye: Annotated[bool, dige.Param("Allow for protein-specific dye bias.", label="Dye effect")] = True,
    trend: Trend = False,
    robust: Robust = False,
    treat: Treat = None,
    weights: Weights = False,
    noisy_samples: Annotated[
        bool,
        dige.Param(
            "Give less weight to a sample that is far noisier than the others.",
            label="Down-weight noisy samples",
        ),
    ] = False,
    unequal_variances: Annotated[
        bool, dige.Param("Allow for a group that varies more than the others.", citation=_WELCH_1947)
    ] = False,
    outliers: Annotated[
        bool,
        dige.Param(
            "Give less weight to single values far beyond a spot's others, such as dust.",
            label="Down-weight outliers",
        ),
    ] = False,
    max_df_prior: Annotated[
        float | None,
        dige.Param(
            "The upper limit of the prior degrees of freedom in the variance moderation. Leave it empty for no limit.",
            low=1,
            label="Maximum prior degrees of freedom",
        ),
    ] = None,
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
    their own. Where the typical error has under 3.5 degrees of freedom, that prior is fitted by maximum likelihood,
    since limma's moments then make too many false calls.

    `trend`, `robust`, `treat` and `weights` are as in `moderated_t`; the weights come from what is left within
    subjects and samples. `treat` does not apply to F tests. On real samples `weights` makes too many false calls, so
    the default uses the first three of these options in its place. They need four residual degrees of freedom,
    and change nothing unless the data shows a need.

    | Option | When it acts | What it does |
    |---|---|---|
    | `noisy_samples` | What the other samples cannot predict of a sample has 2.4 times the usual variance | That sample gets a weight of its own, by REML. |
    | `unequal_variances` | A group's residual variance is 1.25 times the others'; 3 times if it has 45% of the samples or more | The group gets a weight, by REML. |
    | | Over 3.5% of the spots show a larger variance still in a minority group, at p < 0.01 | Each spot estimates that group's variance apart, as Welch's test does. |
    | `outliers` | The value furthest from a spot's median has a moderated, studentized deleted residual with p < 0.00002 | It is winsorized at 2.5 standard deviations, and listed in `result.outliers`. |
    | `max_df_prior` | The prior's degrees of freedom come out higher | They are lowered to it. With few gels the estimate is too high, because it misses the tail of very variable spots. |

    Permutations keep the ratios, the weights, the winsorized values and the priors.
    """
    tester = Tester(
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
        noisy_samples=noisy_samples,
        unequal_variances=unequal_variances,
        outliers=outliers,
        max_df_prior=max_df_prior,
        **held,
    )
    data, noise = tester.data, tester.noise
    fit = tester.fit(np.arange(len(exp.channels)))
    tests = tester.tests(fit)
    priors = tester.priors(fit)
    summary = {"df_prior": typical(priors[0, 0]), "s2_prior": typical(priors[0, 1])}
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
        outliers=noise.outliers,
        hold={"nuisance": tester.nuisance, "noise": noise, "priors": priors},
        summary=summary,
        notes=[
            *data.notes,
            tester.model.description,
            *tester.model.notes,
            *noise.notes,
            *option_notes(data, trend, treat, noise.weights if weights else None),
        ],
    )
