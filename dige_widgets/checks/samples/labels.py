"""The check of the labels: samples that look like another group, subject, sample or batch than their own."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dige_widgets.data.design.table import OF_GELS
from dige_widgets.notes import Note

from ...notes import Action
from .faults import Checked, Evidence, fault_note, swap_labels, without_channels
from .likeness import Likeness
from .positions import Positions, positions
from .profiles import Profiles

_LAB_BOOK = "only if the lab book agrees: labels that are chosen from the result make chance differences look significant."
_PLACES = "Where each sample lies, by the spots that tell the groups apart on the other gels"
#: A sample is taken for kin of another label beyond this kinship, if that is this many times its scatter.
_KIN, _FAR = 0.6, 4.5
#: Its kinship with those of its own label must be less than this.
_STRANGER = 0.35
#: Samples are compared within gels only, if two gels differ by more than this many of a sample's variances.
_DROWNING = 12


def swaps(profiles: Profiles, likeness: Likeness) -> Checked:
    """Pairs of samples that seem to have each other's labels, and single samples with a wrong one."""
    # Without a pool, the differences between gels may drown those between the groups.
    between_gels = likeness.gains["gel"] > _DROWNING * np.median(likeness.variances)
    drowned = profiles.exp.pool == "absent" and between_gels
    shares_gels = len(set(likeness.codes["gel"])) < len(profiles.samples)
    placed = positions(profiles, likeness, within_gels=drowned and shares_gels)
    judge = _Judge(profiles, likeness, placed)
    # From the surest evidence to the weakest.
    faults = [*judge.of_kin("sample"), *judge.of_kin("subject"), *judge.of_groups(), *judge.of_kin("batch")]
    return Checked(tuple(faults), judge.overview())


class _Judge:
    """Turns the measures into faults. Samples are counted as in `profiles.samples`, and each is named once."""

    def __init__(self, profiles: Profiles, likeness: Likeness, placed: Positions) -> None:
        self.profiles, self.likeness, self.placed = profiles, likeness, placed
        self.exp, self.names = profiles.exp, profiles.names
        self.open = np.ones(len(self.names), bool)
        gels = likeness.codes["gel"]
        self.on_one_gel = gels[:, None] == gels
        #: Samples x samples: the first looks like the group of the second.
        self.leans_to = placed.doubtful[:, placed.cells]

    def label(self, column: str, sample: int) -> str:
        """The sample's cell in a design column."""
        return str(self.exp.labels(column)[self.profiles.samples[sample]])

    def group(self, sample: int) -> str:
        """The sample's group with its other factors: 'Treated, time 24'."""
        others = [f"{column} {self.label(column, sample)}" for column in self.exp.design_info.factors[1:]]
        return ", ".join([self.label("group", sample), *others])

    def of_kin(self, kind: str) -> Iterator[Note]:
        """Samples that are unlike those with their label of this kind, and like those with another."""
        column = self.exp.design_info.column(kind)
        if column is None or (found := self.likeness.kinship(kind)) is None:
            return
        kinship, scatter = found
        codes = self.likeness.codes[kind]
        same = codes[:, None] == codes
        with_label, with_its_kin = _mean_kinships(kinship, same)
        own = np.diag(with_label)[:, None]
        # A swap: each fits in the other's place. Group and gel say which of two equally good swaps it was.
        fits = ~same & (with_its_kin > _KIN) & (own < _STRANGER)
        strength = with_its_kin + with_its_kin.T
        swapped = fits & fits.T & (strength > np.sqrt(2) * _FAR * scatter)
        preference = strength + 0.5 * self.on_one_gel + self.leans_to + self.leans_to.T
        for i, j in self._best_pairs(swapped, preference):
            labels = [f"{column} '{self.label(column, k)}'" for k in (i, j)]
            yield self._swap(i, j, labels, self._kinship_evidence(with_its_kin, column, j))
            if kind != "batch":  # Their kin look misplaced only because these two are.
                self.open[(same[i] | same[j]) & (own[:, 0] < _KIN)] = False
        fits = ~same & (with_label > max(_KIN, _FAR * scatter))
        # A sample with its subject's label but a wrong group is read as a subject of its own.
        written = self.exp.labels(column)[self.profiles.samples]
        cut_off = np.isnan(own) & (written[:, None] == written) & (same.sum(axis=0) > 1)
        alone = fits & ((own < _STRANGER) | cut_off)
        for i in np.flatnonzero(alone.any(axis=1) & self.open).tolist():
            j = int(np.where(alone[i], with_label[i], 0).argmax())
            wrong = "group" if cut_off[i, j] and self.label("group", i) != self.label("group", j) else column
            if self.label(wrong, i) == self.label(wrong, j):
                continue
            labels = [f"{wrong} '{self.label(wrong, k)}'" for k in (i, j)]
            columns = [wrong, *(self.exp.design_info.factors if self.leans_to[i, j] else ())]
            evidence = self._kinship_evidence(with_label, column, j)
            yield self._single(i, labels, [(j, labels[1])], columns, evidence)

    def of_groups(self) -> Iterator[Note]:
        """Samples that look like another group."""
        cells, misplaced = self.placed.cells, self.placed.misplaced
        clearly = misplaced[:, cells]
        swapped = self.leans_to & self.leans_to.T & (clearly | clearly.T)
        misfit = np.abs(self.placed.place - 1)
        preference = self.on_one_gel - misfit[:, cells] - misfit[:, cells].T
        for i, j in self._best_pairs(swapped, preference):
            yield self._swap(i, j, [f"'{self.group(k)}'" for k in (i, j)], self._place_evidence(i, j))
        for i in np.flatnonzero(misplaced.any(axis=1) & self.open).tolist():
            # Groups that do not differ from each other fit alike, so up to three are offered.
            others = [other for other in np.argsort(misfit[i]) if misplaced[i, other]][:3]
            models = [int(np.flatnonzero(cells == other)[0]) for other in others]
            choices = [(j, f"'{self.group(j)}'") for j in models]
            labels = [f"'{self.group(i)}'", " or ".join(label for _, label in choices)]
            evidence = self._place_evidence(i, models[0])
            yield self._single(i, labels, choices, self.exp.design_info.factors, evidence)

    def _best_pairs(self, allowed: np.ndarray, preference: np.ndarray) -> Iterator[tuple[int, int]]:
        """Pairs of samples that are still open, the most preferred first."""
        while (pairs := np.triu(allowed & np.outer(self.open, self.open), 1)).any():
            i, j = np.unravel_index(np.where(pairs, preference, -np.inf).argmax(), pairs.shape)
            self.open[[i, j]] = False
            yield int(i), int(j)

    def _swap(self, i: int, j: int, labels: list[str], evidence: Evidence) -> Note:
        """`labels` are those that the two samples have now."""
        first, second = self.names[i], self.names[j]
        message = (
            f"'{first}' and '{second}' are probably swapped: the first looks like {labels[1]}, the second "
            f"like {labels[0]}. Swap their labels {_LAB_BOOK}"
        )
        columns = [
            column for column in self.exp.design if column not in OF_GELS and not self._stays(column, i, j)
        ]
        fixes = (swap_labels(first, second, columns), without_channels(first, second))
        return fault_note("swapped", (first, second), message, evidence, fixes)

    def _stays(self, column: str, i: int, j: int) -> bool:
        """Whether the data says that two swapped samples have the right labels in this column after all.

        Swapped tubes take all their labels along, but a slip in the design file may be in one column only.
        """
        role = self.exp.design_info.roles[column]
        if column in self.exp.design_info.factors:
            place = self.placed.place[[i, j], self.placed.cells[[j, i]]]
            return bool((place < 0.3).all())
        if role not in ("subject", "sample", "batch"):
            return False
        labels = self.exp.labels(column)[self.profiles.samples]
        _, with_its_kin = _mean_kinships(self.likeness.closeness, labels[:, None] == labels)
        gain = with_its_kin[i, j] + with_its_kin[j, i] - with_its_kin[i, i] - with_its_kin[j, j]
        return bool(gain < 0)

    def _single(
        self,
        i: int,
        labels: list[str],
        choices: list[tuple[int, str]],
        columns: Sequence[str],
        evidence: Evidence,
    ) -> Note:
        """`labels` are the sample's own and the one that it looks like. Each choice is a sample to copy from."""
        self.open[i] = False
        name = self.names[i]
        message = f"'{name}' is labelled {labels[0]}, but looks like {labels[1]}. Relabel it {_LAB_BOOK}"
        fixes = [
            Action(
                "labels",
                tuple((name, column, self.names[j]) for column in columns),
                label=f"Relabel '{name}' as {label}",
            )
            for j, label in choices
        ]
        return fault_note("swapped", (name,), message, evidence, (*fixes, without_channels(name)))

    def _place_evidence(self, i: int, j: int) -> Evidence:
        """The samples of two groups, on the line from the group of `i` to that of `j`."""
        cells, place = self.placed.cells, self.placed.place
        i, j = sorted((i, j), key=lambda sample: cells[sample])
        values = np.where(cells == cells[i], place[:, cells[j]], 1 - place[:, cells[i]])
        on_line = pd.Series(values, self.names)[np.isin(cells, cells[[i, j]])].dropna()
        marks = {f"like {self.group(i)}": 0.0, f"like {self.group(j)}": 1.0}
        return Evidence("Labels", _PLACES, "Place", on_line, marks)

    def _kinship_evidence(self, mean_kinships: np.ndarray, column: str, j: int) -> Evidence:
        """How much every sample looks like those that have the label of `j`."""
        label = f"{column} {self.label(column, j)}"
        values = pd.Series(mean_kinships[:, j], self.names).dropna()
        meaning = f"How alike each sample is to the others that are labelled {label}"
        return Evidence("Labels", meaning, "Likeness", values, {"unrelated": 0.0, f"like {label}": 1.0})

    def overview(self) -> tuple[Evidence, ...]:
        """How near each sample comes to any group that can be told from its own."""
        nearest = pd.Series(np.fmax.reduce(self.placed.place, axis=1), self.names).dropna()
        marks = {"like its group": 0.0, "like another": 1.0}
        return (Evidence("Labels", _PLACES, "Place", nearest, marks),) if len(nearest) else ()


def _mean_kinships(kinship: np.ndarray, same: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Samples x samples: the first one's mean kinship with all that have the second one's label.

    The second array leaves out the second sample itself, which is what counts if the two are swapped.
    """
    known = np.isfinite(kinship).astype(float)
    filled = np.nan_to_num(kinship)
    sums, counts = filled @ same, known @ same
    rest = counts - known
    return sums / np.where(counts, counts, np.nan), (sums - filled) / np.where(rest, rest, np.nan)
