"""What an analysis gives."""

from dataclasses import dataclass, field
from functools import cached_property
from html import escape

import pandas as pd

from ..data.experiment import Experiment
from ..data.notes import Caution, with_levels
from ..errors import DigeError, plural, require_known
from ..plugin.model_fit import ModelFit
from ..plugin.records import SetScores
from .pipeline import Pipeline
from .tables import SET_COLUMNS, TABLE_COLUMNS, absent_table


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Made by `dige.analyze` and `dige.load`."""

    #: The data as it was read.
    experiment: Experiment
    #: Every step with every parameter.
    pipeline: Pipeline
    #: The data after the normalizer and the model, and after the imputer too.
    normalized: Experiment
    prepared: Experiment
    model: ModelFit | None = None
    #: One row per spot and contrast, and one per set and contrast.
    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=TABLE_COLUMNS))
    sets: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=SET_COLUMNS))
    #: Sentences: each thing dropped, assumed or fallen back on.
    notes: list[str] = field(default_factory=list)
    #: A spot is called where `p_adj` is at most `alpha`, the rate of what `error_rate` names.
    alpha: float = 0.05
    error_rate: str = "unadjusted p"
    #: By contrast, the level that the intervals were adjusted to; None where they are unadjusted.
    levels: dict[str, float | None] = field(default_factory=dict)
    #: By contrast, the adjuster's labelled cut-offs of `lods`, or of -log10 p for a test that has none.
    cutoffs: dict[str, dict[str, float]] = field(default_factory=dict)
    #: The test's figures of the whole fit, such as `correlation`, `df_prior` and `s2_prior`.
    summary: dict[str, float] = field(default_factory=dict)
    #: By contrast, the set test's own answer, in the order of `experiment.sets`.
    set_scores: dict[str, SetScores] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", with_levels(self.notes))

    @property
    def cautions(self) -> list[str]:
        """The notes that can change the conclusion. `notes` has them too."""
        return [str(note) for note in self.notes if isinstance(note, Caution)]

    @property
    def values(self) -> pd.DataFrame:
        """The log2 values that went into the test: spots x channels."""
        return self.prepared.values

    @cached_property
    def contrasts(self) -> tuple[str, ...]:
        return tuple(self.table["contrast"].unique())

    @cached_property
    def absent(self) -> pd.DataFrame:
        """Spots seen in one group and never in another, which no test of values can find."""
        return absent_table(self.experiment)

    def rows(self, contrast: str | None = None) -> pd.DataFrame:
        """The table's rows of one contrast, by default the first."""
        if not self.contrasts:
            raise DigeError("This result has no test. Choose one to get a table of spots.")
        contrast = self.contrasts[0] if contrast is None else contrast
        require_known("contrast", contrast, self.contrasts)
        return self.table[self.table["contrast"] == contrast]

    def headline(self, contrast: str | None = None) -> str:
        """How many spots changed, at what error rate, and how many were not tested."""
        if not self.contrasts:
            return f"{plural(len(self.prepared.spots), 'spot')} prepared. No test was run."
        rows = self.rows(contrast)
        name, tested, calls = rows["contrast"].iloc[0], rows["p"].notna().sum(), rows["call"].value_counts()
        if not tested:
            return f"{name}: no spot could be tested. {rows['reason'].mode().iloc[0]}"
        rate = f"{self.alpha * 100:g}% {self.error_rate}"
        if self.error_rate.endswith(" p"):
            rate = f"{self.error_rate} ≤ {self.alpha:g}"
        up, down, changed = (calls.get(call, 0) for call in ("up", "down", "changed"))
        text = f"{up + down + changed:,} of {plural(tested, 'tested spot')} changed at {rate}"
        if up + down:
            text += f" ({up:,} up, {down:,} down)."
        elif changed:
            text += "."
        else:
            text = (
                f"none of {plural(tested, 'tested spot')} changed at {rate}; the smallest adjusted p is "
                f"{rows['p_adj'].min():.2g}. Changes may be too small to see with this many samples."
            )
        untested = len(rows) - tested
        return f"{name}: {text}" + (f" {plural(untested, 'spot')} could not be tested." if untested else "")

    def _headlines(self) -> list[str]:
        return [self.headline(contrast) for contrast in self.contrasts] or [self.headline()]

    def __repr__(self) -> str:
        return "\n".join([f"<Result of {self.pipeline}>", *self._headlines()])

    def _repr_html_(self) -> str:
        headlines = "".join(f"<p><b>{escape(line)}</b></p>" for line in self._headlines())
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{headlines}'
            f"<p><code>{escape(str(self.pipeline))}</code></p><ul>{notes}</ul></div>"
        )
