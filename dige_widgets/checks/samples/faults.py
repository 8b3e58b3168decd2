"""What the checks find, as data: a fault, the evidence for it, and the ways to mend it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import listing
from dige_widgets.notes import Note

from ...notes import Action


@dataclass(frozen=True, eq=False)
class Evidence:
    """One measure of some channels, to be drawn side by side.

    Attributes
    ----------
    title, meaning, measure : str
        What is checked, how to read the numbers, and their name for an axis.
    values : pandas.Series
        By channel.
    marks : dict
        Values to compare with, by their label.
    """

    title: str
    meaning: str
    measure: str
    values: pd.Series
    marks: dict[str, float] = field(default_factory=dict)


def without_gel(gel: str) -> Action:
    """The fix that leaves out a gel."""
    return Action("gels", (gel,), label=f"Leave out gel '{gel}'")


def without_channels(*channels: str) -> Action:
    """The fix that leaves out channels."""
    return Action("channels", channels, label=f"Leave out {listing(channels)}")


def swap_labels(first: str, second: str, columns: list[str]) -> Action:
    """The fix that exchanges two channels' cells. Each value is a channel, a column, and the channel to copy from."""
    cells = [cell for column in columns for cell in ((first, column, second), (second, column, first))]
    return Action("labels", tuple(cells), label=f"Swap the labels of '{first}' and '{second}'")


def fault_note(
    problem: str, channels: Iterable[str], text: str, evidence: Evidence, fixes: Iterable[Action]
) -> Note:
    """The caution on a probable mistake, with the measure that gave it away, and the likeliest fix first."""
    return Note(
        text,
        code=f"sample.{problem}",
        level="caution",
        channels=channels,
        actions=fixes,
        problem=problem,
        evidence=evidence,
    )


@dataclass(frozen=True, eq=False)
class Checked:
    """The outcome of some checks. Outcomes add up with `+`.

    Attributes
    ----------
    faults : tuple of Note
        What they found.
    measures : tuple of Evidence
        What they measured, whether or not it showed a fault.
    cautions : tuple of Note
        What they found that is no channel's fault.
    """

    faults: tuple[Note, ...] = ()
    measures: tuple[Evidence, ...] = ()
    cautions: tuple[Note, ...] = ()

    def __add__(self, other: "Checked") -> "Checked":
        return Checked(
            self.faults + other.faults, self.measures + other.measures, self.cautions + other.cautions
        )

    @property
    def channels(self) -> list[str]:
        """The channels of all the faults."""
        return [channel for fault in self.faults for channel in fault.channels]


def apply_fix(exp: Experiment, fix: Action) -> Experiment:
    """The experiment after a fix, with a note that says what was done."""
    if fix.option != "labels":
        return exp.without(**{fix.option: fix.values})
    before, design = exp.design, exp.design
    changes: dict[str, list[str]] = {}
    for channel, column, source in fix.values:
        design.loc[channel, column] = before.loc[source, column]
        labels = pd.Series(exp.labels(column), exp.channels)
        if labels[source] != labels[channel] and labels[source]:
            changes.setdefault(channel, []).append(f"{column} '{labels[source]}'")
    now = "; ".join(f"'{channel}' now has {', '.join(cells)}" for channel, cells in changes.items())
    note = f"Relabelled on the evidence of these data: {now}. The p-values hold only if the lab book agrees."
    return exp.with_design(design, pool=exp.pool_label).with_notes(note)
