"""A later study that is the pilot's own design made larger, with its subjects, replicates and batches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.design.contrasts import Slope
from ..engine.analysis import analyze
from ..engine.recommendation import recommend
from ..engine.result.result import Result
from ..errors import DigeError, listing, plural
from ..notes import Action, Note
from .pilot import ROUGH, STAND_INS, Study, drawn_variances

_PARTS = {"subject": "subjects", "sample": "technical replicates", "batch": "batches", "time": "times"}


@dataclass(frozen=True, eq=False, kw_only=True)
class EnlargedPilot:
    """Stand-ins for the pilot's `count` spots. Standard error of false positivess shrink with the root of the study's size.

    The pilot's own test has worked out what the design does to each error, so any test and contrast will do.

    Attributes
    ----------
    count : int
        The spots that the pilot could test.
    tested : float
        Their share of all its spots.
    variances, df : numpy.ndarray
        Each stand-in's true squared standard error in the pilot, and the degrees of freedom of its own estimate.
    df_prior : float
        The degrees of freedom that moderation adds, whatever the size.
    samples, gels
        The pilot's size: the biological samples in a typical group, and its gels.
    each, notes
        As in `Pilot`.
    """

    count: int
    tested: float
    variances: np.ndarray
    df: np.ndarray
    df_prior: float
    samples: float
    gels: int
    each: str
    notes: list[str]

    @classmethod
    def of(cls, result: Result, contrast: str) -> EnlargedPilot:
        """From the standard errors of one of the result's contrasts."""
        if result.pipeline.imputer:  # Imputed values would make the errors look smaller than they are.
            result = analyze(result.experiment, result.pipeline, imputer=None, adjuster=None, set_test=None)
        exp, question, rows = result.prepared.samples(), result.question(contrast), result.rows(contrast)
        rows = rows[rows["n"] > 0]
        known = rows[(rows["se"] > 0) & (rows["df"] > 0)].sort_values("se")
        if known.empty:
            best = recommend(result.experiment).pipeline.test.name
            other_test = Action("test", (best,), python=f"analyse the pilot with test={best!r}")
            cause = f"The pilot has no standard errors for '{contrast}', so it cannot be planned. "
            raise DigeError(
                Note(cause, "Choose another contrast, or ", other_test, "."), code="planning.unsupported"
            )
        parts = [_PARTS.get(role, f"'{column}'") for column, role in exp.design_info.structure.items()]
        alike = f", with its {' and '.join(parts)} in the same proportions" if parts else ""
        notes = [
            f"The plan is for '{contrast}'. The study is assumed to be the pilot's design made larger{alike}, "
            "and to have the same variances and missing values."
        ]
        unit = 1.0
        if isinstance(question, Slope):
            numbers = exp.design_info.numbers(question.column)
            unit = float(np.ptp(numbers))
            notes.append(
                f"A fold change is one over the pilot's range of {question.column}, {numbers.min():g} to {numbers.max():g}."
            )
        picked = known.iloc[((np.arange(STAND_INS) + 0.5) * len(known) / STAND_INS).astype(int)]
        df = picked["df"].to_numpy().clip(1, 1e6)
        # The summary has a typical spot's prior, which may be more than another spot's whole.
        df_prior = min(result.summary.get("df_prior", 0.0), np.median(df))
        own_df = np.maximum(df - df_prior, np.minimum(df, 1))
        notes.append(
            f"The pilot's {plural(len(known), 'tested spot')} have a median standard error of "
            f"{unit * known['se'].median():.2f} log2 units."
        )
        factors = exp.design_info.factors
        return cls(
            count=len(known),
            tested=len(known) / len(rows),
            variances=drawn_variances((unit * picked["se"].to_numpy()) ** 2, df),
            df=own_df,
            df_prior=df_prior,
            samples=float(
                pd.Series(exp.design_info.samples).groupby(exp.design_info.cells).nunique().median()
            ),
            gels=len(exp.gels),
            each="each group" if len(factors) == 1 else f"each combination of {listing(factors)}",
            notes=notes + [ROUGH] * bool(np.median(own_df) < 4),
        )

    def gels_for(self, samples: int) -> int:
        """The gels that a study with so many samples in each group takes."""
        return int(np.ceil(samples * self.gels / self.samples - 1e-9))

    def samples_on(self, gels: int) -> int:
        """The samples in each group that so many gels hold."""
        return max(int(gels * self.samples / self.gels + 1e-9), 1)

    def study(self, samples: int) -> Study:
        """The stand-ins in a study with so many samples in each group."""
        growth = samples / self.samples
        # Each group's mean costs one of its samples, however many it has.
        df = self.df * (samples - 1) / max(self.samples - 1, 1)
        variances = self.variances / growth
        return Study(
            variances, df, self.df_prior, prior=np.median(variances), count=self.count, tested=self.tested
        )
