"""Finds mistakes at the bench in the data itself: swaps, noisy samples, duplicates, bad pools and gaps."""

from dataclasses import replace

import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets._utils.threads import limited_threads
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError, listing
from dige_widgets.notes import Note

from . import channels, labels
from .faults import Checked, apply_fix
from .likeness import Likeness
from .pools import with_pools_alike
from .profiles import Profiles

#: More faults of one kind than this share a caution.
_MOST_CAUTIONS = 2
_IN_BRIEF = {
    "swapped": "may be mislabelled",
    "noisy": "are far noisier than the rest",
    "duplicate": "repeat one another's values",
    "pool": "may be mixed up with the pool, or be a bad pool",
    "gaps": "have far more missing values than the rest",
    "constant": "hold one value for nearly every spot",
}


def check_samples(exp: Experiment) -> pd.DataFrame:
    """Look for samples that are mislabelled, noisy or pasted twice, for bad pools, and for gels full of gaps.

    Nothing is relabelled or left out. `dige.charts.sample_checks` shows the evidence.

    Parameters
    ----------
    exp : Experiment
        The data as it was read. It need not be normalized.

    Returns
    -------
    pandas.DataFrame
        A row for each channel and problem; none if all is well.

        - `channel`: the channel's name.
        - `problem`: 'swapped' (it looks like another group, subject, sample or batch than its label says),
          'noisy', 'duplicate', 'pool' (the pool does not look like one), 'gaps' or 'constant' (it holds
          one value throughout).
        - `message`: what was seen and what to do. The channels of one fault share it.

    Examples
    --------
    >>> exp = dige.simulate("rough")
    >>> found = dige.check_samples(exp)
    >>> without_noisy = exp.without(channels=found.loc[found["problem"] == "noisy", "channel"])
    """
    rows = [
        (channel, fault.values["problem"], fault)
        for fault in checked(exp).faults
        for channel in fault.channels
    ]
    return pd.DataFrame(rows, columns=["channel", "problem", "message"])


def sample_cautions(exp: Experiment) -> list[str]:
    """A caution for each fault, or one for all faults of a kind that has many."""
    cautions: list[str] = list(checked(exp).cautions)
    for problem, brief in _IN_BRIEF.items():
        faults = [fault for fault in checked(exp).faults if fault.values["problem"] == problem]
        if len(faults) <= _MOST_CAUTIONS:
            cautions += faults
        else:
            named = listing([channel for fault in faults for channel in fault.channels], 4)
            cautions.append(
                Note(
                    f"The channels {named} {brief}. The sample check says what to do about each.",
                    level="caution",
                )
            )
    return cautions


def checked(exp: Experiment) -> Checked:
    """The faults, each with its evidence and fixes, and what was measured in all channels."""
    if not isinstance(exp, Experiment):
        raise DigeError(
            f"The sample check takes an experiment, not {type(exp).__name__}. A result has .experiment.",
            code="argument.type",
        )
    return _run(exp)


@memoize
@limited_threads()
def _run(exp: Experiment) -> Checked:
    constant = channels.constants(exp)
    found = constant + channels.gaps(exp)
    profiles = Profiles.of(exp)
    if profiles is None:
        return found
    profiles, cautions = with_pools_alike(profiles.without(constant.channels))
    found += Checked(cautions=tuple(cautions))
    # One fault must not be reported as several: a copy looks like its original's group, and a bad pool makes
    # its gel's samples look noisy. So each check leaves out what the ones before it found.
    for check in (channels.duplicates, channels.pools):
        step = check(profiles)
        found += step
        profiles = profiles.without(step.channels)
    if len(profiles.samples) < Likeness.FEWEST:
        return found
    likeness = Likeness(profiles)
    swaps = labels.swaps(profiles, likeness)
    if swaps.faults:
        # A wrong label adds its group's differences to the noise, so noise is judged under the right ones.
        for fault in swaps.faults:
            exp = apply_fix(exp, fault.actions[0])
        profiles = replace(profiles, exp=exp)
        likeness = Likeness(profiles)
    return found + swaps + channels.noise(profiles, likeness)
