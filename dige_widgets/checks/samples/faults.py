"""What the checks find, as data: a fault, the evidence for it, and the ways to mend it."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import listing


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


@dataclass(frozen=True)
class Fix:
    """A change that would mend a fault. `mended` makes it.

    Attributes
    ----------
    label : str
        The change as a command, for a button.
    gels, channels : tuple of str
        What to leave out.
    cells : tuple of (str, str, str)
        The design's cells to rewrite: a channel, a column, and the channel whose present cell it gets.
    """

    label: str
    gels: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    cells: tuple[tuple[str, str, str], ...] = ()

    @classmethod
    def without_gel(cls, gel: str) -> "Fix":
        """Leave out a gel."""
        return cls(f"Leave out gel '{gel}'", gels=(gel,))

    @classmethod
    def without(cls, *channels: str) -> "Fix":
        """Leave out channels."""
        return cls(f"Leave out {listing(channels)}", channels=channels)

    @classmethod
    def swap(cls, first: str, second: str, columns: list[str]) -> "Fix":
        """Exchange two channels' cells in these columns."""
        cells = [cell for column in columns for cell in ((first, column, second), (second, column, first))]
        return cls(f"Swap the labels of '{first}' and '{second}'", cells=tuple(cells))


@dataclass(frozen=True, eq=False)
class Fault:
    """A probable mistake.

    Attributes
    ----------
    problem : str
        Its kind.
    channels : tuple of str
        The channels that it is about.
    message : str
        What was seen, and what to do.
    evidence : Evidence
        The measure that gave it away.
    fixes : tuple of Fix
        The ways to mend it, the likeliest first.
    """

    problem: Literal["swapped", "noisy", "duplicate", "pool", "gaps", "constant"]
    channels: tuple[str, ...]
    message: str
    evidence: Evidence
    fixes: tuple[Fix, ...]


@dataclass(frozen=True, eq=False)
class Checked:
    """The outcome of some checks. Outcomes add up with `+`.

    Attributes
    ----------
    faults : tuple of Fault
        What they found.
    measures : tuple of Evidence
        What they measured, whether or not it showed a fault.
    """

    faults: tuple[Fault, ...] = ()
    measures: tuple[Evidence, ...] = ()

    def __add__(self, other: "Checked") -> "Checked":
        return Checked(self.faults + other.faults, self.measures + other.measures)

    @property
    def channels(self) -> list[str]:
        """The channels of all the faults."""
        return [channel for fault in self.faults for channel in fault.channels]


def mended(exp: Experiment, fix: Fix) -> Experiment:
    """The experiment after a fix, with a note that says what was done."""
    if not fix.cells:
        return exp.without(gels=fix.gels, channels=fix.channels)
    before, design = exp.design, exp.design
    changes: dict[str, list[str]] = {}
    for channel, column, source in fix.cells:
        design.loc[channel, column] = before.loc[source, column]
        labels = pd.Series(exp.labels(column), exp.channels)
        if labels[source] != labels[channel] and labels[source]:
            changes.setdefault(channel, []).append(f"{column} '{labels[source]}'")
    now = "; ".join(f"'{channel}' now has {', '.join(cells)}" for channel, cells in changes.items())
    note = f"Relabelled on the evidence of these data: {now}. The p-values hold only if the lab book agrees."
    return exp.with_design(design, pool=exp.pool_label).with_notes(note)
