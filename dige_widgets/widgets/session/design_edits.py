"""A design with the user's edits, which may be faulty between two of them. It draws nothing."""

from collections.abc import Iterable
from itertools import count
from typing import Any

import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.roles import role_of
from dige_widgets.data.design.table import PHYSICAL
from dige_widgets.data.experiment import Experiment
from dige_widgets.errors import DigeError, listing

#: A column of this role is left out of the design.
IGNORED = "ignored"
#: A factor or a number: which of them follows from its cells.
OTHER = "other"


def role_by_name(column: str) -> str:
    """The role that a column has unless the user gives it another."""
    return column if column in (*PHYSICAL, "group") else role_of(column) or OTHER


class DesignEdits:
    """The cells, roles and channels of a design, as the user has changed them.

    Attributes
    ----------
    original : pandas.DataFrame
        The design before the edits.
    cells : dict
        By the column's name in the grid, its text for each channel.
    roles : dict
        By column, a role that its name would not give it.
    left_out : set of str
        The channels that are not in use.
    pool : str or None
        The group that is the internal standard.
    notes : list of str
        What was said of edits that were made elsewhere, such as a corrected swap.
    """

    def __init__(self, design: pd.DataFrame, pool: str | None) -> None:
        self.original, self._original_pool = design, pool
        self._original_cells = _texts(design)
        self.reset()

    def reset(self) -> None:
        self.cells = _texts(self.original)
        self.roles: dict[str, str] = {}
        self.left_out: set[str] = set()
        self.pool = self._original_pool
        self.notes: list[str] = []

    @property
    def edited(self) -> bool:
        changed = self.cells != self._original_cells or self.pool != self._original_pool
        return bool(changed or self.roles or self.left_out)

    def write(self, column: str, rows: Iterable[int], text: str) -> None:
        for row in rows:
            self.cells[column][row] = text.strip()

    def use(self, channels: Iterable[str], wanted: bool) -> None:
        if wanted:
            self.left_out.difference_update(channels)
        else:
            self.left_out.update(channels)

    def choose_pool(self, group: str) -> None:
        self.pool = group or None

    def add_column(self, name: str) -> None:
        name = name.strip()
        if not name:
            raise DigeError("Type the new column's name.", code="form.empty")
        if name.casefold() in map(str.casefold, ["channel", *self.cells]):
            raise DigeError(
                f"There is a column '{name}' already. Choose another name.", code="design.repeated"
            )
        self.cells[name] = [""] * len(self.original)

    def rows_with(self, column: str, label: str) -> list[int]:
        return [row for row, cell in enumerate(self.cells[column]) if cell == label]

    def role(self, column: str) -> str:
        return self.roles.get(column) or role_by_name(column)

    @property
    def group_column(self) -> str:
        return next(column for column in self.cells if self.role(column) == "group")

    def assign(self, column: str, role: str) -> None:
        """Give a column a role. Any column that had it becomes a plain factor or number."""
        group = self.group_column
        if column == group and role != "group":
            raise DigeError(
                "One column must hold the groups. Make another one the group first.", code="design.no_group"
            )
        if role == "group":
            self.write(column, self.rows_with(group, self.pool) if self.pool else [], self.pool or "")
        displaced = [name for name in self.cells if self.role(name) == role and role not in (OTHER, IGNORED)]
        roles = self.roles | dict.fromkeys(displaced, OTHER) | {column: role}
        self.roles = {name: role for name, role in roles.items() if role != role_by_name(name)}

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
            return exp.with_notes(*self.notes) if self.notes else exp
        gels = [gel for gel, on in exp.gels.items() if self.left_out.issuperset(exp.channels[on])]
        on_gels = zip(exp.channels, exp.labels("gel"))
        channels = [name for name, gel in on_gels if name in self.left_out and gel not in gels]
        return exp.without(gels, channels).with_design(self.design(), self.pool).with_notes(*self.notes)

    def adopt(self, exp: Experiment) -> None:
        """Make these the edits that lead to the design of `exp`, which has these channels or some of them."""
        rows = self.original.index.get_indexer(exp.channels)
        columns = {name: column for column, name in self.names().items()}
        for name, cells in _texts(exp.design).items():
            column = columns.pop(name, name)
            if name == column:
                self.roles.pop(column, None)
            own = self.cells.setdefault(column, [""] * len(self.original))
            for row, cell in zip(rows, cells):
                own[row] = cell
        self.roles |= dict.fromkeys(columns.values(), IGNORED)
        self.left_out = set(self.original.index.difference(exp.channels))
        self.pool = exp.pool_label

    def take_notes(self, exp: Experiment, base: Experiment) -> None:
        """Keep what `exp` says beyond `base`. What is left out is said anew after each edit."""
        self.notes = [note for note in exp.notes if note not in base.notes and note.code != "left_out"]

    def stored(self) -> dict[str, Any]:
        """The edits as plain values, for `restore`."""
        kept = {name: getattr(self, name) for name in ("cells", "roles", "pool", "notes")}
        return kept | {"left_out": sorted(self.left_out), "channels": list(self.original.index)}

    def restore(self, stored: dict[str, Any] | None) -> bool:
        """Take stored edits back if they are of these channels, and say whether they were."""
        if not stored or stored["channels"] != list(self.original.index):
            return False
        self.cells, self.roles, self.pool = stored["cells"], stored["roles"], stored["pool"]
        self.left_out, self.notes = set(stored["left_out"]), stored["notes"]
        return True


def _texts(design: pd.DataFrame) -> dict[str, list[str]]:
    return {str(name): [as_text(cell) for cell in cells.tolist()] for name, cells in design.items()}
