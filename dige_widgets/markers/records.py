"""A marker panel and a replication as values, and as the JSON that saved analyses hold."""

import hashlib
import io
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import expit

from .._utils import html
from ..data.experiment import Experiment
from ..errors import DigeError, listing, noun_listing, plural
from ..io.design.pool import is_pool_name
from ..io.matches import matched_spots, mismatch_cautions
from ..notes import Note, as_note
from .values import FEWEST_TO_NORMALIZE, by_sample, logged, normalized, pool_names, without_offsets

#: Starts the names of the model's columns that hold each internal standard's offsets.
POOL = "offset of "


def fingerprint(exp: Experiment) -> str:
    """The same for experiments with the same values and labels."""
    labels = [list(exp.spots), *(exp.labels(column).tolist() for column in exp.design)]
    return hashlib.sha256(np.nan_to_num(exp.matrix).tobytes() + repr(labels).encode()).hexdigest()


@dataclass(frozen=True, eq=False, repr=False)
class MarkerPanel:
    """What `dige.marker_panel` gives.

    Attributes
    ----------
    groups : tuple of str
        The group that a high score stands for, and the other.
    auc : float
        The area under the ROC curve of the held-out predictions.
    auc_interval : tuple of float
        Its 95% confidence interval.
    predictions : pandas.DataFrame
        A row for each sample: its `group`, and the `score` and `predicted` group of the models that never saw it.
    roc : pandas.DataFrame
        The held-out ROC curve: `false_positive_rate` and `sensitivity`.
    table : pandas.DataFrame
        A row for each `spot` that is `in_panel` or was chosen in any fold, with the share of folds that had it `chosen`.
    notes : list of str
        The cautions, and what was assumed.
    """

    groups: tuple[str, str]
    auc: float
    auc_interval: tuple[float, float]
    predictions: pd.DataFrame
    roc: pd.DataFrame
    table: pd.DataFrame
    notes: list[str]
    _model: pd.DataFrame
    _intercept: float
    _reference: pd.DataFrame
    _of_ratios: bool
    _most: int
    _fingerprint: str

    @property
    def spots(self) -> list[str]:
        """The panel that all samples give, the strongest spot first."""
        return list(self._model.index)

    @property
    def cautions(self) -> list[str]:
        """The notes that can change the conclusion."""
        return [note for note in self.notes if as_note(note).is_caution]

    def headline(self) -> str:
        """Sum the panel up in a sentence.

        Returns
        -------
        str
        """
        low, high = self.auc_interval
        verdict = (
            "" if low > 0.5 else " The interval includes 0.5, so the panel may be no better than chance."
        )
        return (
            f"A panel of {plural(len(self.spots), 'spot')} for {' against '.join(self.groups)} has a cross-validated AUC "
            f"of {self.auc:.2f} (95% confidence interval {low:.2f} to {high:.2f}).{verdict}"
        )

    def __repr__(self) -> str:
        return f"<MarkerPanel: {self.headline()}>"

    def _repr_html_(self) -> str:
        return html.summary(self.headline(), tables={".table": self.table}, notes=self.notes)

    def _abundances(self) -> pd.Series | None:
        """By spot, a number that rises with its abundance in the study; None if that was given as ratios."""
        levels = self._reference["intensity" if self._of_ratios else "level"]
        # Values that were centred by spot, as some programs export them, say nothing of abundance.
        return (
            levels if levels.std() > (0 if self._of_ratios else self._reference["spread"].median()) else None
        )

    def predict(self, other: Experiment, matches: Any = None) -> pd.DataFrame:
        """Score new samples. Their groups are not looked at, and no sample changes another's score.

        Parameters
        ----------
        other : Experiment
            One sample or more, with all their spots: they are needed to normalize it.
        matches : path, DataFrame or dict, optional
            As in `dige.add_batch`, if the spots are numbered differently.

        Returns
        -------
        pandas.DataFrame
            A row for each sample, in order: its `sample`, the `predicted` group, the `score` from 0 to 1 for the first
            of `groups`, and the panel's spots that are `missing` in it. `attrs["notes"]` has the notes.
        """
        from .training import Classifier  # late, since scikit-learn is slow to import

        if not isinstance(other, Experiment):
            raise DigeError(
                "The new samples must be an experiment. Make one with dige.read(...).", code="argument.type"
            )
        if self._of_ratios and other.pool == "absent":
            raise DigeError(
                "The panel was trained on ratios to the pool, and the new gels have no pool. Name it in their design.",
                code="design.pool",
            )
        if not self._of_ratios and other.pool == "subtracted":
            raise DigeError(
                "The panel was trained on volumes, and the new values are ratios. Give the volumes.",
                code="design.pool",
            )
        exp = logged(other, self._of_ratios)
        pairs, notes = matched_spots(self._reference.index, exp, matches)
        notes += mismatch_cautions(self._abundances(), other, pairs)
        values, first = by_sample(
            exp, normalized(exp.values.loc[pairs].set_axis(pairs.index), self._reference)
        )
        columns = self._reference.index.get_indexer(self._model.index)
        gaps = np.isnan(values[:, columns])
        if gaps.all():
            raise DigeError(
                f"The new samples have none of the panel's spots ({listing(self.spots)}). Check the spots' numbers, "
                "or give a table that matches them.",
                code="spots.unmatched",
            )
        offsets = self._model.filter(regex=f"^{POOL}").T.rename(index=lambda name: name.removeprefix(POOL))
        pools = pool_names(other, exp.channels[first])
        values[:, columns] = without_offsets(values[:, columns], pools, offsets)
        centre, scale, weights = self._model[["centre", "scale", "weight"]].to_numpy().T
        odds = Classifier(columns, centre, scale, weights, self._intercept).log_odds(values)
        table = scored(exp, first, np.where(gaps.all(axis=1), np.nan, odds), self.groups).drop(
            columns="group"
        )
        table["missing"] = [", ".join(self._model.index[own]) for own in gaps]
        if gaps.any():
            notes.append(
                Note(
                    f"The panel's {noun_listing('spot', self._model.index[gaps.any(axis=0)], 20, 'is')} missing in some new samples. "
                    "A missing spot favours neither group, which makes those scores less certain.",
                    level="caution" if gaps.mean(axis=1).max() > 0.5 else "note",
                    code="panel.missing",
                )
            )
        if len(pairs) < FEWEST_TO_NORMALIZE <= len(self._reference):
            notes.append(
                Note(
                    "The new samples have too few spots to be normalized. Give all their spots.",
                    level="caution",
                )
            )
        if self._of_ratios:
            notes.append(_on_standards(list(offsets.index), list(dict.fromkeys(pools))))
        table.attrs["notes"] = notes
        return table


def _on_standards(trained: list[str], new: list[str]) -> Note:
    """A caution if the names say that the new gels' internal standard may not be the study's."""

    def plain(name: str) -> bool:
        return not name or is_pool_name(name)

    unknown = [name for name in new if name not in trained]
    if not (trained and unknown) or (len(trained) < 2 and all(map(plain, [*trained, *unknown]))):
        return Note("The scores hold only if the new gels carry the same internal standard as the study.")
    return Note(
        f"The panel was trained with the {noun_listing('internal standard', [name or 'unnamed' for name in trained])}, but the new "
        f"gels carry {listing(name or 'unnamed' for name in unknown)}. Ratios to another standard give wrong scores. If it is one of the "
        "study's, give it that name in the new design.",
        level="caution",
        code="panel.other_pool",
    )


def scored(exp: Experiment, first: np.ndarray, log_odds: np.ndarray, groups: tuple[str, str]) -> pd.DataFrame:
    """A row for each sample, which is named by its `first` channel."""
    predicted = np.select([log_odds > 0, log_odds <= 0], list(groups), "")
    return pd.DataFrame(
        {
            "sample": exp.channels[first],
            "group": exp.labels("group")[first],
            "predicted": predicted,
            "score": expit(log_odds),
        }
    )


@dataclass(frozen=True, eq=False, repr=False)
class Replication:
    """What `dige.replication` gives.

    Attributes
    ----------
    contrast : str
        The contrast's name.
    table : pandas.DataFrame
        A row for each `spot` that the first result calls: `fold_change_first` and `fold_change_second`, the second
        study's one-sided `p`, its `p_adj` within this list, and whether the spot is `confirmed`.
    alpha : float
        The false discovery rate.
    notes : list of str
        What was left out or assumed.
    """

    contrast: str
    table: pd.DataFrame
    alpha: float
    notes: list[str]
    _fingerprint: str = field(default="")

    def headline(self) -> str:
        """Sum the replication up in a sentence.

        Returns
        -------
        str
        """
        return (
            f"{self.contrast}: the second study confirms {self.table['confirmed'].sum():,} of the first one's "
            f"{plural(len(self.table), 'changed spot')}, at a false discovery rate of {100 * self.alpha:g}%."
        )

    def __repr__(self) -> str:
        return f"<Replication: {self.headline()}>"

    def _repr_html_(self) -> str:
        return html.summary(self.headline(), tables={".table": self.table}, notes=self.notes)


Record = TypeVar("Record", MarkerPanel, Replication)


def as_json(record: MarkerPanel | Replication) -> dict[str, Any]:
    def plain(name: str, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return {"table": value.to_json(orient="table", double_precision=15)}
        if name == "notes":
            return {"notes": [[note.text, note.level, note.code] for note in map(as_note, value)]}
        return value

    return {one.name.lstrip("_"): plain(one.name, getattr(record, one.name)) for one in fields(record)}


def from_json(kind: type[Record], stored: dict[str, Any]) -> Record:
    def own(value: Any) -> Any:
        if isinstance(value, dict) and "table" in value:
            return pd.read_json(io.StringIO(value["table"]), orient="table", precise_float=True)
        if isinstance(value, dict):
            return [Note(text, level=level, code=code) for text, level, code in value["notes"]]
        return tuple(value) if isinstance(value, list) else value

    return kind(*(own(stored[one.name.lstrip("_")]) for one in fields(kind)))


def is_of(record: MarkerPanel | Replication, exp: Experiment) -> bool:
    """Whether it was made from these very values and labels."""
    return record._fingerprint == fingerprint(exp)


def methods_sentences(record: MarkerPanel | Replication) -> str:
    if isinstance(record, Replication):
        return (
            f"The spots that changed in the first set of samples ({record.contrast}) were tested again in the second, one-sided "
            f"in their direction, with the Benjamini-Hochberg adjustment within that list at {100 * record.alpha:g}%."
        )
    return (
        (
            f"A marker panel of at most {plural(record._most, 'spot')} was built by ridge logistic regression (scikit-learn) on the "
            "spots with the largest moderated t-statistics, after a normalization of each sample that used no labels. Its AUC was "
            "estimated by repeated, nested cross-validation, in which the selection, imputation, scaling and number of the spots "
            "were determined within each training set, and all samples of a subject were held out together."
        )
        + " Differences between the internal standards were estimated in each training set, and subtracted."
        * any(as_note(note).code == "panel.pools" for note in record.notes)
    )
