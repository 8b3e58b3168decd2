"""From a test's statistics to the finished result: adjustment and set tests, contrast by contrast."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dige_widgets._utils.progress import Progress
from dige_widgets.data.design.contrasts import contrast_name
from dige_widgets.errors import noun_listing, plural
from dige_widgets.notes import Note
from dige_widgets.plugin.method_record import Method, Parameters
from dige_widgets.plugin.records import Adjustment, Family

from ...data.model.matrix import residuals_of
from ...notes import Action
from ...plugin.records import with_fields
from ...stats.set_profiles import CUTOFF
from ..permutation import Pass, Tested
from ..permutation.engine import permuted_scores
from ..result.result import Result
from ..result.tables import set_lines, set_table, spot_table
from . import stages
from .filters import filter_notes, rare_reason
from .structure_notes import structure_notes

Chosen = tuple[Method, Parameters]


def conclude(
    result: Result,
    tested: Tested,
    chosen: dict[str, Chosen],
    members: np.ndarray,
    passes: dict[str, Pass],
    rare: np.ndarray,
    progress: Progress,
) -> Result:
    exp, estimates = tested.exp, tested.estimates
    notes = [*result.notes, *estimates.notes, *(note for done in passes.values() for note in done.notes)]
    notes += structure_notes(exp, *chosen["test"], tested.contrasts)
    intensity = exp.intensity
    adjustments, scores, sizes = {}, {}, {}
    for column, name in enumerate(estimates.effects or ()):
        rows = np.isfinite(estimates.p[:, column])
        if not rows.any():
            notes.append(
                Note(
                    f"No spot could be tested for {name}. The table of spots gives the reason for each.",
                    level="caution",
                )
            )
            continue
        progress("Adjusting", 0, 1)
        family = _family(result, tested, rows, column, intensity)
        own = {stage: with_fields(family, null=done.nulls[column]) for stage, done in passes.items()}
        if "adjuster" in chosen:
            adjustments[name] = stages.adjust(*chosen["adjuster"], own.get("adjuster", family))
        else:
            note = "No multiple testing correction was chosen, so spots count as changed at an unadjusted p of 0.05."
            adjustments[name] = Adjustment(family.p, error_rate=result.error_rate, notes=[note])
        if "set_test" in chosen:
            sizes[name] = members[:, rows].sum(axis=1)
            scores[name] = stages.score_sets(
                *chosen["set_test"], own.get("set_test", family), members[:, rows]
            )

    alpha = chosen["adjuster"][1]["alpha"] if "adjuster" in chosen else result.alpha
    n, reason = stages.described(tested.method, estimates, exp, tested.contrasts)
    reason = np.where(rare[:, None], rare_reason(result.pipeline.min_present), reason)
    table, renamed = spot_table(exp, estimates, n, reason, adjustments, alpha, result.pipeline.min_fold)
    notes += [note for answer in adjustments.values() for note in answer.notes]
    notes += [note for answer in scores.values() for note in answer.notes]
    result = replace(
        result,
        table=table,
        sets=set_table(list(exp.sets), sizes, scores),
        outliers=pd.DataFrame(estimates.outliers, copy=True),
        alpha=alpha,
        error_rate=next((answer.error_rate for answer in adjustments.values()), result.error_rate),
        levels={name: answer.level for name, answer in adjustments.items()},
        cutoffs={name: dict(answer.cutoffs) for name, answer in adjustments.items()},
        summary=dict(estimates.summary),
        set_scores=scores,
    )
    notes += [*renamed, *filter_notes(result, rare), *_spot_notes(result, tested), *_set_notes(result)]
    return replace(result, notes=notes)


def _family(
    result: Result, tested: Tested, rows: np.ndarray, column: int, intensity: np.ndarray | None
) -> Family:
    """One contrast's tested spots, read-only because an adjuster and a set test both get them."""
    estimates = tested.estimates
    arrays = {
        key: vars(estimates)[key][rows, column]
        for key in ("p", "evidence", "statistic", "log2_fc", "se", "df")
    }
    arrays["spots"] = result.prepared.spots.to_numpy(dtype=object)[rows]
    if intensity is not None:
        arrays["intensity"] = intensity[rows]
    for array in arrays.values():
        array.flags.writeable = False
    pipeline, names = result.pipeline, estimates.effects or ()
    return Family(
        **arrays,
        contrast=names[column],
        permutations=pipeline.permutations,
        seed=pipeline.seed,
        residuals=lambda: residuals_of(tested.exp)[rows],
        permuted=partial(permuted_scores, tested, column, rows, pipeline.seed),
    )


def _spot_notes(result: Result, tested: Tested) -> list[str]:
    table, notes = result.table, []
    if result.pipeline.contrasts and result.contrasts != tuple(map(contrast_name, tested.contrasts)):
        notes.append(f"{tested.method.label} tests whole effects, so the chosen contrasts were not used.")
    if untested := np.isnan(tested.estimates.p).any(axis=1).sum():
        where = " in at least one contrast" if len(result.contrasts) > 1 else ""
        notes.append(
            f"{plural(untested, 'spot')} could not be tested{where}. The table of spots gives the reason for each."
        )
    if absent := result.absent["spot"].nunique():
        where_to_look = Action("absent", python="see result.absent")
        notes.append(
            Note(f"Seen in one group and never in another: {plural(absent, 'spot')}; ", where_to_look, ".")
        )
    if len(outliers := result.outliers):
        named = [
            f"spot {spot} in '{channel}'" for spot, channel in zip(outliers["spot"], outliers["channel"])
        ]
        more = f" and {len(named) - 8:,} more" if len(named) > 8 else ""
        notes.append(
            Note(
                f"The test gave less weight to {plural(len(named), 'outlying value')}, which may be dust or a wrong "
                f"match: {', '.join(named[:8])}{more}. For the list, ",
                Action("outliers", python="see result.outliers"),
                ".",
            )
        )
    if None in result.levels.values() and table["ci_low"].notna().any():
        notes.append(
            f"The intervals are unadjusted {100 - result.alpha * 100:g}% intervals: "
            "they do not allow for the number of spots tested."
        )
    return notes


def _set_notes(result: Result) -> list[str]:
    sets, notes = result.sets, []
    if sets.empty:
        return []
    if len(empty := sets.loc[sets["size"] == 0, "set"].unique()):
        notes.append(f"No spot was tested in the {noun_listing('set', empty)}. Such a set has no p-value.")
    if len(result.set_scores) < 3:
        notes.append("Standardized set p-values need three contrasts or more, so none were calculated.")
    elif sets["p_standardized"].notna().any():
        lines = set_lines(result.set_scores)
        values = ", ".join(
            f"{line.typical_cutoff:.2g} in {name}" for name, line in zip(result.set_scores, lines)
        )
        notes.append(
            f"Kultima's cut-off of {CUTOFF} for the standardized p-value is a convention, not an error rate. "
            f"For a set of average spread it is a p-value of {values}."
        )
    if picked := sorted(result.experiment.picked_sets):
        notes.append(
            Note(
                f"The {noun_listing('set', picked, verb='was')} picked from this experiment's own results. Testing such a set on the same "
                "data is circular, and its p-value means nothing. Test it in a new experiment.",
                code="sets.circular",
                level="caution",
            )
        )
    return notes
