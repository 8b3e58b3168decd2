"""What a design's columns mean, and which channels belong together."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, choices_hint, listing

from .labels import is_blank, number_in, ordered, quantities
from .roles import is_counter, is_trait, role_of
from .table import STANDARD

_NAMED_ROLES = ("subject", "sample", "batch", "time")
#: Beyond this, a model of all combinations has more cells than a gel study can fill.
_MOST_FACTORS = 3
_MEANINGS = {
    "gel": "The gel that the channel is on.",
    "dye": "The channel's dye. Protein-specific dye bias is allowed for.",
    "group": "The conditions to compare.",
    "subject": "Samples from one person or animal. Their correlation is allowed for.",
    "sample": "Channels from one biological sample are technical replicates. The sample counts once.",
    "batch": "Samples that were run together. Differences between batches are allowed for.",
    "time": "A time course. The groups are compared at each time.",
    "factor": "A second factor. It is tested, and so is its interaction with the groups.",
}


class DesignInfo:
    """What a design's columns mean. It is an experiment's `design_info`; every step and view goes by it.

    A column's name gives it the role 'subject', 'sample', 'batch' or 'time', in any case and by the usual
    synonyms. A column that is crossed with the groups by design is a second 'factor'. The rest are 'other'.

    Parameters
    ----------
    design : pandas.DataFrame
        A row for each channel, as `Experiment.design` has it.
    is_pool : numpy.ndarray
        A flag for each channel.
    """

    def __init__(
        self, design: pd.DataFrame, is_pool: np.ndarray, order: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        self.table, self._is_pool, self._order = design, is_pool, order or {}
        self._text: dict[str, np.ndarray] = {}
        self._codes: dict[tuple[str, ...], np.ndarray] = {}
        self._ordered: dict[str, tuple[str, ...]] = {}

    def take(self, columns: np.ndarray) -> "DesignInfo":
        """The same for some of the channels.

        Parameters
        ----------
        columns : numpy.ndarray
            The channels' numbers.

        Returns
        -------
        DesignInfo
        """
        # That of the samples is asked for at every step, so it is made once.
        if np.array_equal(columns, np.flatnonzero(~self._is_pool)):
            return self._of_samples
        return DesignInfo(self.table.iloc[columns], self._is_pool[columns], self._order)

    @cached_property
    def _of_samples(self) -> "DesignInfo":
        return DesignInfo(self.table[~self._is_pool], self._is_pool[~self._is_pool], self._order)

    def spelling(self, name: str) -> str | None:
        """The column of this name. One whose role was switched off in reading has '(file)' added to its name.

        Parameters
        ----------
        name : str
            A column's name.

        Returns
        -------
        str or None
        """
        return next((column for column in (name, f"{name} (file)") if column in self.table), None)

    def labels(self, column: str) -> np.ndarray:
        """As `Experiment.labels`, but shared: do not change it.

        Parameters
        ----------
        column : str
            A column's name.

        Returns
        -------
        numpy.ndarray
        """
        if column not in self._text:
            if not (own := self.spelling(column)):
                raise DigeError(
                    f"The design has no column '{column}'. {choices_hint(column, self.table)}",
                    code="design.no_column",
                )
            cells = self.table[own].tolist()
            self._text[column] = np.array([as_text(cell) for cell in cells], dtype=object)
        return self._text[column]

    def levels(self, column: str) -> tuple[str, ...]:
        """As `Experiment.levels`.

        Parameters
        ----------
        column : str
            A column's name.

        Returns
        -------
        tuple of str
        """
        if column not in self._ordered:
            own = dict.fromkeys(filter(None, self.labels(column)[~self._is_pool]))
            given = tuple(filter(own.__contains__, self._order.get(column, ())))
            self._ordered[column] = given if len(given) == len(own) else ordered([*given, *own])
        return self._ordered[column]

    def is_blank(self, column: str) -> np.ndarray:
        """A flag for each channel: a sample for which the column says nothing.

        Parameters
        ----------
        column : str
            A column's name.

        Returns
        -------
        numpy.ndarray
        """
        return np.array([is_blank(label) for label in self.labels(column)]) & ~self._is_pool

    @cached_property
    def _named(self) -> dict[str, str]:
        """By role, the column that has it by name. The role's own word wins over a synonym."""
        named: dict[str, str] = {}
        for column in sorted(self.table, key=lambda name: name.casefold() not in _NAMED_ROLES):
            if (role := role_of(column)) and self.levels(column):
                named.setdefault(role, column)
        # Where no column tells batches apart, the pools do.
        if self.pools.any() and ("batch" not in named or len(self.levels(named["batch"])) < 2):
            named["batch"] = STANDARD
        return named

    @cached_property
    def roles(self) -> dict[str, str]:
        """Each column's role: gel, dye, group, subject, sample, batch, time, factor or other."""
        roles = dict.fromkeys(self.table, "other") | dict.fromkeys(self.factors, "factor")
        roles |= {name: name for name in ("gel", "dye", "group")}
        return roles | {column: role for role, column in self._named.items()}

    def column(self, role: str) -> str | None:
        """The column that has a role.

        Parameters
        ----------
        role : {'subject', 'sample', 'batch', 'time'}
            The role.

        Returns
        -------
        str or None
            The column's name in the design; None if there is none.
        """
        return self._named.get(role)

    def find(self, name: str) -> str | None:
        """As `resolve`, but None if there is no such column.

        Parameters
        ----------
        name : str
            A column's name.

        Returns
        -------
        str or None
        """
        by_case = {column.casefold(): column for column in self.table}
        return self.spelling(name) or by_case.get(name.casefold()) or self._named.get(role_of(name) or "")

    def resolve(self, name: str) -> str:
        """The design's own spelling of a column.

        Parameters
        ----------
        name : str
            The column's name in any case, or a synonym of its role.

        Returns
        -------
        str
            The column's name in the design.

        Raises
        ------
        DigeError
            If the design has no such column.
        """
        if found := self.find(name):
            return found
        raise DigeError(
            f"The design has no column '{name}'. {choices_hint(name, self.table)}", code="design.no_column"
        )

    def meaning(self, column: str) -> str:
        """What a column means to the recommended analysis.

        Parameters
        ----------
        column : str
            A column of the design.

        Returns
        -------
        str
            A sentence or two for a bench scientist.
        """
        if column == STANDARD:
            return "The pool that each gel carries. Differences between the pools are allowed for."
        if self.roles[column] != "other":
            return _MEANINGS[self.roles[column]]
        if self.is_number(column):
            return "A number. It is used only if a question asks for its slope."
        return "A label. It is used only if a question compares its values."

    def codes(self, columns: Iterable[str]) -> np.ndarray:
        """Number the combinations of some columns.

        Parameters
        ----------
        columns : iterable of str
            Columns of the design; with none, all channels get 0.

        Returns
        -------
        numpy.ndarray
            An integer for each channel, the same where all of these columns are.
        """
        key = tuple(columns)
        if key not in self._codes:
            self._codes[key] = joint_codes(np.zeros(len(self._is_pool), int), *map(self.labels, key))
        return self._codes[key]

    def _units(self, role: str, within: Sequence[np.ndarray], otherwise: np.ndarray) -> np.ndarray:
        """Codes of a role's labels, each label counting only `within`. Unlabelled channels go by `otherwise`."""
        column = self.column(role)
        if column is None:
            return otherwise
        labelled = ~self.is_blank(column) & ~self._is_pool
        codes = joint_codes(self.labels(column), *within)
        return joint_codes(np.where(labelled, codes, -1 - otherwise))

    @cached_property
    def _is_course(self) -> bool:
        """Whether every sample has a time, and some group has several. Before and after as groups is no course."""
        time = self.column("time")
        if time is None or self.is_blank(time).any():
            return False
        return self._count(self.codes(["group", time])) > len(self.levels("group"))

    def _count(self, codes: np.ndarray) -> int:
        """How many distinct codes the samples have."""
        return len(set(codes[~self._is_pool]))

    @cached_property
    def samples(self) -> np.ndarray:
        """An integer for each channel's biological sample. Technical replicates share one; a pool has its own."""
        # One sample has one group, time and subject, so a label that recurs elsewhere was numbered anew there.
        describing = ["group", *filter(None, map(self.column, ("time", "subject")))]
        return self._units("sample", [self.codes(describing)], np.arange(len(self.table)))

    @cached_property
    def subjects(self) -> np.ndarray:
        """An integer for each channel's subject. A sample without one, or a pool, is a subject by itself."""
        # In a time course, one label in two groups is two subjects that were numbered alike.
        return self._units("subject", [self.labels("group")] if self._is_course else [], self.samples)

    @cached_property
    def batches(self) -> np.ndarray:
        """An integer for each channel's batch; the samples without one share theirs, and so do the pools."""
        column = self.column("batch")
        if column is None:
            return np.zeros(len(self.table), int)
        labels = np.where(self.is_blank(column) | self._is_pool, "", self.labels(column))
        return joint_codes(labels, self.pools * ~self._is_pool)

    @cached_property
    def pools(self) -> np.ndarray:
        """An integer for the internal standard of each channel's gel; all 0 unless the design names several."""
        several = STANDARD in self.table and len(self.levels(STANDARD)) > 1
        return self.codes([STANDARD] if several else [])

    @cached_property
    def factors(self) -> tuple[str, ...]:
        """The columns whose combinations the study compares: 'group', then any time and second factors."""
        factors = ["group"]
        time = self.column("time")
        # With one sample for each group and time, a model of their combinations would leave no error.
        if time and self._is_course and self._count(self.codes(["group", time])) < self._count(self.samples):
            factors.append(time)
        for column in self.table.columns.difference(["gel", "dye", "group"], sort=False):
            named = role_of(column) is not None or is_counter(column) or column == STANDARD
            if not named and len(factors) < _MOST_FACTORS and self._is_crossed(column, factors):
                factors.append(column)
        return tuple(factors)

    def _is_crossed(self, column: str, factors: list[str]) -> bool:
        """Whether every combination with `factors` has replicates, in numbers even enough to be planned."""
        if len(self.levels(column)) < 2 or self.is_blank(column).any():
            return False
        own, kept = self.codes([column]), ~self._is_pool
        samples, cells, own = (
            self.samples[kept],
            joint_codes(self.codes(factors)[kept]),
            joint_codes(own[kept]),
        )
        distinct = np.unique(joint_codes(samples, cells, own), return_index=True)[1]
        if len(distinct) > len(np.unique(samples)):  # it describes the run, not the sample
            return False
        counts = np.zeros((cells.max() + 1, own.max() + 1), int)
        np.add.at(counts, (cells[distinct], own[distinct]), 1)
        evenness = 1.0 if is_trait(column) else 0.5
        return bool(counts.min() >= 2 and (counts.min(axis=1) >= evenness * counts.max(axis=1)).all())

    @cached_property
    def cells(self) -> np.ndarray:
        """An integer for each channel's combination of the `factors`."""
        return self.codes(self.factors)

    @cached_property
    def one_of_each_group_per_gel(self) -> bool:
        """Whether there are two groups, and each gel has one sample of each."""
        gels = len(set(self.labels("gel")))
        one_of_each = self._count(self.codes(["gel", "group"])) == (~self._is_pool).sum() == 2 * gels
        return bool(len(self.levels("group")) == 2 and one_of_each)

    @property
    def facing(self) -> bool:
        """The released name of `one_of_each_group_per_gel`."""
        return self.one_of_each_group_per_gel

    @cached_property
    def structure(self) -> dict[str, str]:
        """The columns that make the study more than independent samples in groups, each with its role.

        A `sample` column without technical replicates is not among them, nor is a single batch.
        """
        channels = int((~self._is_pool).sum())
        samples, subjects, batches = map(self._count, (self.samples, self.subjects, self.batches))
        matters = {
            "subject": subjects < samples,
            "sample": samples < channels,
            "batch": 1 < batches < channels,
            "time": self.column("time") in self.factors,
            "factor": True,
        }
        return {column: role for column, role in self.roles.items() if matters.get(role)}

    def is_number(self, column: str) -> bool:
        """Whether a column holds numbers, not labels. The numbers of subjects, samples and batches are labels.

        Parameters
        ----------
        column : str
            A column of the design.

        Returns
        -------
        bool
            True also where a stray cell holds text, which `numbers` then names.
        """
        if column in ("gel", "dye", "group") or role_of(column) in ("subject", "sample", "batch"):
            return False
        filled = self.labels(column)[~self._is_pool & ~self.is_blank(column)]
        numbers = [number for number in map(number_in, filled) if number is not None]
        strays = len(filled) - len(numbers)
        if not strays:
            return bool(numbers)
        # Doses of 'none', 10 and 20 are labels. One word among numbers, or a few among many, is a slip.
        return len(numbers) >= 3 * strays and (strays == 1 or len(set(numbers)) >= 5)

    def numbers(self, column: str) -> np.ndarray:
        """A column as numbers. Quantities such as '6h' count as their number.

        Parameters
        ----------
        column : str
            A column of the design.

        Returns
        -------
        numpy.ndarray
            A number for each channel; NaN for the pool.

        Raises
        ------
        DigeError
            If a sample's cell is empty or holds text. The message names the cell.
        """
        labels = self.labels(column)[~self._is_pool]
        plain = [number_in(label) for label in labels]
        numbers = np.full(len(self.table), np.nan)
        numbers[~self._is_pool] = np.array((None in plain and quantities(labels)) or plain, dtype=float)
        faulty = np.flatnonzero(np.isnan(numbers) & ~self._is_pool)
        if not len(faulty):
            return numbers
        channel, cell = self.table.index[faulty[0]], self.labels(column)[faulty[0]]
        holds = f"holds '{cell}'" if cell else "is empty"
        others = f" So it is for {listing(self.table.index[faulty[1:]], 3)}." if len(faulty) > 1 else ""
        raise DigeError(
            f"The design's column '{column}' must hold numbers, but its cell for the channel '{channel}' "
            f"{holds}.{others} Write a plain number there, or leave the channel out.",
            code="design.not_a_number",
        )


def joint_codes(*labels: np.ndarray) -> np.ndarray:
    """An integer from 0 for each position, the same where all of these arrays are."""
    codes = np.zeros(len(labels[0]), int)
    for column in labels:
        codes = pd.factorize(codes * len(codes) + pd.factorize(column)[0])[0]
    codes.flags.writeable = False  # they are kept, and handed to every method
    return codes
