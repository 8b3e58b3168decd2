"""What an analysis gives."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from dige_widgets._utils import html
from dige_widgets.data.design.contrasts import (
    Question,
)
from dige_widgets.data.experiment import Experiment, same_measurements
from dige_widgets.errors import DigeError, plural

from ..._utils.text import as_text
from ...errors import require_known
from .base import ResultBase
from .presence import presence_table
from .proteins import protein_table
from .tables import absent_table, annotated

#: What a user can say of a study, with its labels. All but the first two are asked for by MIAPE-GI.
DESCRIPTION = {
    "title": "Title",
    "description": "Description",
    "contact": "Responsible person and affiliation",
    "date": "Date of the experiment",
    "samples": "Samples and their preparation",
    "electrophoresis": "Labelling and electrophoresis protocol",
    "scanner": "Scanner and its settings",
    "image_software": "Image analysis software and its settings",
    "repository": "Where the images and data are deposited",
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(ResultBase):
    """What `dige.analyze` and `dige.load` give.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each spot and contrast: `spot`, `contrast`, `log2_fc`, `fold_change`, `se`, `df`,
        `statistic`, `p`, `lods`, `p_adj`, the fold change's interval `ci_low` to `ci_high`, the `call` ('up',
        'down', 'changed' or ''), the `n` values behind it, the `reason` if it is untested, and the annotations.
    sets : pandas.DataFrame
        A row for each set and contrast.
    outliers : pandas.DataFrame
        A row for each single value that the test gave less weight: its `spot`, `channel` and `weight`.
    notes : list of str
        Each thing dropped, assumed or fallen back on. See also `cautions`.
    experiment : Experiment
        The data as it was read.
    pipeline : Pipeline
        Every step with every parameter.
    normalized, prepared : Experiment
        The data after the normalizer and the model, and after the imputer too.
    model : ModelFit or None
        The normalization model's fit.
    alpha : float
        A spot is called where `p_adj` is at most this.
    error_rate : str
        What `alpha` is the rate of.
    levels : dict
        By contrast, the level that the intervals were adjusted to; None where they are unadjusted.
    cutoffs : dict
        By contrast, the adjuster's labelled cut-offs of `lods`, or of -log10 p for a test that has none.
    summary : dict
        The test's numbers of the whole fit, such as `correlation`, `df_prior` and `s2_prior`.
    set_scores : dict
        By contrast, the set test's own answer, in the order of `experiment.sets`.
    description : dict
        What the user said of the study. See `with_description`.

    Examples
    --------
    >>> result = dige.analyze(dige.example("dye_swap"))
    >>> result.cautions
    []
    >>> changed = result.rows("Treated - Control").query("call != ''")
    """

    @cached_property
    def absent(self) -> pd.DataFrame:
        """Spots seen in one group and never in another, which no test of values can find."""
        return absent_table(self.experiment).copy()

    @cached_property
    def presence(self) -> pd.DataFrame:
        """Spots seen in one group far more often than in the other: the counts, an exact `p`, and `p_adj`."""
        return presence_table(self)

    @cached_property
    def proteins(self) -> pd.DataFrame:
        """A row for each identified protein and contrast; empty without identifications.

        It has the protein's `spots`, how many went `up` and `down`, their joint `log2_fc`, `p` and `p_adj`,
        whether they moved in `opposite` directions, and `forms_p` for whether they changed differently.
        """
        return protein_table(self)

    def with_experiment(self, exp: Experiment) -> Self:
        """Add identifications, a picture or a calibration that came after the analysis. Nothing is run again.

        Parameters
        ----------
        exp : Experiment
            This result's `experiment`, after `with_proteins`, `with_image` or `dige.calibrate`.

        Returns
        -------
        Result
            The same numbers with the new names and picture. Set tests depend on the identifications, so new
            ones empty `sets`, with a note.

        Examples
        --------
        >>> named = result.experiment.with_proteins(dige.io.read_proteins("identifications.csv"))
        >>> result.with_experiment(named).proteins
        """
        old = self.experiment
        if not same_measurements(exp, old):
            raise DigeError(
                "That experiment has other values or another design than this result's. Analyse it with "
                "dige.analyze(exp, result.pipeline).",
                code="result.other_experiment",
            )
        normalized, prepared = (
            state.with_spot_info(exp.spot_info) for state in (self.normalized, self.prepared)
        )
        table, renamed = annotated(self.table, exp)
        outdated = set(old.notes).difference(exp.notes)
        notes = [*(note for note in self.notes if note not in outdated), *exp.notes, *renamed]
        new = replace(
            self, experiment=exp, normalized=normalized, prepared=prepared, table=table, notes=notes
        )
        if self.sets.empty or (exp.sets == old.sets and exp.proteins.equals(old.proteins)):
            return new
        note = "The identifications changed after the sets were tested. Analyse again to test the sets."
        return replace(new, sets=self.sets.iloc[:0], set_scores={}, notes=[*notes, note])

    def with_description(self, **items: str) -> Self:
        """Add what only the user knows of the study. It goes into the report, the workbook and the saved analysis.

        Parameters
        ----------
        **items : str
            `title` and `description`, and the MIAPE-GI items `contact`, `date`, `samples`, `electrophoresis`,
            `scanner`, `image_software` and `repository`. An empty text removes an item.

        Returns
        -------
        Result
            The same numbers with this description.
        """
        for name in items:
            require_known("item", name, DESCRIPTION)
        merged = self.description | {name: as_text(text) for name, text in items.items()}
        return self._with(description={name: merged[name] for name in DESCRIPTION if merged.get(name)})

    def with_markers(self, panel: Any = None, replication: Any = None) -> Self:
        """Add a marker panel or a replication, for the report, the methods text and the saved analysis.

        Parameters
        ----------
        panel, replication : optional
            What `dige.marker_panel` and `dige.replication` gave. They become the attributes of these names.

        Returns
        -------
        Result
            The same numbers with these additions.
        """
        for given, attribute in ((panel, "auc"), (replication, "alpha")):
            if given is not None and not (hasattr(given, attribute) and hasattr(given, "_fingerprint")):
                raise DigeError(
                    "Give what dige.marker_panel or dige.replication returned, each by its name.",
                    code="argument.type",
                )
        return self._with(panel=panel or self.panel, replication=replication or self.replication)

    def _with(self, **additions: Any) -> Self:
        new = replace(self, **additions)
        vars(new).update(vars(self) | vars(new))  # with the tables that were worked out already
        return new

    def headline(self, contrast: str | Question | None = None) -> str:
        """Sum one contrast up.

        Parameters
        ----------
        contrast : str, optional
            The contrast's name, or what `dige.effect` or `dige.slope` gave; by default the first.

        Returns
        -------
        str
            How many spots changed, at what error rate, and how many were not tested.
        """
        if not self.contrasts:
            return f"{plural(len(self.prepared.spots), 'spot')} prepared. No test was run."
        rows = self.rows(contrast)
        name, tested = rows["contrast"].iloc[0], rows["p"].notna().sum()
        calls = Counter(np.asarray(rows["call"].array).tolist())
        if self.question(name) is None:
            name = f_test_title(name)
        if not tested:
            return f"{name}: no spot could be tested. {rows['reason'].mode().iloc[0]}"
        rate = f"{self.alpha * 100:g}% {self.error_rate}"
        if self.error_rate.endswith(" p"):
            rate = f"{self.error_rate} ≤ {self.alpha:g}"
        if (self.pipeline.min_fold or 1) > 1 and rows["log2_fc"].notna().any():
            rate += f" and by {self.pipeline.min_fold:g}-fold or more"
        up, down, changed = (calls[call] for call in ("up", "down", "changed"))
        text = f"{up + down + changed:,} of {plural(tested, 'tested spot')} changed at {rate}"
        if up + down:
            text += f" ({up:,} up, {down:,} down)."
        elif changed:
            text += "."
        elif significant := int((rows["p_adj"] <= self.alpha).sum()):
            text = (
                f"none of {plural(tested, 'tested spot')} changed at {rate}. The minimum fold change removed "
                f"{plural(significant, 'significant spot')}."
            )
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
        return "\n".join([f"<Result of {self.pipeline}>", *self._headlines(), *self.cautions])

    def _repr_html_(self) -> str:
        shown = ["spot", "contrast", "fold_change", "ci_low", "ci_high", "p", "p_adj", "call"]
        strongest = self.table.dropna(subset="p").sort_values("p", kind="stable")[shown]
        return html.summary(
            *self._headlines(),
            facts={"Pipeline": self.pipeline},
            tables={"The spots with the smallest p-values (.table)": strongest.dropna(axis=1, how="all")},
            notes=self.notes,
            cautions=self.cautions,
        )


def f_test_title(name: str) -> str:
    """'group' and 'group:time' as a bench scientist would ask them."""
    if ":" in name:
        return f"Interaction of {' and '.join(name.split(':'))}"
    return {"group": "Any difference between the groups", "time": "Any change over time"}.get(
        name, f"Any difference by {name}"
    )
