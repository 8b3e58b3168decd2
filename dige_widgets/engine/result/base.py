"""A result's fields and rows, from which its further tables are worked out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dige_widgets.data.design.contrasts import (
    Contrast,
    Effect,
    FTest,
    Question,
    Slope,
    as_pair,
    contrast_name,
)
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.model.questions import checked_question, default_questions, level_pairs
from dige_widgets.errors import DigeError, require_known
from dige_widgets.notes import as_note, as_notes
from dige_widgets.plugin.model_fit import ModelFit
from dige_widgets.plugin.records import SetScores

from ..pipeline import Pipeline
from .tables import NO_OUTLIERS, NO_SETS, NO_SPOTS


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ResultBase:
    """The part of `Result` that the code of its tables may import. `Result` documents the fields."""

    experiment: Experiment
    pipeline: Pipeline
    normalized: Experiment
    prepared: Experiment
    model: ModelFit | None = None
    table: pd.DataFrame = field(default_factory=NO_SPOTS.copy)
    sets: pd.DataFrame = field(default_factory=NO_SETS.copy)
    outliers: pd.DataFrame = field(default_factory=NO_OUTLIERS.copy)
    notes: list[str] = field(default_factory=list)
    alpha: float = 0.05
    error_rate: str = "unadjusted p"
    levels: dict[str, float | None] = field(default_factory=dict)
    cutoffs: dict[str, dict[str, float]] = field(default_factory=dict)
    summary: dict[str, float] = field(default_factory=dict)
    set_scores: dict[str, SetScores] = field(default_factory=dict)
    description: dict[str, str] = field(default_factory=dict)
    panel: Any = None
    replication: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", as_notes(self.notes))

    @property
    def cautions(self) -> list[str]:
        """The notes that can change the conclusion. `notes` has them too."""
        return [str(note) for note in self.notes if as_note(note).is_caution]

    @property
    def values(self) -> pd.DataFrame:
        """The log2 values that went into the test: spots x channels."""
        return self.prepared.values

    @property
    def log_ratios(self) -> pd.DataFrame:
        """Spots x samples: the normalized log2 values, minus their gel's pool where there is one."""
        return self.normalized.ratios().values

    @cached_property
    def contrasts(self) -> tuple[str, ...]:
        """The contrasts' names, in the order of the table."""
        return tuple(dict.fromkeys(np.asarray(self.table["contrast"].array).tolist()))

    def rows(self, contrast: str | Question | None = None) -> pd.DataFrame:
        """The table's rows of one contrast.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name, or what `dige.effect` or `dige.slope` gave; by default the first.

        Returns
        -------
        pandas.DataFrame
            A row for each spot.
        """
        if not self.contrasts:
            raise DigeError(
                "This result has no test. Choose one to get a table of spots.", code="result.no_test"
            )
        # As objects, the names are compared ten times faster than in pandas' text type.
        return self.table.take(
            np.flatnonzero(np.asarray(self.table["contrast"].array) == self._name(contrast))
        )

    def _name(self, contrast: str | Question | None) -> str:
        if isinstance(contrast, tuple | Effect | Slope | FTest):
            contrast = contrast_name(checked_question(self.experiment, contrast))
        name = self.contrasts[0] if contrast is None else contrast
        require_known("contrast", name, self.contrasts)
        return name

    def question(self, contrast: str | None = None) -> Contrast | Effect | Slope | None:
        """What a contrast asks.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name; by default the first.

        Returns
        -------
        tuple, Effect, Slope or None
            A pair of groups, an effect or a slope; None for an F test.
        """
        name, exp = self._name(contrast), self.experiment
        given = [checked_question(exp, question) for question in self.pipeline.contrasts or ()]
        for question in given or (*level_pairs(exp), *default_questions(exp)):
            if contrast_name(question) == name and not isinstance(question, FTest):
                return as_pair(question) or question
        return None
