"""A model's fixed terms, and their columns with a row for each channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

import dige_widgets as dige


@dataclass(frozen=True)
class Term:
    """An effect for each combination of the `factors`, times the design's `numbers` and the pool if `pool`."""

    factors: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    pool: bool = False

    @property
    def name(self) -> str:
        return ":".join(
            [*sorted(self.factors), *(f"{name} (slope)" for name in sorted(self.numbers))]
            + ["pool"] * self.pool
        )

    @property
    def implied(self) -> set[str]:
        """The names of the terms that this one can stand in for, its own included."""
        subsets = (part for size in range(len(self.factors) + 1) for part in combinations(self.factors, size))
        return {Term(part, self.numbers, self.pool).name for part in subsets} - {""}

    def columns(self, exp: dige.Experiment) -> np.ndarray:
        """Channels x columns, leaving aside the pool."""
        codes, _ = cells_of(exp, self.factors)
        weight = np.prod([exp.design_info.numbers(name) for name in self.numbers], axis=0)
        return (np.eye(codes.max() + 1)[codes].T * weight).T


def cells_of(exp: dige.Experiment, factors: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each channel's number among the combinations of `factors` that occur, and a row for each of those."""
    labels = [exp.labels(name) for name in factors]
    keys = list(zip(*labels)) if labels else [()] * len(exp.channels)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys]), pd.DataFrame(list(numbers), columns=list(factors))
