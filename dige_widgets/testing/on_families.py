"""The contracts of the methods that take a family of p-values: adjusters and set tests."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from ..engine.permutation import Tally
from ..engine.steps import stages
from ..errors import DigeError
from ..plugin.problems import plugin_errors
from ..plugin.records import Family, Null, Scores
from .subject import Subject, exceeds

_PERMUTATIONS, _NULL_FAMILIES, _MIXED_FAMILIES, _CHANNELS = 200, 200, 60, 60
#: The sizes of the unchanged sets, and how many there are of each.
_SET_SIZES = {4: 100, 10: 100, 40: 40}


def family_faults(subject: Subject) -> Iterator[str]:
    """Each way in which an adjuster or a set test breaks its contract."""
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
        with plugin_errors(method):
            counter = Tally(method, subject.parameters, members).counter(observed)
            sums, parts = counter(_scores(drawn)), [counter(_scores(part)) for part in np.split(drawn, [1])]
            if not all(np.allclose(sums[key], parts[0][key] + parts[1][key], equal_nan=True) for key in sums):
                raise ValueError("its tally does not add up over batches of permutations")
        null = Null(sums, _PERMUTATIONS, exhaustive=False)
    arrays = {"p": _p(z), "evidence": observed.evidence, "statistic": z, "log2_fc": z / 4}
    # Drawn aside, so that methods which do not use them get the same p-values from `rng` as without them.
    arrays["intensity"] = np.random.default_rng(len(z)).normal(17, 1.5, len(z))
    arrays["spots"] = np.arange(1, len(z) + 1).astype(str).astype(object)
    arrays |= {"se": np.full(len(z), 1 / 4), "df": np.full(len(z), 1000.0)}
    for array in arrays.values():
        array.flags.writeable = False
    seed = abs(hash(float(z[0])))

    def permuted(count: int) -> Scores:
        return _scores(np.random.default_rng(seed).normal(size=(min(count, _PERMUTATIONS), len(z))))

    def residuals() -> np.ndarray:
        noise = np.random.default_rng(seed).normal(size=(len(z), _CHANNELS))
        return noise - noise.mean(axis=1, keepdims=True)

    return Family(
        **arrays,
        contrast="B - A",
        permutations=_PERMUTATIONS,
        null=null,
        residuals=residuals,
        permuted=permuted,
    )


def _adjuster(subject: Subject, rng: np.random.Generator) -> Iterator[str]:
    alpha = subject.parameters["alpha"]
    for extreme in ([1.0], [0.0, 0.0], [50.0, 50.0], [50.0, 2.0, 2.0, 0.0]):  # one spot, ties, p of 0 and 1
        yield from subject.run(stages.adjust, _family(subject, rng, np.array(extreme)))
    effects = rng.permutation(np.concatenate([np.linspace(1, 8, 100), np.zeros(400)]))
    family = _family(subject, rng, effects + rng.normal(size=len(effects)))
    answer = yield from subject.run(stages.adjust, family)
    called = answer.p_adj <= alpha
    if _is_weighted(subject, family, answer.p_adj):
        in_order = (effects[called] > 0).sum() >= called.sum() / 2
    else:
        in_order = (np.diff(answer.p_adj[np.argsort(family.p)]) >= -1e-12).all()
    if not in_order:
        yield "A smaller p-value gets a larger p_adj. Return p_adj in the order of family.p, after any running minimum."
    yield from _without_intensity(subject, family)
    if not called.any():
        yield "It calls no spot, though some changed by eight standard errors."
    elif answer.level is not None and not np.array_equal(called, family.p <= answer.level):
        yield "Its level does not part the called spots from the rest, so intervals and calls would disagree."
    yield from _at_another_alpha(subject, family, int(called.sum()))
    if not subject.calibrated:
        return
    if called.sum() < (family.p <= alpha / 20 / len(family.p)).sum():
        yield "It is far stricter than Bonferroni's adjustment. Does it multiply by the number of spots twice?"
    nulls = (_family(subject, rng, z) for z in rng.normal(size=(_NULL_FAMILIES, 50)))
    calls = np.array(
        [stages.adjust(subject.method, subject.parameters, null).p_adj <= alpha for null in nulls]
    )
    if "unadjusted" in answer.error_rate:
        errors, what = calls.ravel(), "spots"
    else:  # With no effect at all, the false discovery rate is the chance of any call.
        errors, what = np.asarray(calls.any(axis=1)), "studies"
    if exceeds(errors.mean(), alpha, errors.size):
        yield f"With no effect it makes false calls in {errors.mean():.0%} of {what}, at an alpha of {alpha:g}."
    yield from _with_changes(
        subject, rng, per_spot=what == "spots", family_wise="family" in answer.error_rate
    )


def _at_another_alpha(subject: Subject, family: Family, called: int) -> Iterator[str]:
    alpha = subject.parameters["alpha"] / 10
    answer = stages.adjust(subject.method, {**subject.parameters, "alpha": alpha}, family)
    stricter = answer.p_adj <= alpha
    # Permutations give no p-value that small.
    unmoved = 0 < called == stricter.sum() and not subject.method.tally
    if unmoved or (answer.level is not None and not np.array_equal(stricter, family.p <= answer.level)):
        yield "Its calls or its level do not follow alpha. Use the parameter, and no fixed number."


def _with_changes(
    subject: Subject, rng: np.random.Generator, per_spot: bool, family_wise: bool
) -> Iterator[str]:
    """The error rate where a fifth of the spots change, some clearly and some barely."""
    alpha, errors = subject.parameters["alpha"], list[float]()
    # More families are drawn only while the rate looks too high.
    while len(errors) < _MIXED_FAMILIES * (5 if errors and np.mean(errors) > 1.2 * alpha else 1):
        effects = rng.permutation(np.r_[rng.uniform(2, 6, 40) * rng.choice([-1, 1], 40), np.zeros(160)])
        family = _family(subject, rng, effects + rng.normal(size=len(effects)))
        called = stages.adjust(subject.method, subject.parameters, family).p_adj <= alpha
        false = called[effects == 0]
        errors.append(
            false.mean() if per_spot else false.any() if family_wise else false.sum() / max(called.sum(), 1)
        )
    if np.mean(errors) > 1.2 * alpha + 3 * np.std(errors) / np.sqrt(len(errors)):
        yield (
            f"When some spots do change, its error rate is {np.mean(errors):.0%} at an alpha of {alpha:g}. Check the "
            "ranks, the direction of any running minimum or maximum, and the error_rate that it states."
        )


def _is_weighted(subject: Subject, family: Family, p_adj: np.ndarray) -> bool:
    """Whether an adjuster goes by the spots' ids or intensities, and so may rank them otherwise than by p."""
    assert family.spots is not None and family.intensity is not None
    others = replace(family, spots=family.spots[::-1], intensity=family.intensity[::-1])
    return not np.allclose(stages.adjust(subject.method, subject.parameters, others).p_adj, p_adj)


def _without_intensity(subject: Subject, family: Family) -> Iterator[str]:
    """Data that was read as ratios has no intensities. A method may refuse it, but must not fail."""
    try:
        stages.adjust(subject.method, subject.parameters, replace(family, intensity=None))
    except DigeError as error:
        if error.__cause__ is not None:
            yield f"{subject.failure(error)} (With family.intensity None, as for ratios.)"


def _set_test(subject: Subject, rng: np.random.Generator) -> Iterator[str]:
    # The first set went up, the second went down, and the last has no tested spot.
    sizes = np.r_[10, 10, np.repeat(list(_SET_SIZES), list(_SET_SIZES.values())), 0]
    owner = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    members = owner == np.arange(len(sizes))[:, None]
    members.flags.writeable = False

    def draw() -> Family:
        return _family(subject, rng, rng.normal(size=len(owner)) + 5 * members[0] - 5 * members[1], members)

    def again(sets: np.ndarray, seed: int) -> np.ndarray:
        return stages.score_sets(subject.method, subject.parameters, draw(), members).p[sets]

    answer = yield from subject.run(stages.score_sets, draw(), members)
    up, down = answer.p[:2] <= 0.05
    if np.isnan(answer.p[sizes >= 10]).any():
        yield "It gives no p-value to a set of ten tested spots."
    elif up != down:
        yield "It finds sets that changed in one direction only. Make it two-sided, or go by family.evidence."
    elif not up:
        yield "It misses a set whose spots all changed by five standard errors."
    unchanged = np.arange(len(sizes)) > 1
    faults = [*subject.uniformity(answer.p[unchanged], partial(again, unchanged))]
    for size in _SET_SIZES:
        sets = unchanged & (sizes == size)
        # Counts in a small set take few values, so only p-values that are too small are a fault of one size.
        found = subject.uniformity(answer.p[sets], partial(again, sets), too_large=False)
        faults += [
            f"{fault} That is in sets of {size} spots: does it go by each set's own size?" for fault in found
        ]
    yield from faults[-1:]
