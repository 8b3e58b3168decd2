"""The contracts of the methods that take a family of p-values: adjusters and set tests."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from ..engine import stages
from ..engine.feasibility import blamed
from ..engine.permutation import Tally
from ..plugin.records import Family, Null, Scores
from .subject import Subject, exceeds

_PERMUTATIONS, _NULL_FAMILIES, _SETS, _SET_SIZE = 200, 200, 300, 10


def family_faults(subject: Subject) -> Iterator[str]:
    check = _adjuster if subject.method.kind == "adjuster" else _set_test
    return check(subject, np.random.default_rng(0))


def _p(z: np.ndarray) -> np.ndarray:
    return 2 * ndtr(-np.abs(z))


def _scores(z: np.ndarray) -> Scores:
    return Scores(-np.log10(np.maximum(_p(z), stages.SMALLEST_P)), z)


def _family(
    subject: Subject, rng: np.random.Generator, z: np.ndarray, members: np.ndarray | None = None
) -> Family:
    """Spots with these z-scores. Fresh normal scores stand in for permutations."""
    method, observed, null = subject.method, _scores(z), None
    if method.tally:
        members = np.zeros((0, len(z)), bool) if members is None else members
        drawn = rng.normal(size=(_PERMUTATIONS, len(z)))
        with blamed(method):
            counter = Tally(method, subject.parameters, members).counter(observed)
            sums, parts = counter(_scores(drawn)), [counter(_scores(part)) for part in np.split(drawn, [1])]
            if not all(np.allclose(sums[key], parts[0][key] + parts[1][key], equal_nan=True) for key in sums):
                raise ValueError("its tally does not add up over batches of permutations")
        null = Null(sums, _PERMUTATIONS, exhaustive=False)
    arrays = {"p": _p(z), "evidence": observed.evidence, "statistic": z, "log2_fc": z / 4}
    for array in arrays.values():
        array.flags.writeable = False
    return Family(**arrays, contrast="B - A", permutations=_PERMUTATIONS, null=null)


def _adjuster(subject: Subject, rng: np.random.Generator) -> Iterator[str]:
    alpha = subject.parameters["alpha"]
    for extreme in ([1.0], [0.0, 0.0], [50.0, 50.0], [50.0, 2.0, 2.0, 0.0]):  # one spot, ties, p of 0 and 1
        yield from subject.run(stages.adjust, _family(subject, rng, np.array(extreme)))
    effects = rng.permutation(np.concatenate([np.linspace(1, 8, 100), np.zeros(400)]))
    family = _family(subject, rng, effects + rng.normal(size=len(effects)))
    answer = yield from subject.run(stages.adjust, family)
    called = answer.p_adj <= alpha
    if (np.diff(answer.p_adj[np.argsort(family.p)]) < -1e-12).any():
        yield "A smaller p-value gets a larger p_adj. Return p_adj in the order of family.p."
    if not called.any():
        yield "It calls no spot, though some changed by eight standard errors."
    elif answer.level is not None and not np.array_equal(called, family.p <= answer.level):
        yield "Its level does not part the called spots from the rest, so intervals and calls would disagree."
    if not subject.calibrated:
        return
    nulls = (_family(subject, rng, z) for z in rng.normal(size=(_NULL_FAMILIES, 50)))
    calls = np.array(
        [stages.adjust(subject.method, subject.parameters, null).p_adj <= alpha for null in nulls]
    )
    errors, what = (calls, "spots") if "unadjusted" in answer.error_rate else (calls.any(axis=1), "studies")
    if exceeds(errors.mean(), alpha, errors.size):
        yield f"With no effect it makes false calls in {errors.mean():.0%} of {what}, at an alpha of {alpha:g}."


def _set_test(subject: Subject, rng: np.random.Generator) -> Iterator[str]:
    owner = rng.permutation(np.repeat(np.arange(_SETS), _SET_SIZE))
    members = owner == np.arange(_SETS + 1)[:, None]  # the first set changed, and the last has no tested spot
    members.flags.writeable = False

    def draw() -> Family:
        return _family(subject, rng, rng.normal(size=len(owner)) + 5 * members[0], members)

    def again(seed: int) -> np.ndarray:
        return stages.score_sets(subject.method, subject.parameters, draw(), members).p[1:]

    answer = yield from subject.run(stages.score_sets, draw(), members)
    if np.isnan(answer.p[:-1]).any():
        yield "It gives no p-value to a set of ten tested spots."
    elif answer.p[0] > 0.05:
        yield "It misses a set whose spots all changed by five standard errors."
    yield from subject.uniformity(answer.p[1:], again)
