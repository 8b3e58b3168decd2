"""A design with the user's edits, which may be faulty between two of them. It draws nothing."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.roles import role_of
from dige_widgets.data.design.table import PHYSICAL
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError, listing

from ...checks.samples.faults import apply_fix
from ...notes import Action, Note, joined

#: A column of this role is left out of the design.
IGNORED = "ignored"
#: A factor or a number: which of them follows from its cells.
OTHER = "other"


def role_by_name(column: str) -> str:
    """The role that a column has unless the user gives it another."""
    return column if column in (*PHYSICAL, "group") else role_of(column) or OTHER


@dataclass(frozen=True, eq=False)
class DesignEdits:
    """The cells, roles and channels of a design, as the user has changed them. Each edit gives a new one.

    Attributes
    ----------
    original, original_pool : pandas.DataFrame, str or None
        The design and its pool before the edits.
    cells : dict
        By the column's name in the grid, its text for each channel.
    pool : str or None
        The group that is the internal standard.
    roles : dict
        By column, a role that its name would not give it.
    left_out : frozenset of str
        The channels that are not in use.
    by_evidence : frozenset of str
        The channels that were relabelled on the word of the sample check.
    """

    original: pd.DataFrame
    original_pool: str | None
    cells: Mapping[str, list[str]]
    pool: str | None
    roles: Mapping[str, str] = field(default_factory=dict)
    left_out: frozenset[str] = frozenset()
    by_evidence: frozenset[str] = frozenset()

    @classmethod
    def of(cls, design: pd.DataFrame, pool: str | None) -> "DesignEdits":
        return cls(design, pool, _texts(design), pool)

    def reset(self) -> "DesignEdits":
        return self.of(self.original, self.original_pool)

    @cached_property
    def _original_cells(self) -> dict[str, list[str]]:
        return _texts(self.original)

    @property
    def edited(self) -> bool:
        changed = self.cells != self._original_cells or self.pool != self.original_pool
        return bool(changed or self.roles or self.left_out)

    def write(self, column: str, rows: Collection[int], text: str) -> "DesignEdits":
        cells = [as_text(text) if row in rows else cell for row, cell in enumerate(self.cells[column])]
        return replace(self, cells={**self.cells, column: cells})

    def use(self, channels: Iterable[str], wanted: bool) -> "DesignEdits":
        return replace(
            self, left_out=self.left_out.difference(channels) if wanted else self.left_out.union(channels)
        )

    def choose_pool(self, group: str) -> "DesignEdits":
        return replace(self, pool=group or None)

    def add_column(self, name: str) -> "DesignEdits":
        name = name.strip()
        if not name:
            raise DigeError("Type the new column's name.", code="form.empty")
        if name.casefold() in map(str.casefold, ["channel", *self.cells]):
            raise DigeError(
                f"There is a column '{name}' already. Choose another name.", code="design.repeated"
            )
        return replace(self, cells={**self.cells, name: [""] * len(self.original)})

    def rows_with(self, column: str, label: str) -> list[int]:
        return [row for row, cell in enumerate(self.cells[column]) if cell == label]

    def role(self, column: str) -> str:
        return self.roles.get(column) or role_by_name(column)

    @property
    def group_column(self) -> str:
        return next(column for column in self.cells if self.role(column) == "group")

    def assign(self, column: str, role: str) -> "DesignEdits":
        """Give a column a role. Any column that had it becomes a plain factor or number."""
        group = self.group_column
        if column == group and role != "group":
            raise DigeError(
                "One column must hold the groups. Make another one the group first.", code="design.no_group"
            )
        pools = self.rows_with(group, self.pool) if self.pool and role == "group" else []
        displaced = [name for name in self.cells if self.role(name) == role and role not in (OTHER, IGNORED)]
        roles = {**self.roles, **dict.fromkeys(displaced, OTHER), column: role}
        roles = {name: role for name, role in roles.items() if role != role_by_name(name)}
        return replace(self.write(column, pools, self.pool or ""), roles=roles)

    def names(self) -> dict[str, str]:
        """Each used column's name in the design. A role follows from the name, so a new role is a new name."""
        names = {}
        for column in self.cells:
            role = self.roles.get(column)
            if role == OTHER:
                spare = (f"{column} (other{f' {number}' if number > 1 else ''})" for number in count(1))
                names[column] = next(name for name in spare if name not in self.cells)
            elif role != IGNORED:
                names[column] = role or column
        return names

    def design(self) -> pd.DataFrame:
        """The rows and columns in use. A column that was not edited keeps its type."""
        design = self.original.copy()
        for column, cells in self.cells.items():
            if cells != self._original_cells.get(column):
                design[column] = cells
        names = self.names()
        return design[list(names)].rename(columns=names).drop(index=list(self.left_out))

    def complete_design(self) -> pd.DataFrame:
        """`design`, if every channel has a group."""
        design = self.design()
        if (empty := design["group"] == "").any():
            raise DigeError(
                f"There is no group for {listing(design.index[empty])}. Fill it in, or untick the channel.",
                code="design.empty_cell",
            )
        return design

    def applied(self, exp: Experiment) -> Experiment:
        """`exp`, which has the original design, with the edits."""
        if not self.edited:
            return exp
        gels = [gel for gel, on in exp.gels.items() if self.left_out.issuperset(exp.channels[on])]
        on_gels = zip(exp.channels, exp.labels("gel"))
        channels = [name for name, gel in on_gels if name in self.left_out and gel not in gels]
        return exp.without(gels, channels).with_design(self.design(), self.pool).with_notes(*self._notes())

    def _notes(self) -> list[Note]:
        """The labels that differ from the original ones now. One that was typed back is not among them."""
        changes = {
            channel: [
                f"{column} '{self.cells[column][row]}'"
                for column, cells in self._original_cells.items()
                if cells[row] != self.cells[column][row] and self.role(column) != IGNORED
            ]
            for row, channel in enumerate(self.original.index)
            if channel not in self.left_out
        }
        said = {
            channel: f"'{channel}' now has {joined(cells)}" for channel, cells in changes.items() if cells
        }
        notes = []
        if suspect := [text for channel, text in said.items() if channel in self.by_evidence]:
            text = f"Samples were relabelled on the evidence of these data: {'; '.join(suspect)}. The p-values hold only if the lab book agrees."
            notes.append(Note(text, code="design.relabelled"))
        if typed := [text for channel, text in said.items() if channel not in self.by_evidence]:
            more = f"; and {len(typed) - 6:,} more" if len(typed) > 6 else ""
            notes.append(
                Note(f"The design was edited by hand: {'; '.join(typed[:6])}{more}.", code="design.edited")
            )
        return notes

    def fixed(self, exp: Experiment, fix: Action) -> "DesignEdits":
        """With a fix that the sample check offers for `exp`, which has these edits."""
        if fix.option != "labels":
            return self.use(exp.channels.difference(apply_fix(exp, fix).channels), False)
        columns, row_of, edits = (
            {name: column for column, name in self.names().items()},
            self.original.index.get_loc,
            self,
        )
        for channel, name, source in fix.values:
            edits = edits.write(columns[name], [row_of(channel)], self.cells[columns[name]][row_of(source)])
        return replace(edits, by_evidence=self.by_evidence.union(channel for channel, _, _ in fix.values))

    def moved_to(self, design: pd.DataFrame, pool: str | None, every_cell: bool = False) -> "DesignEdits":
        """The same edits to another design, for the channels that both have; or all its cells, edited or not."""
        cells, rows = _texts(design), self.original.index.get_indexer(design.index)
        for column, own in self.cells.items():
            before = self._original_cells.get(column, [""] * len(own))
            cells[column] = [
                own[row] if row >= 0 and (every_cell or own[row] != before[row]) else cell
                for row, cell in zip(rows, cells.get(column, [""] * len(design)))
            ]
        chosen = pool if self.pool == self.original_pool else self.pool
        return DesignEdits(
            design,
            pool,
            cells,
            chosen,
            self.roles,
            self.left_out.intersection(design.index),
            self.by_evidence,
        )


def _texts(design: pd.DataFrame) -> dict[str, list[str]]:
    return {str(name): [as_text(cell) for cell in cells.tolist()] for name, cells in design.items()}
