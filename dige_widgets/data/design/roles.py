"""What a design column's name says about its role."""

import re

_NAMES = {
    "subject": "subject, patient, individual, animal, mouse, rat, donor, participant, person, volunteer, pair",
    "sample": "sample, specimen, biosample, bio sample, biological sample, biological replicate, "
    "bio replicate, bio rep, biorep",
    "batch": "batch, run, run date, gel batch, gel run, run batch, labelling batch, labeling batch, "
    "extraction batch, processing batch, batches",
    "time": "time, time point, timepoint, timepoints, times, hour, hours, day, days, week, weeks, visit",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split(", ")}
#: Endings that leave the meaning alone, as in 'Patient ID' and 'time (h)'.
_SUFFIX = re.compile(r" (id|no|nr|num|number|name|code|label|h|hr|hrs|hours|min|d|days|weeks)$")
#: Counters of the bench work. They are often balanced over the groups, and yet no factor of the study.
_COUNTER = re.compile(
    r"((tech|technical) ?)?(replicate|rep|repeat|replica)s?|aliquot|lane|order|index|scan|id|no|nr"
)
#: Traits that samples happen to have, unless the study was balanced for them.
_TRAITS = ("sex", "gender", "age", "smoker", "smoking")


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=ID\b|Id\b)", " ", name)
    return _SUFFIX.sub("", re.sub(r"[\W_]+", " ", spaced.casefold()).strip())


def role_of(name: str) -> str | None:
    """'subject', 'sample', 'batch' or 'time' for a usual name of such a column, in any case; else None."""
    return _ROLES.get(_words(name))


def is_counter(name: str) -> bool:
    """Whether a column's name is that of a running number, such as 'replicate'."""
    return bool(_COUNTER.fullmatch(_words(name)))


def is_trait(name: str) -> bool:
    """Whether a column's name is that of a trait which is usually recorded, not chosen."""
    return _words(name) in _TRAITS
