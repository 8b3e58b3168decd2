"""The pipeline that suits a design, and each paper's own. The only host code that knows methods by name."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from ..checks.design import linked
from ..config import settings
from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint
from ..hookspecs import STAGES
from ..needs import SETS, SHARED_GELS, SUBJECTS, TIME
from ..plugin.registry import registry
from .feasibility import inputs, refusals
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
    pipeline: Pipeline
    #: Why, in a sentence; empty if every stage was named.
    reason: str


def recommend(exp: Experiment, **named: Any) -> Recommendation:
    """The pipeline for this design, given the steps and settings that are named, as in `analyze`."""
    fields = (*STAGES, *SETTINGS)
    for name in (*named, *settings().defaults):
        if name not in (fields if name in named else STAGES):
            where = "" if name in named else " in c.DigeWidgets.defaults"
            raise DigeError(f"'{name}'{where} is not a stage. {choices_hint(name, STAGES)}")
    pipeline = Pipeline(permutations=settings().permutations).replace(**named)
    reasons = []
    for stage in STAGES:
        if stage in named or (stage in ("adjuster", "set_test") and not pipeline.test):
            continue
        candidates = list(_candidates(stage, exp, pipeline, "test" in named))
        options = [(pipeline.replace(**{stage: step}), why) for step, why in candidates]
        pipeline, why = min(options, key=lambda option: len(refusals(exp, option[0])))
        reasons += [why] if why else []
    reason = f"Recommended for this design: {'; '.join(reasons)}." if reasons else ""
    return Recommendation(pipeline.completed(), reason)


def _candidates(stage: str, exp: Experiment, pipeline: Pipeline, test_named: bool) -> Iterator[_Candidate]:
    """Steps for a stage, the best first. The first that is refused least is taken."""
    if stage in settings().defaults:
        step = Step.of(stage, settings().defaults[stage])
        yield step, f"{step.name if step else 'no ' + stage}, the default in this site's configuration"
    if stage == "normalizer":
        yield from _normalizers(exp, pipeline, test_named)
    elif stage == "test":
        yield from _tests(exp, inputs(exp, pipeline)["test"])
    elif stage == "adjuster":
        yield "bh", "bh, which holds the false discovery rate"
    else:
        yield None, ""


def _normalizers(exp: Experiment, pipeline: Pipeline, test_named: bool) -> Iterator[_Candidate]:
    if pipeline.model:
        yield "log2", "log2 alone, because the model does the normalizing"
        return
    if _already_normalized(exp):
        yield None, "no normalizer, because the values look already normalized"
        return
    within = _facing(exp) and not TIME.met(exp) and not pipeline.imputer
    if within and (
        not test_named or not pipeline.test or _within_gels(pipeline.test) or exp.pool == "absent"
    ):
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
    if _facing(exp):
        why = "moderated_t within gels, because the two groups face each other on every gel"
        yield ("moderated_t", {"gel": "fixed"}), why
    # Residuals of a model with the pool as its covariate are as free of the gel as ratios are.
    elif reaching.pool == "absent" and reaching.variances is None and len(linked(exp, "gel")) == 1:
        yield (
            ("moderated_t", {"gel": "fixed"}),
            "moderated_t within gels, because no pool ties the gels together",
        )
    yield "moderated_t", "moderated_t, which steadies each spot's variance with those of all the others"


def _within_gels(test: Step) -> bool:
    by_gel = test.name == "paired_t" and test.params.get("by", "gel") != "subject"
    return by_gel or test.params.get("gel") == "fixed"


def _facing(exp: Experiment) -> bool:
    """Whether there are two groups, and each gel has one sample of each."""
    groups, both = exp.labels("group"), sorted(exp.groups)
    return len(both) == 2 and all(sorted(groups[on[~exp.is_pool[on]]]) == both for on in exp.gels.values())


def _already_normalized(exp: Experiment) -> bool:
    """Ratios are, and so are logged values that lie around zero or whose channels all have one median."""
    if exp.scale == "volume" or exp.pool == "subtracted":
        return exp.pool == "subtracted"
    medians = exp.values.median().dropna().to_numpy()
    return not len(medians) or bool(abs(np.median(medians)) < 1 or np.ptp(medians) < 0.02)


def presets(exp: Experiment) -> dict[str, Pipeline]:
    """Each paper's own analysis, by the paper's short name. A design may not allow all of them."""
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


#: Built-ins that `alternatives` passes over. They leave bias in, answer another question or hold another
#: error rate, are steps on the way to a better model, or take too long to run dozens of times.
_PASSED_OVER = {
    "normalizer": {"log2"},
    "model": {"m1", "m2", "m3", "m4", "m5", "custom"},
    "imputer": set(),
    "test": {"anova", "split_plot", "overall_model"},
    "adjuster": {"none", "bonferroni", "holm", "permutation_fdr"},
}
#: These take a subject's repeated samples for independent ones.
_NOT_OVER_TIME = {"moderated_t", "student_t", "welch_t", "paired_t", "protein_model"}


def alternatives(exp: Experiment, crossed: bool) -> list[Pipeline]:
    """The recommended pipeline, then every other sensible one that differs from it in one method.

    `crossed` adds each normalizer with each test. Plugins' methods are always taken in.
    """
    best = recommend(exp).pipeline
    passed_over = _PASSED_OVER | ({"test": _PASSED_OVER["test"] | _NOT_OVER_TIME} if TIME.met(exp) else {})
    names = {
        stage: [method.name for method in registry().methods(stage) if method.name not in passed_over[stage]]
        for stage in passed_over
    }
    unpaired = () if _facing(exp) or SUBJECTS.met(exp) else ("paired_t",)
    tests = [name for name in names["test"] if name not in (best.test.name, *unpaired)]
    found = [best, *(recommend(exp, test=name).pipeline for name in tests)]
    found += [
        recommend(exp, **{stage: name}).pipeline
        for stage in ("adjuster", "imputer", "model")
        for name in names[stage]
    ]
    for name in names["normalizer"]:
        found.append(recommend(exp, normalizer=name).pipeline)
        # Tests that ignore the gel rely on the pool to take it out.
        if crossed and (exp.pool == "absent" or inputs(exp, found[-1])["test"].pool != "absent"):
            found += [found[-1].replace(test=test).completed() for test in tests]
    distinct = [pipeline for i, pipeline in enumerate(found) if pipeline not in found[:i]]
    return [best, *(pipeline for pipeline in distinct[1:] if not refusals(exp, pipeline))]
