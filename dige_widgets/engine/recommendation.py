"""The pipeline that suits a design, and each paper's own. The only host code that knows methods by name."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from .._utils import html
from ..checks.design import linked
from ..config import settings
from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint
from ..hookspecs import STAGES
from ..needs import SETS, SHARED_GELS, SUBJECTS, TIME
from .feasibility import blamed, passed_on, refusals
from .pipeline import SETTINGS, Pipeline, Step


class _Unnamed(Enum):
    RECOMMENDED = "recommended"

    def __repr__(self) -> str:
        return self.value


RECOMMENDED = _Unnamed.RECOMMENDED
#: A step, and why it suits the design.
_Candidate = tuple[Any, str]


@dataclass(frozen=True)
class Recommendation:
    """What `dige.recommend` gives.

    Attributes
    ----------
    pipeline : Pipeline
        Every step with every parameter.
    reason : str
        Why it suits the design, in a sentence; empty if every stage was named.
    """

    pipeline: Pipeline
    reason: str

    def _repr_html_(self) -> str:
        return html.summary(str(self.pipeline), facts={"Why": self.reason})


def recommend(exp: Experiment, **named: Any) -> Recommendation:
    """Choose the pipeline for a design, without running it.

    Parameters
    ----------
    exp : Experiment
        The study.
    **named
        Steps and settings as in `dige.analyze`. The other steps are chosen to suit them.

    Returns
    -------
    Recommendation
        The `pipeline`, and the `reason` for it.

    Examples
    --------
    >>> dige.recommend(exp, test="welch_t").pipeline
    """
    fields = (*STAGES, *SETTINGS)
    for name in (*named, *settings().defaults):
        if name not in (fields if name in named else STAGES):
            where = "" if name in named else " in c.DigeWidgets.defaults"
            raise DigeError(f"'{name}'{where} is not a stage. {choices_hint(name, STAGES)}")
    pipeline = Pipeline(permutations=settings().permutations).replace(**named)
    reaching, reasons = exp, []
    for stage in STAGES:
        if stage not in named and (pipeline.test or stage not in ("adjuster", "set_test")):
            candidates = _candidates(stage, exp, reaching, pipeline)
            pipeline, why = _least_refused(stage, candidates, reaching, pipeline)
            reasons += [why] if why else []
        if stage in ("normalizer", "model"):
            reaching, _ = passed_on(stage, pipeline.steps.get(stage), reaching, pipeline)
    reason = f"Recommended for this design: {'; '.join(reasons)}." if reasons else ""
    return Recommendation(pipeline.completed(), reason)


def _least_refused(
    stage: str, candidates: Iterator[_Candidate], reaching: Experiment, pipeline: Pipeline
) -> tuple[Pipeline, str]:
    """With the first candidate that lets itself and the named steps after it run, or else the most of them."""
    refused = []
    for step, why in candidates:
        option = pipeline.replace(**{stage: step})
        count = len(refusals(reaching, option, stage)) if step else 0
        if not count:
            return option, why
        refused.append((count, option, why))
    return min(refused, key=lambda entry: entry[0])[1:]


def _candidates(
    stage: str, exp: Experiment, reaching: Experiment, pipeline: Pipeline
) -> Iterator[_Candidate]:
    """Steps for a stage, the best first."""
    if stage in settings().defaults:
        step = Step.of(stage, settings().defaults[stage])
        yield step, f"{step.name if step else 'no ' + stage}, the default in this site's configuration"
    if stage == "normalizer":
        yield from _normalizers(exp, pipeline)
    elif stage == "test":
        yield from _tests(exp, reaching)
    elif stage == "adjuster":
        yield "bh", "bh, which holds the false discovery rate"
    else:
        yield None, ""


def _normalizers(exp: Experiment, pipeline: Pipeline) -> Iterator[_Candidate]:
    if pipeline.model:
        yield "log2", "log2 alone, because the model does the normalizing"
        return
    if _already_normalized(exp):
        yield None, "no normalizer, because the values look already normalized"
        return
    within = exp.reading.facing and not TIME.met(exp) and not pipeline.imputer
    if within and (not pipeline.test or _within_gels(exp, pipeline.test) or exp.pool == "absent"):
        why = "loess2d_scale, which takes spatial and intensity bias out of each gel's Cy5/Cy3 ratios"
        yield ("loess2d_scale", {"intensity": True}), why
        yield "loess_scale", "loess_scale, because without coordinates only intensity bias can be taken out"
    yield "sc_2d_quantile", "sc_2d_quantile, which takes out spatial bias and makes all channels comparable"
    lacking = "coordinates" if SHARED_GELS.met(exp) else "a second channel on each gel"
    yield "sc_quantile", f"sc_quantile, because without {lacking} spatial bias cannot be taken out"


def _tests(exp: Experiment, reaching: Experiment) -> Iterator[_Candidate]:
    if TIME.met(exp):
        if SUBJECTS.met(exp) and len(exp.levels("subject")) < (~exp.is_pool).sum():
            why = "split_plot, because the same subjects are followed over time"
            yield ("split_plot", {"incomplete": True, "moderated": True}), why
        if len(exp.groups) > 1:
            yield ("anova", {"second_factor": "time"}), "anova of group and time, as no subject is followed"
        yield ("anova", {"factor": "time"}), "anova of time, because there is one group"
    if exp.reading.facing:
        why = "moderated_t within gels, because the two groups face each other on every gel"
        yield ("moderated_t", {"gel": "fixed"}), why
    # Residuals of a model with the pool as its covariate are as free of the gel as ratios are.
    elif reaching.pool == "absent" and reaching.variances is None and len(linked(exp, "gel")) == 1:
        yield (
            ("moderated_t", {"gel": "fixed"}),
            "moderated_t within gels, because no pool ties the gels together",
        )
    yield "moderated_t", "moderated_t, which moderates each spot's variance with those of all the others"


def _within_gels(exp: Experiment, test: Step) -> bool:
    method = test.method("test")
    with blamed(method):
        return method._compares_within_gels(exp, method.parameters(test.params))


def _already_normalized(exp: Experiment) -> bool:
    """Ratios are, and so are logged values that lie around zero or whose channels all have one median."""
    if exp.scale == "volume" or exp.pool == "subtracted":
        return exp.pool == "subtracted"
    medians = exp.values.median().dropna().to_numpy()
    return not len(medians) or bool(abs(np.median(medians)) < 1 or np.ptp(medians) < 0.02)


def presets(exp: Experiment) -> dict[str, Pipeline]:
    """Each paper's own analysis.

    Parameters
    ----------
    exp : Experiment
        The study. Its design may not allow all of them.

    Returns
    -------
    dict of Pipeline
        By the paper's short name, such as 'Kultima 2006'.
    """
    sets = "depps" if SETS.met(exp) else None
    papers = {
        "Fernández 2008": Pipeline(normalizer="log2", model="m6", test="protein_model", adjuster="none"),
        "Jung 2005": Pipeline(normalizer="vsn", imputer="knn", test="split_plot", adjuster="none"),
        "Jung 2009": Pipeline(normalizer="decyder_pool", test=("welch_t", {"min_n": 5}), adjuster="by"),
        "Kultima 2006": Pipeline(
            normalizer="sc_2d_quantile",
            test=("moderated_t", {"pool": "channel", "min_df": 11}),
            adjuster=("permutation_fdr", {"alpha": 0.3}),
            set_test=sets,
        ),
    }
    return {name: pipeline.replace(permutations=settings().permutations) for name, pipeline in papers.items()}
