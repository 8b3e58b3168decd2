"""What the host finds out by running a test again: p-values from permutations, and whether it fits covariates."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._utils.progress import Progress, silent
from ...data.experiment import derive
from ...errors import plural
from ...notes import Note
from ...plugin.records import Estimates, Scores
from ..permutation import Tally, Tested, permute
from ..pipeline import Pipeline
from . import stages

#: The null values of all spots are pooled, so this many permutations resolve far smaller p-values than are needed.
_ENOUGH = 500


def _reaching(observed: Scores, members: np.ndarray) -> Callable[[Scores], dict[str, np.ndarray]]:
    """Counts the null values of the tested spots that reach each observed one, to within rounding."""
    tested = np.isfinite(observed.evidence)
    limits = np.nan_to_num(observed.evidence - 1e-9 * np.abs(observed.evidence))

    def count(scores: Scores) -> dict[str, np.ndarray]:
        null = scores.evidence[:, tested]
        null = np.sort(null[~np.isnan(null)])
        return {"reached": len(null) - np.searchsorted(null, limits), "among": np.array(len(null))}

    return count


def with_p_values(
    tested: Tested, pipeline: Pipeline, workers: int = 1, progress: Progress = silent
) -> Estimates:
    """A test's answer, with p-values from permutations if it has none of its own."""
    estimates = tested.estimates
    if not isinstance(estimates, stages.Ranking) or np.isnan(estimates.p).all():
        return estimates
    tally = Tally(replace(tested.method, tally=_reaching), {}, np.zeros((0, len(estimates.p)), bool))
    count = min(pipeline.permutations, _ENOUGH)
    done = permute(tested, {"test": tally}, count, pipeline.seed, workers, progress)["test"]
    p = estimates.p.copy()
    for column, null in enumerate(done.nulls):
        if null.sums:
            p[:, column] *= null.p(null.sums["reached"], null.sums["among"])
    note = Note(
        f"The p-values came from {plural(done.nulls[0].permutations, 'permutation')} of the labels, with the null "
        "distribution pooled over the spots.",
        code="test.permutation_p",
    )
    return Estimates(**vars(replace(estimates, p=p, notes=[*estimates.notes, note, done.notes[0]])))


def covariate_note(tested: Tested) -> Note:
    """Whether the test fitted the model's covariates. One that gives the same answer without them did not."""
    exp, label = tested.exp, tested.method.label
    count = plural(pd.DataFrame(exp.covariates).shape[1], "estimated covariate")
    bare = stages.estimate(tested.method, tested.parameters, derive(exp, covariates=None), tested.contrasts)
    if np.array_equal(vars(bare)["evidence"], vars(tested.estimates)["evidence"], equal_nan=True):
        return Note(
            f"{label} does not fit covariates, so the model's {count} had no effect. Use the recommended test.",
            code="test.covariates_ignored",
            level="caution",
        )
    return Note(
        f"The test also fitted {count}, which stay with their channels in any permutation.",
        code="test.covariates",
    )
