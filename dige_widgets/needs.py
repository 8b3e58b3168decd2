"""What a method can ask of the data that reaches it.

The pipeline refuses a method whose need is not met, and the widgets grey it out, both with the
sentence "<label> needs <what>. <advice>".
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from .data.experiment import Experiment

__all__ = [
    "COORDINATES",
    "INTENSITIES",
    "MODEL_VARIANCES",
    "POOL",
    "REPLICATES",
    "SETS",
    "SHARED_GELS",
    "SUBJECTS",
    "TIME",
    "TWO_GROUPS",
    "TWO_SAMPLES_A_GEL",
    "VOLUMES",
    "Need",
]


@dataclass(frozen=True)
class Need:
    """Something that a method asks of the data that reaches it.

    Attributes
    ----------
    what : str
        It ends the sentence "<label> needs ...".
    advice : str
        The way out, in a sentence.
    met : callable
        From an experiment to a bool. It may look at the design and the state, but not at the values that
        earlier steps give, since it is asked before they run.

    Examples
    --------
    >>> many_gels = Need("six gels or more", "Choose another method.", lambda exp: len(exp.gels) >= 6)
    """

    what: str
    advice: str
    met: Callable[[Experiment], bool]


def _filled(exp: Experiment, role: str) -> bool:
    column = exp.design_info.column(role)
    return column is not None and len(exp.levels(column)) > 1 and all(exp.labels(column)[~exp.is_pool])


VOLUMES = Need(
    "raw volumes",
    "These values are ratios or logarithms: read the raw volumes, or choose another method.",
    lambda exp: exp.scale == "volume",
)
INTENSITIES = Need(
    "the spots' intensities",
    "These values are already divided by the pool: start from volumes, or choose another method.",
    lambda exp: exp.pool != "subtracted",
)
POOL = Need(
    "a pool channel on every gel",
    "It is absent from the design, or an earlier step removed it: keep the pool, or choose another method.",
    lambda exp: bool(exp.is_pool.sum() == len(exp.gels)),
)
COORDINATES = Need(
    "the spots' coordinates",
    "Add x and y columns to the volumes, or choose a method that is not spatial.",
    lambda exp: exp.x is not None,
)
SHARED_GELS = Need(
    "gels with more than one channel",
    "Check the design's gel column, or choose a method for single channels.",
    lambda exp: len(exp.gels) < len(exp.channels),
)
TWO_SAMPLES_A_GEL = Need(
    "exactly two samples on every gel",
    "Leave out the other gels, or choose a method for single channels.",
    lambda exp: all((~exp.is_pool[columns]).sum() == 2 for columns in exp.gels.values()),
)
TWO_GROUPS = Need(
    "at least two groups",
    "Give the samples their groups in the design.",
    lambda exp: len(exp.groups) > 1,
)
REPLICATES = Need(
    "replicates",
    "With one sample in each group, a change cannot be distinguished from noise: add samples, or check the design's groups.",
    lambda exp: max(Counter(exp.labels("group")[~exp.is_pool]).values()) > 1,
)
TIME = Need(
    "a 'time' column with two or more times",
    "Give every sample its time in the design, or choose another method.",
    lambda exp: _filled(exp, "time"),
)
SUBJECTS = Need(
    "a 'subject' column",
    "Say in the design which animal, patient or culture each sample came from, or choose another method.",
    lambda exp: _filled(exp, "subject"),
)
MODEL_VARIANCES = Need(
    "the variances of a normalization model",
    "Choose a model, or switch this option off.",
    lambda exp: exp.variances is not None,
)
SETS = Need(
    "protein sets",
    "Add a sets file, or make a set from a selection.",
    lambda exp: any(exp.sets.values()),
)
