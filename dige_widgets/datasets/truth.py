"""The changes that a simulated study holds, and the true value of any contrast of them.

The truth is a table of spots x terms. A term is a set of conditions on the design's columns, written as
JSON: `{"group": "Treated", "time": "24"}` is added to the samples that meet both, and `{"age": null}` is
multiplied by the sample's age. Every level of a factor has a term, if only of zeros, so that the table
alone says what a contrast averages over.
"""

import json
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from ..data.design.contrasts import Contrast, Effect, Question, Slope, contrast_name, effect, slope
from ..data.design.labels import number_in, quantities
from ..data.design.roles import is_counter
from ..data.experiment import Experiment, derive
from ..data.model.questions import checked_question
from ..errors import DigeError, choices_hint

#: Design columns, each with one of its levels, or with a number.
_Cell = dict[str, str | float]
#: An interaction is harder to see than a difference, so the designs that ask for one plant larger changes.
_INTERACTION = 1.5
_QUESTIONS: dict[str, Contrast | Effect | Slope] = {
    "factorial": effect("group", "Treated", "Control", between=("genotype", "KO", "WT")),
    "course": effect("group", "Treated", "Control", at={"time": "24"}),
    "age": slope("age"),
    "small": ("Treated", "Control"),
}


class Simulated(Experiment):
    """An experiment that knows its truth. `dige.simulate` and `dige.example` make one.

    Attributes
    ----------
    truth : pandas.DataFrame
        The groups' true changes.
    question : tuple of str, or what `dige.effect` or `dige.slope` gives
        The contrast that the study was designed for.
    """

    _truth: pd.DataFrame
    #: Spots x terms. None in an analysis saved by a release that stored only `_truth`.
    _terms: pd.DataFrame | None = None
    #: The name that `simulate` was given; '' for a table.
    _design_name: str = ""

    @property
    def truth(self) -> pd.DataFrame:
        """Spots x groups: the true log2 change from the first group, averaged over any other factor."""
        return self._truth.reindex(self.spots)

    @property
    def question(self) -> Contrast | Effect | Slope:
        """The contrast that the study was designed for; unless it has its own, the last group minus the first."""
        return _QUESTIONS.get(self._design_name, (self._truth.columns[-1], self._truth.columns[0]))

    def true_change(self, contrast: Question | None = None) -> pd.Series:
        """Each spot's true value of a contrast.

        Parameters
        ----------
        contrast : tuple of str, or what `dige.effect` or `dige.slope` gives, optional
            By default `question`.

        Returns
        -------
        pandas.Series
            By spot: the log2 change, or for a slope the log2 change for each unit. It is 0 where the spot
            did not change.

        Examples
        --------
        >>> exp = dige.simulate("factorial")
        >>> result = dige.analyze(exp, contrasts=[exp.question])
        >>> changed = exp.true_change() != 0
        """
        terms = self._terms
        if terms is None:
            terms = self._truth.rename(columns=lambda group: term(group=group))
        asked = self.question if contrast is None else contrast
        if isinstance(asked, Effect | Slope):
            asked = checked_question(self, asked)
        if isinstance(asked, Effect | Slope) or (isinstance(asked, tuple | list) and len(asked) == 2):
            return contrast_of(terms, asked).reindex(self.spots)
        raise DigeError(
            f"Only a pair of groups, an effect or a slope has a true change, not {asked!r}.",
            code="contrast.invalid",
        )


def term(**conditions: str | None) -> str:
    """The name of the term with these conditions."""
    return json.dumps(conditions)


def contrast_of(terms: pd.DataFrame, contrast: Contrast | Effect | Slope) -> pd.Series:
    """The value of a pair, an effect or a slope in each row of `terms`."""
    conditions = [json.loads(name) for name in terms.columns]
    levels: dict[str, list[str | None]] = {}
    for column, level in dict.fromkeys(item for met in conditions for item in met.items()):
        levels.setdefault(column, []).append(level)
    if not isinstance(contrast, Effect | Slope):
        contrast = effect("group", *contrast)

    cells: list[tuple[float, _Cell]]
    if isinstance(contrast, Slope):
        cells = _along(contrast.column, levels.get(contrast.column, [None]))
    else:
        cells = [(1, {contrast.factor: contrast.level}), (-1, {contrast.factor: contrast.reference})]
    cells = [(weight, {**cell, **dict(contrast.at)}) for weight, cell in cells]
    if contrast.between:
        other, first, second = contrast.between
        in_first = [(weight, {**cell, other: first}) for weight, cell in cells]
        cells = in_first + [(-weight, {**cell, other: second}) for weight, cell in cells]
    weights = np.sum([weight * _shares(conditions, levels, cell) for weight, cell in cells], axis=0)
    # Weights that cancel may leave a rounding error, and an unchanged spot must have exactly 0.
    return (terms @ weights.round(12)).rename(contrast_name(contrast))


def _along(column: str, levels: list[str | None]) -> list[tuple[float, _Cell]]:
    """A slope as a weighted sum of cells. Over levels, such as times, it is that of the line through their means."""
    values = None if None in levels else quantities(levels)
    if values is None:
        return [(1, {column: 1.0}), (-1, {column: 0.0})]
    centred = np.array(values) - np.mean(values)
    return [(weight, {column: str(level)}) for weight, level in zip(centred / (centred @ centred), levels)]


def _shares(conditions: list[dict], levels: dict[str, list[str | None]], cell: _Cell) -> np.ndarray:
    """How much of each term is in the mean of a cell, where all levels of the factors left open count alike."""
    for column, level in cell.items():
        if column not in levels:
            raise DigeError(
                f"The simulation gave '{column}' no effect to ask for. {choices_hint(column, levels)}",
                code="choice.unknown",
            )
        if level not in levels[column] and None not in levels[column]:
            raise DigeError(
                f"There is no {column} '{level}'. {choices_hint(level, levels[column])}",
                code="choice.unknown",
            )
    shares = np.ones(len(conditions))
    for i, met in enumerate(conditions):
        for column, level in met.items():
            if level is None:
                shares[i] *= number_in(str(cell.get(column, 0))) or 0
            elif column in cell:
                shares[i] *= cell[column] == level
            else:
                shares[i] /= len(levels[column])
    return shares


def in_channels(terms: pd.DataFrame, layout: Experiment) -> np.ndarray:
    """Spots x channels: the sum of the terms that each channel's sample meets."""
    weights = np.ones((len(terms.columns), len(layout.channels)))
    for row, name in zip(weights, terms.columns):
        for column, level in json.loads(name).items():
            if level is None:
                values = layout.design_info.numbers(column)
                row *= np.nan_to_num(values - np.nanmean(values))
            else:
                row *= layout.labels(column) == level
    return terms.to_numpy() @ weights


@dataclass(frozen=True)
class Planter:
    """Draws which spots change, and by how much.

    Attributes
    ----------
    leaders : numpy.ndarray
        For each spot, the first spot of its train. A train changes as one.
    share, size, up : float
        The share of spots that change, their mean absolute change, and the share of them that go up.
    """

    leaders: np.ndarray
    share: float
    size: float
    up: float

    def changes(self, rng: np.random.Generator, levels: int) -> np.ndarray:
        """Spots x levels. A changed spot differs from the first level in one or more of the others."""
        spots = len(self.leaders)
        changes = np.zeros((spots, levels))
        if levels < 2:
            return changes
        rows = rng.choice(spots, round(self.share * spots), replace=False)
        differs = rng.random((len(rows), levels - 1)) < 0.4
        differs[np.arange(len(rows)), rng.integers(levels - 1, size=len(rows))] = True
        sizes = self.size * rng.uniform(0.4, 1.6, differs.shape)
        # Even chances are drawn without `p`, which would give a seed other data than it has always given.
        chances = None if self.up == 0.5 else [1 - self.up, self.up]
        signs = rng.choice([-1, 1], (len(rows), 1), p=chances)
        changes[rows, 1:] = np.where(differs, sizes * signs, 0)
        return changes[self.leaders]

    def group_terms(self, rng: np.random.Generator, layout: Experiment, design: str) -> dict[str, np.ndarray]:
        """How the groups differ: everywhere alike, unless the named design asks about an interaction."""
        terms = {term(group=group): np.zeros(len(self.leaders)) for group in layout.groups}
        if design not in ("factorial", "course", "small"):
            return dict(zip(terms, self.changes(rng, len(terms)).T))
        change = self.changes(rng, 2)[:, 1]
        if design == "factorial":
            terms[term(group="Treated", genotype="KO")] = _INTERACTION * change
        elif design == "course":
            terms[term(group="Treated", time="6")] = _INTERACTION * change / 4
            terms[term(group="Treated", time="24")] = _INTERACTION * change
        else:  # A sham treatment changes nothing.
            terms[term(group="Treated")] = change
        return terms

    def other_terms(
        self, rng: np.random.Generator, layout: Experiment, batch_sd: float
    ) -> dict[str, np.ndarray]:
        """What the design's other columns do. Batches move every spot; a factor or a number changes its own."""
        spots, info = len(self.leaders), layout.design_info
        terms: dict[str, np.ndarray] = {}
        for column, role in info.roles.items():
            if role not in ("batch", "time", "factor", "other"):
                continue
            levels = layout.levels(column)
            names = [term(**{column: level}) for level in levels]
            is_number = info.is_number(column) and not info.is_blank(column).any()
            # A running number or a name of its own for each sample describes no condition.
            describes = not is_counter(column) and (is_number or len(levels) < (~layout.is_pool).sum())
            if role == "batch":
                terms |= dict(zip(names, batch_sd * rng.normal(size=(len(levels), spots))))
            elif role == "time" or not describes:
                terms |= dict.fromkeys(names, np.zeros(spots))
            elif is_number and len(levels) > 2:
                # Two standard deviations of a number are what the two levels of a factor lie apart.
                spread = 2 * np.nanstd(info.numbers(column))
                terms[term(**{column: None})] = self.changes(rng, 2)[:, 1] / spread
            else:
                terms |= dict(zip(names, self.changes(rng, len(levels)).T))
        return terms


def with_truth(
    exp: Experiment, truth: pd.DataFrame, terms: pd.DataFrame | None = None, design: str = ""
) -> Simulated:
    """`exp`, which is a `Simulated`, with its truth."""
    return cast(Simulated, derive(exp, _truth=truth, _terms=terms, _design_name=design))


def truth_of(exp: Simulated) -> tuple[pd.DataFrame, pd.DataFrame | None, str]:
    """What `with_truth` was given."""
    return exp._truth, exp._terms, exp._design_name
