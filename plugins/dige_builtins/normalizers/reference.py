"""Normalization on spots that are known not to change."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets.needs import Need
from dige_widgets.stats import column_quantiles, fdr_adjust, mean_of_seen

_ENOUGH = 10
#: A smaller difference between the groups does little harm, however certain it is.
_MATTERS = np.log2(1.25)


def _members(exp: dige.Experiment, names: tuple[str, ...]) -> list[str]:
    sets = exp.sets
    return list(
        dict.fromkeys(
            spot for name in names for spot in ([name] if name in exp.spots else sets.get(name, [name]))
        )
    )


@dige.method(
    label="Reference spots",
    needs=lambda given: [
        Need(
            "reference spots that are in the data",
            "Give the numbers of spiked or housekeeping spots, or the name of their set.",
            lambda exp: bool(exp.spots.isin(_members(exp, given["spots"])).any()),
        )
    ],
    alternative=False,
    phrase="on the reference spots, by shifting each channel's log2 values so that those spots agreed between the channels",
)
def reference_spots(
    exp: dige.Experiment,
    spots: Annotated[
        tuple[str, ...],
        dige.Param("Spot numbers or names of sets, with commas between them.", label="Reference spots"),
    ] = (),
) -> dige.Experiment:
    """Matches the channels on spiked or housekeeping spots, for studies in which most proteins change.

    Each channel is shifted by the median of its reference spots' differences from their own means, as in a median
    polish. Bias over intensity or place is not removed. The table "Reference spots" shows how stable each one is.
    A caution is given if a channel has fewer than ten of them, or if they differ between the groups.
    """
    names = pd.Index(_members(exp, spots))
    known = names[names.isin(exp.spots)]
    values, shifts = exp.values.loc[known].to_numpy(), np.zeros(len(exp.channels))
    for _ in range(5):  # with gaps, the spots' means depend on the shifts
        shifts = column_quantiles(values - mean_of_seen(values - shifts)[:, None], 0.5)
    normalized = exp.with_values(exp.matrix - shifts)
    ratios = normalized.ratios()
    table = _stability(ratios, ratios.values.loc[known].to_numpy()).set_axis(known)
    table["Adjusted p"] = fdr_adjust(table.pop("p").fillna(1).to_numpy())
    loading = exp.with_values(np.tile(shifts, (len(exp.spots), 1))).ratios().matrix[:1]
    notes = _notes(exp, np.isfinite(values).sum(axis=0), table, _stability(ratios, loading).iloc[0])
    if len(unknown := names.difference(known)):
        normalized = normalized.with_notes(
            dige.Note(
                f"The data lack the reference spots {', '.join(unknown[:10])}. Check their numbers.",
                level="caution",
                code="reference.unknown",
            )
        )
    shown = (
        table.assign(**{"Largest fold change": 2 ** table["range"]})
        .drop(columns="range")
        .rename_axis("Spot")
        .reset_index()
    )
    return normalized.with_notes(*notes).with_tables({"Reference spots": shown})


def _stability(exp: dige.Experiment, values: np.ndarray) -> pd.DataFrame:
    """For each row of values: its CV, the `range` of the groups' means, and the `p` of their analysis of variance."""
    from scipy.special import fdtrc

    info = exp.design_info
    samples = pd.DataFrame(values.T).groupby([info.cells, info.samples]).mean()
    groups = samples.groupby(level=0)
    within = ((samples - groups.transform("mean")) ** 2).sum()
    between = ((samples - samples.mean()) ** 2).sum() - within
    levels = groups.count().gt(0).sum()
    df = [(levels - 1).where(levels > 1), (samples.count() - levels).where(samples.count() > levels)]
    return pd.DataFrame(
        {
            "Samples": samples.count(),
            "CV (%)": 100 * np.sqrt(np.expm1(samples.var() * np.log(2) ** 2)),
            "range": groups.mean().max() - groups.mean().min(),
            "p": fdtrc(*df, (between / df[0]) / (within / df[1])),
        }
    )


def _notes(
    exp: dige.Experiment, counts: np.ndarray, table: pd.DataFrame, together: pd.Series
) -> Iterator[dige.Note]:
    measured = np.isfinite(exp.matrix).any(axis=0)
    if len(bare := exp.channels[measured & (counts == 0)]):
        yield dige.Note(
            f"No reference spot was measured in {', '.join(bare)}, so those values could not be used. Choose more reference spots.",
            level="caution",
            code="reference.absent",
        )
    if (fewest := counts[counts > 0].min(initial=_ENOUGH)) < _ENOUGH:
        yield dige.Note(
            f"Some channels have only {fewest} of the reference spots. Their noise then shifts all fold changes together. Choose {_ENOUGH} or more that are on every gel.",
            level="caution",
            code="reference.few",
        )
    if len(differing := table.index[(table["Adjusted p"] <= 0.01) & (table["range"] > _MATTERS)]):
        yield dige.Note(
            f"The reference spots {', '.join(differing[:10])} differ between the groups, compared with the other reference spots. They can bias every fold change. Remove them from the list.",
            level="caution",
            code="reference.differ",
            spots=list(differing),
        )
    if together["p"] < 0.001 and together["range"] > _MATTERS:
        yield dige.Note(
            f"Before normalization, the reference spots together differ {2 ** together['range']:.1f}-fold between the groups. That is expected if most proteins changed and equal total protein was loaded. Otherwise, choose other reference spots.",
            level="caution",
            code="reference.shifted",
        )


METHODS = [reference_spots]
