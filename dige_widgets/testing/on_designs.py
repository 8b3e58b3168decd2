"""What a test declares beyond pairs of groups: that it takes effects and slopes, or allows for a design's structure."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from ..data.design.contrasts import Effect, FTest, Question, Slope, contrast_name, effect, slope
from ..data.experiment import Experiment
from ..engine.feasibility import as_after_a_model, input_for
from ..errors import DigeError
from ..plugin.method_record import ignored_columns
from ..plugin.problems import plugin_errors
from ..plugin.records import Estimates
from .studies import EFFECT, LOWERED, RAISED, UNCHANGED, pooled_design, study
from .subject import Subject

_PAIR = ("B", "A")
#: How far the median estimate may be from the planted change, as a share of it.
_TOLERANCE = 0.2
#: The standard deviation of what the channels of one subject, sample or batch share: twice their own noise.
_SHARED = 0.5


def design_faults(subject: Subject) -> Iterator[str]:
    """The faults of a test on the questions and the designs that its record claims. It may refuse any of them."""
    if subject.method.contrasts == "any":
        yield from _questions(subject)
    if subject.method.allows_for is None:
        return
    for role, design in _structured().items():
        if not ignored_columns(subject.method, study(design), subject.parameters):
            yield from _structure(subject, role, design)


@cache
def _factorial() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    samples = pd.DataFrame({"group": ["A", "B"] * 12, "genotype": ["WT", "WT", "KO", "KO"] * 6})
    return pooled_design(samples.assign(age=rng.integers(20, 70, 24)).iloc[rng.permutation(24)])


@cache
def _structured() -> dict[str, pd.DataFrame]:
    """For each role, a design in which a test that ignores it gives too many small p-values."""
    order = np.random.default_rng(0).permutation(24)
    groups = ["A"] * 12 + ["B"] * 12
    labels = {
        "subject": np.arange(24) // 2,
        "sample": np.arange(24) // 2,
        "batch": [1] * 9 + [2] * 3 + [1] * 3 + [2] * 9,
    }
    return {
        role: pooled_design(pd.DataFrame({"group": groups, role: own}).iloc[order])
        for role, own in labels.items()
    }


def _answer(subject: Subject, exp: Experiment, question: Question) -> Estimates | None:
    """None if the method refuses the study or the question."""
    method, parameters = subject.method, subject.parameters
    try:
        with plugin_errors(method):
            exp = input_for(method, parameters, as_after_a_model(exp))
            if method.refusal(exp, parameters):
                return None
        return subject.estimates(exp, (question,))
    except DigeError as error:
        if error.__cause__ is None:
            return None
        raise


def _questions(subject: Subject) -> Iterator[str]:
    design = _factorial()
    in_b, in_ko = (design["group"] == "B").to_numpy(), (design["genotype"] == "KO").to_numpy()
    age = design["age"].fillna(0).to_numpy(dtype=float) / 50
    # Each question, the channels' shares of the planted change, and the true answer in units of that change.
    asked: list[tuple[Question, np.ndarray, float]] = [
        (effect("genotype", "KO", "WT"), in_ko, 1),
        (effect("group", *_PAIR, at={"genotype": "KO"}), in_b & in_ko, 1),
        (effect("group", *_PAIR, between=("genotype", "WT", "KO")), in_b & in_ko, -1),
        (slope("age"), age, 1 / 50),
        (FTest(("group", "genotype")), in_b & in_ko, np.nan),
    ]
    for question, shares, unit in asked:
        estimates = _answer(subject, study(design, changed=shares), question)
        if estimates is None:
            continue
        name = contrast_name(question)
        if estimates.effects != (name,):
            yield f"It declares contrasts='any', but does not answer '{name}' under that name."
            continue

        def again(seed: int, question: Question = question) -> np.ndarray:
            answer = _answer(subject, study(design, seed=seed), question)
            return answer.p[UNCHANGED] if answer else np.empty((0, 1))

        faults = list(subject.uniformity(estimates.p[UNCHANGED], again))
        if np.mean(estimates.p[: UNCHANGED.start] <= 0.05) < 0.5:
            faults.append("It misses changes of six standard deviations.")
        if isinstance(question, Effect | Slope) and estimates.log2_fc is not None:
            change = np.median(np.r_[estimates.log2_fc[RAISED], -estimates.log2_fc[LOWERED]])
            if abs(change / (unit * EFFECT) - 1) > _TOLERANCE:
                faults.append(f"Its log2_fc is {change:.2g} where the true one is {unit * EFFECT:.2g}.")
        yield from (f"{fault} (With {question!r}.)" for fault in faults)


def _structure(subject: Subject, role: str, design: pd.DataFrame) -> Iterator[str]:
    codes = pd.factorize(design[role])[0]

    def unchanged(seed: int) -> np.ndarray:
        exp = study(design, seed=seed).log2()
        shared = np.random.default_rng([seed, 1]).normal(0, _SHARED, (len(exp.spots), codes.max() + 1))
        answer = _answer(subject, exp.with_values(exp.matrix + shared[:, codes] * ~exp.is_pool), _PAIR)
        return answer.p[UNCHANGED] if answer else np.empty((0, 1))

    if len(p := unchanged(0)):
        yield from (
            f"{fault} (With a '{role}' column, which it allows_for.)"
            for fault in subject.uniformity(p, unchanged)
        )
