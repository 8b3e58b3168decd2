"""A design's fixed terms as columns, and each question as rows over those columns."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import orth

from ..design.contrasts import Effect, FTest, Question, Slope, effect
from ..experiment import Experiment

_ROUNDING = 1e-9
#: Levels of some columns, and the sign with which their mean enters a contrast.
_Side = tuple[dict[str, str], int]


def _named_factors(question: Question) -> list[str]:
    """The columns whose combinations a question needs. An effect that names one column alone needs none."""
    if isinstance(question, tuple):
        return []
    if isinstance(question, FTest):
        return list(question.factors) if len(question.factors) > 1 else []
    others = [*dict(question.at), *(question.between or ())[:1]]
    return [question.factor, *others] if others and isinstance(question, Effect) else others


def _sides(question: Effect | Slope) -> list[_Side]:
    sides: list[_Side] = [(dict(question.at), 1)]
    differences = [question.between] if question.between else []
    if isinstance(question, Effect):
        differences.append((question.factor, question.level, question.reference))
    for column, first, second in differences:
        sides = [
            (levels | {column: level}, sign * turn)
            for levels, sign in sides
            for level, turn in ((first, 1), (second, -1))
        ]
    return sides


class _Cells:
    """The combinations of some factors that the design has, with a column of the model for each."""

    def __init__(self, exp: Experiment, factors: Iterable[str], times: np.ndarray | None = None) -> None:
        self.factors = list(dict.fromkeys(factors))
        codes = exp.design_info.codes(self.factors)
        first = np.unique(codes, return_index=True)[1]
        self.count = len(first)
        #: By factor, each cell's level.
        self.levels = {name: exp.labels(name)[first] for name in self.factors}
        self._reading, self._first = exp.design_info, first
        self.columns = np.eye(len(first))[codes] * (1 if times is None else times[:, None])

    def _codes(self, factors: Sequence[str]) -> np.ndarray:
        return self._reading.codes(factors)[self._first]

    def _strata(self, named: Iterable[str]) -> list[np.ndarray]:
        """A flag for each cell, for each combination of the factors that are not `named`."""
        codes = self._codes([name for name in self.factors if name not in named])
        return [codes == code for code in range(codes.max() + 1)]

    def _having(self, levels: dict[str, str]) -> np.ndarray:
        having = np.ones(self.count, bool)
        for name, level in levels.items():
            having &= self.levels[name] == level
        return having

    def contrast(self, sides: Sequence[_Side]) -> np.ndarray:
        """The sides' signed sum, averaged evenly over the other factors' combinations that have every side."""
        rows = []
        for stratum in self._strata(sides[0][0]):
            cells = [sign * (stratum & self._having(levels)) for levels, sign in sides]
            if all(cell.any() for cell in cells):
                rows.append(np.sum(cells, axis=0))
        return np.mean(rows, axis=0)[None] if rows else np.zeros((0, self.count))

    def trend(self, column: str, numbers: dict[str, float], sides: Sequence[_Side]) -> np.ndarray:
        """The slope of the straight line through the means of a factor whose levels are numbers."""
        values = np.array([numbers[level] for level in self.levels[column]])
        rows = []
        for stratum in self._strata([column, *sides[0][0]]):
            inside = [stratum & self._having(levels) for levels, _ in sides]
            if all(len(set(values[cells])) > 1 for cells in inside):
                centred = [cells * (values - values[cells].mean()) for cells in inside]
                rows.append(sum(sign * line / (line @ line) for (_, sign), line in zip(sides, centred)))
        return np.mean(rows, axis=0)[None] if rows else np.zeros((0, self.count))

    def term(self, factors: Sequence[str]) -> np.ndarray:
        """Independent rows that are all zero just when a main effect or an interaction is absent.

        They compare even averages over the other factors, as sums of squares of type III do. Where the design
        lacks cells, each other factor's combination contributes the comparisons that it can make.
        """
        own = np.eye(self._codes(factors).max() + 1)[self._codes(factors)]
        simpler = [self._codes(part) for part in combinations(factors, len(factors) - 1)]
        lower = np.hstack([np.eye(codes.max() + 1)[codes] for codes in simpler])
        rows = np.zeros(own.shape)
        for stratum in self._strata(factors):
            basis = orth(lower[stratum], rcond=_ROUNDING)
            rows[stratum] = own[stratum] - basis @ (basis.T @ own[stratum])
        return orth(rows, rcond=_ROUNDING).T if np.abs(rows).max() > _ROUNDING else np.zeros((0, self.count))


class Terms:
    """The model's columns that move with the samples' labels: crossed factors, added factors and numbers.

    Factors that the design or a question crosses get a mean for each combination. Any other column adds one
    effect to all of them.
    """

    def __init__(
        self,
        exp: Experiment,
        questions: Sequence[Question],
        crossed: Sequence[str],
        added: Sequence[str],
    ) -> None:
        self._exp = exp
        crossed = [*crossed, *(name for question in questions for name in _named_factors(question))]
        slopes = [question for question in questions if isinstance(question, Slope)]
        compared = [question.factor for question in questions if isinstance(question, Effect)]
        compared += [
            name for question in questions if isinstance(question, FTest) for name in question.factors
        ]

        self.cells = _Cells(exp, crossed)
        #: By column, the part of the model that holds it.
        self.parts = dict.fromkeys(self.cells.factors, self.cells)
        self.numbers: list[str] = []
        for name in dict.fromkeys([*compared, *(question.column for question in slopes), *added]):
            if name in self.parts:
                continue
            asked = [question for question in slopes if question.column == name]
            if name in compared or not (asked or exp.design_info.is_number(name)):
                self.parts[name] = _Cells(exp, [name])
                continue
            values = exp.design_info.numbers(name)
            by = [factor for question in asked for factor in _named_factors(question)]
            self.parts[name] = _Cells(exp, by, values - values.mean())
            self.numbers.append(name)
        self._order = list(dict.fromkeys(self.parts.values()))
        self.columns = np.hstack([part.columns for part in self._order])

    @property
    def names(self) -> list[str]:
        """A name for each column, such as 'group[KO]:time[6]' or 'age'."""
        slopes = {self.parts[name]: [name] for name in self.numbers}
        return [
            ":".join(
                [*slopes.get(part, []), *(f"{name}[{levels[cell]}]" for name, levels in part.levels.items())]
            )
            for part in self._order
            for cell in range(part.count)
        ]

    def rows(self, question: Question) -> np.ndarray:
        """The question as rows over `columns`; none if the design lacks the samples that it compares."""
        if isinstance(question, tuple):
            question = effect("group", *question)
        if isinstance(question, FTest):
            part = self.parts[question.factors[0]]
            own = part.term(question.factors)
        elif isinstance(question, Slope) and question.column not in self.numbers:
            part, name = self.parts[question.column], question.column
            numbers = dict(zip(self._exp.labels(name), self._exp.design_info.numbers(name)))
            own = part.trend(name, numbers, _sides(question))
        else:
            part = self.parts[question.factor if isinstance(question, Effect) else question.column]
            own = part.contrast(_sides(question))
        return np.hstack(
            [own if other is part else np.zeros((len(own), other.columns.shape[1])) for other in self._order]
        )

    def compared_cells(self, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """The name of each combination of the crossed factors that these rows use, and a flag for its channels."""
        levels = self.cells.levels
        for cell in np.flatnonzero(np.abs(rows[:, : self.cells.count]).max(axis=0, initial=0) > _ROUNDING):
            name = " and ".join(f"{factor} '{labels[cell]}'" for factor, labels in levels.items())
            yield name.removeprefix("group "), self.cells.columns[:, cell] > 0
