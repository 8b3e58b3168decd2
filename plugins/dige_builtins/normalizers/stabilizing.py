"""Variance-stabilizing normalization."""

from collections.abc import Callable, Iterable, Iterator
from typing import Annotated

import numpy as np
import pandas as pd

import dige_widgets as dige
from dige_widgets.needs import SHARED_GELS, VOLUMES, Need
from dige_widgets.stats import fit_vsn

from ..citations import JUNG_2005
from .common import STANDARDIZE, levelled, on_gels, sparse_channels, standardized, subtracts_if_asked

#: The fewest spots that a calibration is fitted to, as in R's vsn.
_FEWEST_SPOTS = 42


def _calibrations(exp: dige.Experiment) -> Iterator[tuple[str | None, np.ndarray, np.ndarray]]:
    """Each fit that has enough spots: its gel (None for one fit across gels), its rows and its columns."""
    units = exp.gels.items() if SHARED_GELS.met(exp) else [(None, np.arange(len(exp.channels)))]
    for gel, columns in units:
        columns = columns[~sparse_channels(exp.matrix[:, columns])]
        fewest_values = len(columns) if gel else 2
        rows = np.isfinite(exp.matrix[:, columns]).sum(axis=1) >= fewest_values
        if len(columns) > 1 and rows.sum() >= _FEWEST_SPOTS:
            yield gel, rows, columns


def enough_spots(fitted: Callable[[dige.Experiment], dige.Experiment] = lambda exp: exp) -> Need:
    """The need of a method that applies `stabilized` to the `fitted` part of an experiment."""
    return Need(
        f"at least {_FEWEST_SPOTS} spots that were measured in the channels it compares",
        "These are too few to calibrate: read the full spot table, not a selection, or choose another method.",
        lambda exp: any(_calibrations(fitted(exp))),
    )


def stabilized(exp: dige.Experiment) -> dige.Experiment:
    """Raw volumes under each channel's arsinh. A channel that cannot be calibrated gets a logarithm."""
    values = np.log2(np.where(exp.matrix > 0, exp.matrix, np.nan))
    offsets, gains = np.full((2, len(exp.channels)), np.nan)
    empty = np.isnan(exp.matrix).all(axis=0)
    uncalibrated = ~empty
    flat, failed = [], []
    for gel, rows, columns in _calibrations(exp):
        volumes = exp.matrix[:, columns]
        fit = fit_vsn(volumes[rows])
        if not fit.converged and (volumes < 0).any():
            raise dige.DigeError(
                f"The vsn fit did not converge{on_gels([gel])}. Leave that gel out, or choose a normalizer "
                "that takes logarithms, which counts the negative volumes as missing.",
                code="normalizer.not_converged",
            )
        if not fit.converged:
            failed.append(gel)
        elif fit.flat:
            flat.append(gel)
        values[:, columns] = fit(volumes)
        offsets[columns] = fit.offset
        gains[columns] = np.exp(fit.log_gain - fit.log_gain.mean())
        uncalibrated[columns] = False
        rest = np.setdiff1d(exp.gels[gel] if gel else np.arange(len(exp.channels)), columns)
        values[:, rest] = levelled(values[:, rest], values[:, columns])
    for columns in exp.gels.values():
        if (uncalibrated | empty)[columns].all():
            values[:, columns] = levelled(values[:, columns], values[:, columns])
    calibration = pd.DataFrame({"channel": exp.channels, "added volume": offsets, "relative gain": gains})
    notes = _notes(exp.channels[uncalibrated], flat, failed)
    return exp.with_values(values, *notes).with_tables({"Calibration": calibration})


def _notes(uncalibrated: Iterable[str], flat: list[str | None], failed: list[str | None]) -> list[str]:
    notes = [
        f"Channel '{name}' shares too few spots with another for vsn, so it got a logarithm and a shift to the "
        "others' level. Any negative volumes in it count as missing."
        for name in uncalibrated
    ]
    if flat:
        notes.append(
            f"Few or no spots are faint{on_gels(flat)}, so the vsn likelihood is flat: the fit is little better "
            "than a plain scaled logarithm, and other programs may give other values for the weakest spots."
        )
    if failed:
        notes.append(
            f"The vsn fit did not converge{on_gels(failed)}, so a plain scaled logarithm took its place. "
            "Read more spots, or choose another normalizer."
        )
    return notes


@dige.method(
    label="Variance stabilization",
    citation=JUNG_2005,
    needs=[VOLUMES, enough_spots()],
    pool=subtracts_if_asked,
    phrase="by variance-stabilizing normalization (vsn)",
)
def vsn(exp: dige.Experiment, standardize: Annotated[bool, STANDARDIZE] = True) -> dige.Experiment:
    """Calibrates each gel's dyes and keeps faint spots from looking noisy, as they do after a logarithm.

    Each channel becomes arsinh(a + b × volume) / ln 2, with its own a and b. For bright spots this is a log2,
    and one constant a gel is subtracted so that they keep their log2 volume. Near zero it is a straight line,
    so **negative volumes are used**, and fold changes of faint spots shrink towards 1.

    a and b maximize the profile likelihood of the gel's complete spots, under the assumption that most spots
    are the same in all its channels. There are seven rounds. After each, the spots are cut into fifths by their
    mean, and the next round uses the lowest fifth whole and, of each other fifth, the 90% with the smallest
    residual sum of squares. With one channel a gel there is one fit across gels, to every spot that has two
    values or more.

    When no spot is faint, the likelihood is flat and has several optima, and programs disagree about the weakest
    spots. This fit always starts from the same place, never ends below the likelihood of a plain scaled
    logarithm, and leaves a note. A fit needs 42 spots; a single gel with fewer gets a scaled logarithm, and a note.

    The table "Calibration" has each channel's a / b as its added volume, and its b over the geometric mean of its
    gel's as its relative gain.
    """
    return standardized(stabilized(exp)) if standardize else stabilized(exp)


METHODS = [vsn]
