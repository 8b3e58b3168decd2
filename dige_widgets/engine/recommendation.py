"""The pipeline that suits a design. The only host code that knows methods by name."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from .._utils import html
from .._utils.cache import memoize
from ..checks.design.confounding import linked
from ..config import settings
from ..data.design.contrasts import as_pair, columns_of
from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint
from ..hookspecs import STAGES
from ..needs import SHARED_GELS
from ..notes import joined
from ..stats import column_quantiles, mean_of_seen
from .feasibility import refusals, stage_output
from .labels import STAGE_TITLES, step_label
from .pipeline import SETTINGS, Pipeline, Step


class _Unnamed(Enum):
    RECOMMENDED = "recommended"

    def __repr__(self) -> str:
        return self.value


RECOMMENDED = _Unnamed.RECOMMENDED
#: The normalizer for values that need one.
CENTRING = "unchanged_spots"
_ENOUGH_DF = 4
#: With fewer residual degrees of freedom than the first, those of the prior are limited to the second.
_DF_FOR_FREE_PRIOR, _MOST_PRIOR_DF = 8, 10
#: A shorter table of normalized values may hold only spots that were picked for changing.
_FEWEST_SPOTS_TO_CENTRE = 50
_CAUSES = {
    "subject": "subjects gave several samples",
    "sample": "samples were run more than once",
    "batch": "the samples were run in batches",
    "time": "the samples were taken over time",
    "factor": "{} is crossed with the groups",
}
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
    model : str
        Which test it chose and why, in a plain sentence; empty if the test was named.
    """

    pipeline: Pipeline
    reason: str
    model: str = ""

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
            raise DigeError(
                f"'{name}'{where} is not a stage. {choices_hint(name, STAGES)}", code="choice.unknown"
            )
    pipeline = Pipeline(permutations=settings().permutations).replace(**named)
    reaching = exp
    reasons: dict[str, str] = {}
    for stage in STAGES:
        if stage not in named and (pipeline.test or stage not in ("adjuster", "set_test")):
            candidates = _candidates(stage, exp, reaching, pipeline)
            pipeline, why = _least_refused(stage, candidates, reaching, pipeline)
            reasons |= {stage: why} if why else {}
        if stage in ("normalizer", "model"):
            reaching, _ = stage_output(stage, pipeline.steps.get(stage), reaching, pipeline)
    steps = pipeline.steps
    labels = {stage: step_label(stage, Step(step.name)) for stage, step in steps.items()}
    reason = " ".join(
        f"The recommended {STAGE_TITLES[stage].lower()} is “{labels.get(stage, 'None')}”, {why}."
        for stage, why in reasons.items()
    )
    model = f"The test is {reasons['test']}." if "test" in reasons and pipeline.test else ""
    return Recommendation(pipeline.completed(), reason, model)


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
        yield Step.of(stage, settings().defaults[stage]), "the default in this site's configuration"
    if stage == "normalizer":
        yield from _normalizers(exp, pipeline)
    elif stage == "test":
        yield from _tests(exp, reaching, pipeline)
    elif stage == "adjuster":
        yield "bh", "which controls the false discovery rate"
    else:
        yield None, ""


def _normalizers(exp: Experiment, pipeline: Pipeline) -> Iterator[_Candidate]:
    if pipeline.model:
        yield "log2", "because the model does the normalizing"
    elif looks_normalized(exp) and len(exp.spots) < _FEWEST_SPOTS_TO_CENTRE:
        yield (
            None,
            "because the values look already normalized, and the spots are too few to centre the channels on",
        )
    else:
        intensity = _has_intensities(exp)
        biases = ["level", *["intensity bias"] * intensity, *["spatial bias"] * (exp.x is not None)]
        # Without a pool, the test has too little to weigh the gels by, so they are made alike here.
        scale = (
            exp.pool == "absent"
            and exp.design_info.one_of_each_group_per_gel
            and not exp.design_info.structure
        )
        yield (
            (CENTRING, {"scale": scale, "intensity": intensity}),
            f"which corrects each channel's {joined(biases)}, as estimated from the unchanged spots",
        )


def _tests(exp: Experiment, reaching: Experiment, pipeline: Pipeline) -> Iterator[_Candidate]:
    info = reaching.design_info
    beyond_pairs = any(as_pair(question) is None for question in pipeline.contrasts or ())
    # Residuals of a model with the pool as its covariate are as free of the gel as ratios are.
    gels_left_in = reaching.pool == "absent" and (
        reaching.variances is None or info.one_of_each_group_per_gel
    )
    within_gels = gels_left_in and SHARED_GELS.met(reaching) and len(linked(reaching, "gel")) == 1
    # Each of these is estimated from the residuals, and makes false calls where there are very few.
    df = _residual_df(reaching, within_gels)
    replicated = df >= _ENOUGH_DF
    options: dict[str, Any] = {"trend": _has_intensities(exp), "robust": replicated}
    # The papers' normalizers and models may leave the gels' levels apart, so that only a gel's own channels compare.
    levels_apart = pipeline.normalizer and pipeline.normalizer.name != CENTRING
    if within_gels and levels_apart and not info.structure and not beyond_pairs:
        why = "a moderated comparison within gels, because there is no internal standard to link the gels"
        yield ("moderated_t", {"gel": "fixed", **options}), why
    options |= dict.fromkeys(("noisy_samples", "unequal_variances", "outliers"), replicated)
    options["max_df_prior"] = _MOST_PRIOR_DF if df < _DF_FOR_FREE_PRIOR else None
    yield ("linear_model", options), _model_in_words(reaching, pipeline)


def _residual_df(exp: Experiment, within_gels: bool) -> int:
    """Roughly what the samples' channels leave for the error, after the factors, the dyes and any gels."""
    samples = exp.samples()
    cells, dyes = len(set(samples.design_info.cells)), len(set(samples.labels("dye")))
    return len(samples.channels) - cells - (dyes - 1) - (len(samples.gels) - 1) * within_gels


def _model_in_words(exp: Experiment, pipeline: Pipeline) -> str:
    info = exp.design_info
    asked = [column for question in pipeline.contrasts or () for column in columns_of(question)]
    compared = [name for name in info.factors if len(exp.levels(name)) > 1]
    compared += [info.find(name) or name for name in asked]
    words = f"a moderated linear model of {joined(dict.fromkeys(compared)) or 'group'}"
    structure = {
        name: role for name, role in info.structure.items() if role != "batch" or _is_separable(exp, name)
    }
    blocks = [name for name, role in structure.items() if role in ("subject", "sample", "batch")]
    if blocks:
        words += f" that allows for {joined(blocks)}"
    causes = [_CAUSES[role].format(column) for column, role in structure.items()]
    plain = (
        "the batches are confounded with the comparison" if info.structure else "the samples are independent"
    )
    return f"{words}, because {joined(causes) or plain}"


def _is_separable(exp: Experiment, batch: str) -> bool:
    """Whether some samples differ in their batch and in nothing that is compared."""
    info = exp.samples().design_info
    return len(set(info.codes([*info.factors, batch]))) > len(set(info.cells))


@memoize
def _has_intensities(exp: Experiment) -> bool:
    """Whether the spots' means are intensities. Those of log ratios are not, whether or not they were declared so.

    Spots differ manyfold in intensity, and by far more than a spot's samples differ from one another.
    """
    if exp.scale == "volume" or exp.pool == "subtracted":
        return exp.intensity is not None
    values = exp.matrix - column_quantiles(exp.matrix, 0.5)
    means = mean_of_seen(values)
    within = np.sqrt(mean_of_seen(np.square(values - means[:, None])))
    (low, _), (_, usual), (high, _) = column_quantiles(np.column_stack([means, within]), [0.25, 0.5, 0.75])
    return bool(high - low > min(3 * usual, 1))


@memoize
def looks_normalized(exp: Experiment) -> bool:
    """Ratios are, and so are logged values that lie around zero or whose channels all have one median."""
    if exp.scale == "volume" or exp.pool == "subtracted":
        return exp.pool == "subtracted"
    medians = column_quantiles(exp.matrix, 0.5)
    medians = medians[np.isfinite(medians)]
    return not len(medians) or bool(abs(np.median(medians)) < 1 or np.ptp(medians) < 0.02)
