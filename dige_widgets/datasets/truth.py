"""The changes that a simulated study holds, and the true value of any contrast of them.

The truth is a table of spots x terms. A term is a set of conditions on the design's columns, written as
JSON: `{"group": "Treated", "time": "24"}` is added to the samples that meet both, and `{"age": null}` is
multiplied by the sample's age. Every level of a factor has a term, if only of zeros, so that the table
alone says what a contrast averages over.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.design import as_text
from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint

#: An interaction is harder to see than a difference, so the designs that ask for one plant larger changes.
_INTERACTION = 1.5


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
    def question(self) -> Any:
        """The contrast that the study was designed for; unless it has its own, the last group minus the first."""
        if self._design_name in ("factorial", "course", "age"):
            from ..data.contrasts import effect, slope

        if self._design_name == "factorial":
            return effect("group", "Treated", "Control", between=("genotype", "KO", "WT"))
        if self._design_name == "course":
            return effect("group", "Treated", "Control", at={"time": "24"})
        if self._design_name == "age":
            return slope("age")
        if self._design_name == "small":
            return ("Treated", "Control")
        return (self._truth.columns[-1], self._truth.columns[0])

    def true_change(self, contrast: Any = None) -> pd.Series:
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
        return contrast_of(terms, asked).reindex(self.spots)


def term(**conditions: str | None) -> str:
    """The name of the term with these conditions."""
    return json.dumps(conditions)


def contrast_of(terms: pd.DataFrame, contrast: Any) -> pd.Series:
    """The value of a pair, an effect or a slope in each row of `terms`."""
    conditions = [json.loads(name) for name in terms.columns]
    if hasattr(contrast, "column"):
        if {contrast.column: None} not in conditions:
            numbers = [column for met in conditions for column, level in met.items() if level is None]
            hint = choices_hint(contrast.column, numbers)
            raise DigeError(f"The simulated study has no slope over '{contrast.column}'. {hint}")
        return terms[term(**{contrast.column: None})].rename("true_change")
    if hasattr(contrast, "factor"):
        at = dict(contrast.at or {})
        sides = [
            (1, {**at, contrast.factor: contrast.level}),
            (-1, {**at, contrast.factor: contrast.reference}),
        ]
        if contrast.between:
            other, first, second = contrast.between
            within = [(1, first), (-1, second)]
            sides = [(sign * turn, {**cell, other: level}) for sign, cell in sides for turn, level in within]
    else:
        sides = [(1, {"group": contrast[0]}), (-1, {"group": contrast[1]})]
    weights = sum(sign * _shares(conditions, cell) for sign, cell in sides)
    return (terms @ weights).rename("true_change")


def _shares(conditions: list[dict[str, str | None]], cell: Mapping[str, object]) -> np.ndarray:
    """How much of each term is in the mean of a cell, where all levels of the factors left open count alike."""
    levels: dict[str, dict[str | None, None]] = {}
    for met in conditions:
        for column, level in met.items():
            levels.setdefault(column, {})[level] = None
    fixed = {column: as_text(level) for column, level in cell.items()}
    for column, level in fixed.items():
        if column not in levels:
            raise DigeError(f"The simulated study has no factor '{column}'. {choices_hint(column, levels)}")
        if level not in levels[column] and None not in levels[column]:
            raise DigeError(f"'{column}' has no level '{level}'. {choices_hint(level, levels[column])}")
    shares = np.ones(len(conditions))
    for i, met in enumerate(conditions):
        for column, level in met.items():
            shares[i] *= fixed[column] == level if column in fixed else 1 / len(levels[column])
    return shares


def in_channels(terms: pd.DataFrame, layout: Experiment) -> np.ndarray:
    """Spots x channels: the sum of the terms that each channel's sample meets."""
    weights = np.ones((len(terms.columns), len(layout.channels)))
    for row, name in zip(weights, terms.columns):
        for column, level in json.loads(name).items():
            if level is None:
                values = numbers(layout, column)
                row *= np.nan_to_num(values - np.nanmean(values))
            else:
                row *= layout.labels(column) == level
    return terms.to_numpy() @ weights


def numbers(layout: Experiment, column: str) -> np.ndarray:
    """A design column as numbers, NaN where it has none."""
    return pd.to_numeric(layout.labels(column), errors="coerce").astype(float)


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
        spots = len(self.leaders)
        terms = {}
        for column in layout.design.columns.difference(
            ["gel", "dye", "group", "subject", "sample"], sort=False
        ):
            levels = layout.levels(column)
            names = [term(**{column: level}) for level in levels]
            values = numbers(layout, column)[~layout.is_pool]
            if column == "batch":
                terms |= dict(zip(names, batch_sd * rng.normal(size=(len(levels), spots))))
            elif column == "time":
                terms |= dict.fromkeys(names, np.zeros(spots))
            elif len(levels) > 2 and np.isfinite(values).all():
                # Two standard deviations of a number are what the two levels of a factor lie apart.
                terms[term(**{column: None})] = self.changes(rng, 2)[:, 1] / (2 * values.std())
            else:
                terms |= dict(zip(names, self.changes(rng, len(levels)).T))
        return terms
