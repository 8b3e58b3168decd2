"""Says in plain words what a design cannot show, and which channels look wrong."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dige_widgets._utils.cache import memoize
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.model.questions import checked_question
from dige_widgets.errors import noun_listing
from dige_widgets.notes import Note

from .confounding import batches, dyes, gels, replicates, stray_text, unanswerable


def check_design(exp: Experiment, contrasts: Sequence[Any] | None = None) -> list[Note]:
    """Find what a design cannot show, before the analysis.

    `dige.analyze` runs this too, and repeats its findings in `result.cautions`.

    Parameters
    ----------
    exp : Experiment
        The study.
    contrasts : list, optional
        Pairs of groups, effects and slopes, to check that the design can answer them.

    Returns
    -------
    list of Note
        Confounding, levels without replicates, unanswerable questions and odd channels; empty if all is well.

    Examples
    --------
    >>> [finding.level for finding in dige.check_design(dige.example("two_groups"))]
    ['problem']
    """
    questions = [
        checked_question(exp, tuple(one) if isinstance(one, list) else one) for one in contrasts or ()
    ]
    return [*_whatever_is_asked(exp), *unanswerable(exp, questions)]


@memoize
def _whatever_is_asked(exp: Experiment) -> tuple[Note, ...]:
    checks = (replicates, dyes, batches, gels, stray_text, _pools, _empty_channels, _odd_channels)
    return tuple(finding for check in checks for finding in check(exp))


def _pools(exp: Experiment) -> Iterator[Note]:
    bare = [gel for gel, columns in exp.gels.items() if not exp.is_pool[columns].any()]
    if bare and exp.pool == "present":
        yield Note(
            f"{noun_listing('Gel', bare, verb='has')} no pool channel, and methods that use ratios skip such gels.",
            level="problem",
        )


def _empty_channels(exp: Experiment) -> Iterator[Note]:
    counts = np.isfinite(exp.matrix).sum(axis=0)
    usual = np.median(counts[counts > 0]) if counts.any() else len(exp.spots)
    for column in np.flatnonzero(counts < 0.25 * usual):
        yield Note(
            f"The channel '{exp.channels[column]}' is nearly empty: it has {counts[column]:,} spots where "
            f"others have about {usual:,.0f}. Check its export, or leave it out.",
            level="problem",
            channels=(exp.channels[column],),
        )


def _odd_channels(exp: Experiment) -> Iterator[Note]:
    """Channels whose level, or whose likeness to the typical channel, is far from the others'."""
    values = exp.log2().matrix
    usable = (np.isfinite(values).sum(axis=0) >= 20) & (np.fmax.reduce(values) > np.fmin.reduce(values))
    values, channels = values[:, usable], exp.channels[usable]
    if len(channels) < 4:
        return
    level = _medians(values.T)
    shifts = level - np.median(level)
    limit = max(3, 6 * np.median(np.abs(shifts)))
    for channel, shift in zip(channels, shifts):
        if abs(shift) > limit:
            yield Note(
                f"The channel '{channel}' is unlike the rest: about {2 ** min(abs(shift), 60):,.0f} times "
                f"{'brighter' if shift > 0 else 'fainter'}. Check its scan and its unit.",
                level="caution",
                channels=(channel,),
            )
    likenesses = _correlations(values, _medians(values - level))
    usual = np.median(likenesses)
    for channel, likeness in zip(channels, likenesses):
        # Ratios have no common profile to be like, so their usual likeness is low.
        if usual > 0.7 and 1 - likeness > 4 * (1 - usual) and likeness < usual - 0.15:
            yield Note(
                f"The channel '{channel}' is unlike the rest: it correlates {likeness:.2f} with the typical "
                f"channel, where others reach {usual:.2f}. Check its spot matching, or leave it out.",
                level="caution",
                channels=(channel,),
            )


def _correlations(values: np.ndarray, profile: np.ndarray) -> np.ndarray:
    """Each column's correlation with `profile`, over the spots that the column has."""
    seen = np.isfinite(values)

    def centred(array: np.ndarray) -> np.ndarray:
        known = np.where(seen, array, 0)
        return seen * (known - known.sum(axis=0) / seen.sum(axis=0))

    own, typical = centred(values), centred(profile[:, None])
    sizes = np.linalg.norm(own, axis=0) * np.linalg.norm(typical, axis=0)
    return (own * typical).sum(axis=0) / np.maximum(sizes, 1e-300)


def _medians(rows: np.ndarray) -> np.ndarray:
    """Each row's middle known value, or NaN."""
    return np.sort(rows, axis=1)[np.arange(len(rows)), np.isfinite(rows).sum(axis=1) // 2]
