"""The designs that `simulate` knows by name, as tables with a row for each channel."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..errors import DigeError, choices_hint

Sample = dict[str, str]
_PAIR = ("Control", "Treated")


def named_design(name: str, gels: int | None, rng: np.random.Generator) -> pd.DataFrame:
    """The design of this name on `gels` gels, or on as many as it usually has."""
    if name in _OF_PAPERS:
        usual, lay_out = _OF_PAPERS[name]
        return with_pools(lay_out(gels or usual))
    if name not in _OF_LABS:
        raise DigeError(
            f"There is no design '{name}'. {choices_hint(name, [*_OF_PAPERS, *_OF_LABS])}",
            code="choice.unknown",
        )
    usual, fewest, collect = _OF_LABS[name]
    if gels and gels < fewest:
        raise DigeError(
            f"The design '{name}' needs at least {fewest} gels, not {gels}.", code="simulation.gels"
        )
    samples = collect(2 * (gels or usual), rng)
    return with_pools([samples[i] for i in rng.permutation(len(samples))])


def with_pools(samples: Sequence[Sample]) -> pd.DataFrame:
    """Put the samples on gels two by two, in Cy3 and Cy5, with a pool in Cy2."""
    rows = []
    for number, first in enumerate(range(0, len(samples), 2), 1):
        on_gel = [{"group": "Pool"}, *samples[first : first + 2]]
        for dye, sample in zip(("Cy2", "Cy3", "Cy5"), on_gel):
            rows.append({"gel": f"G{number:02}", "dye": dye, **sample})
    return pd.DataFrame(rows)


def _of_groups(groups: Sequence[str]) -> list[Sample]:
    return [{"group": group} for group in groups]


def _dye_swap(gels: int) -> list[Sample]:
    swapped = gels // 2
    return _of_groups(_PAIR * (gels - swapped) + _PAIR[::-1] * swapped)


def _two_groups(gels: int) -> list[Sample]:
    return _of_groups(_PAIR * gels)


def _four_groups(gels: int) -> list[Sample]:
    cy3 = ["Ctl"] * 5 + ["Mptp"] * 3 + ["Ldopa"] * 4 + ["Dysk"] * 2
    cy5 = ["Ldopa", "Dysk", "Ctl", "Mptp", "Mptp", "Ldopa", *["Dysk"] * 7, "Ctl"]
    return _of_groups([dye[gel % 14] for gel in range(gels) for dye in (cy3, cy5)])


def _time_course(gels: int) -> list[Sample]:
    if gels % 4:
        raise DigeError(
            f"The time course has four times, so gels must be a multiple of 4, not {gels}.",
            code="simulation.gels",
        )
    return [
        {"group": group, "time": time, "subject": f"{group}{subject + 1}"}
        for time in ("0h", "2h", "6h", "24h")
        for subject in range(gels // 4)
        for group in (_PAIR[::-1] if subject % 2 else _PAIR)
    ]


def _paired(channels: int, _rng: np.random.Generator) -> list[Sample]:
    subjects = [f"P{number + 1}" for number in range(channels // 2)]
    return [{"group": group, "subject": subject} for subject in subjects for group in ("Before", "Post")]


def _repeats(channels: int, _rng: np.random.Generator) -> list[Sample]:
    # Two samples for five channels, so that each is run two or three times.
    count = 2 * round(channels / 5)
    numbers = np.arange(channels) % count
    return [{"group": _PAIR[number % 2], "sample": f"S{number + 1}"} for number in numbers]


def _batch(channels: int, _rng: np.random.Generator) -> list[Sample]:
    # A quarter of each group is in the batch where most of the other group is.
    size = channels // 2
    strays = max(1, size // 4)
    batches = {"Control": ("b1", "b2"), "Treated": ("b2", "b1")}
    return [{"group": group, "batch": batches[group][i < strays]} for group in _PAIR for i in range(size)]


def _factorial(channels: int, _rng: np.random.Generator) -> list[Sample]:
    cells = [{"group": group, "genotype": genotype} for genotype in ("WT", "KO") for group in _PAIR]
    return [cells[i % 4] for i in range(channels)]


def _age(channels: int, rng: np.random.Generator) -> list[Sample]:
    ages = rng.integers(25, 80, channels)
    return [{"group": _PAIR[i % 2], "age": str(age)} for i, age in enumerate(ages)]


def _course(channels: int, _rng: np.random.Generator) -> list[Sample]:
    if channels % 3:
        raise DigeError(
            f"The course has three times, so gels must be a multiple of 3, not {channels // 2}.",
            code="simulation.gels",
        )
    samples = [
        {"group": group, "time": time, "subject": f"{group[0]}{number + 1}"}
        for group in _PAIR
        for number in range(channels // 6)
        for time in ("0", "6", "24")
    ]
    del samples[-2]  # The lost sample: the last treated subject at time 6.
    return samples


def _three_groups(channels: int, _rng: np.random.Generator) -> list[Sample]:
    return _of_groups([("Control", "Sham", "Treated")[i % 3] for i in range(channels)])


def _plain(channels: int, _rng: np.random.Generator) -> list[Sample]:
    return _two_groups(channels // 2)


#: The usual number of gels, and the samples in the order of their channels.
_OF_PAPERS: dict[str, tuple[int, Callable[[int], list[Sample]]]] = {
    "dye_swap": (4, _dye_swap),
    "two_groups": (20, _two_groups),
    "four_groups": (14, _four_groups),
    "time_course": (16, _time_course),
}
#: The usual and the smallest number of gels, and the samples for so many channels. They are laid out at random.
_OF_LABS: dict[str, tuple[int, int, Callable[[int, np.random.Generator], list[Sample]]]] = {
    "paired": (8, 2, _paired),
    "repeats": (10, 4, _repeats),
    "batch": (8, 3, _batch),
    "factorial": (10, 4, _factorial),
    "age": (10, 2, _age),
    "course": (15, 6, _course),
    "small": (6, 3, _three_groups),
    "rough": (6, 2, _plain),
    "lopsided": (6, 2, _plain),
}
LAB_DESIGNS = tuple(_OF_LABS)
