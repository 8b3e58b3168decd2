"""Volumes with a row per spot and a column per channel."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..design import as_text
from ..errors import DigeError, listing
from .layout import Layout, Values, describe_images, distinct_names
from .limits import check_limit
from .names import key, role_rank
from .table import Table

_BLOCK = re.compile(r"(?i)(normali[sz]ed |raw )?(volume|abundance)s?")


class Wide(Layout):
    name = "wide"

    def __init__(self, table: Table) -> None:
        self.table = table
        check_limit(table.label, len(table.rows), "spots")
        check_limit(table.label, len(table.names), "channels")
        groups, unused = self._samespots()
        if not groups:
            self._join_header_rows()
        self.find_spots()
        self.find_positions()
        columns = [at for at in table.others() if at not in unused and table.names[at]]
        counts = Counter(table.names[at] for at in columns if table.column(at).mostly_numbers)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise DigeError(
                f"{table.label} repeats the column {listing(repeated)}. Give each channel its own name, "
                "or remove the copy."
            )
        self.columns = dict(zip(distinct_names([table.names[at] for at in columns]), columns))
        usable = [at in groups if groups else self._could_be_volumes(at) for at in columns]
        self.channels = describe_images(list(self.columns), usable)
        self.samples = pd.DataFrame(index=self.channels.index)
        if groups:
            self.channels["likely"] = usable
            self.samples["group"] = [groups.get(at, "") for at in columns]

    def _could_be_volumes(self, at: int) -> bool:
        column = self.table.column(at)
        if not column.mostly_numbers or role_rank(self.table.names[at], "spot") is not None:
            return False
        steps = np.diff(column.values("."))
        return not (len(steps) > 3 and (steps == 1).all())

    def _samespots(self) -> tuple[dict[int, str], set[int]]:
        """Under a header of three rows (block, condition, image): one block's groups, and the other blocks."""
        table = self.table
        if len(table.above) < 2 or not any(_BLOCK.fullmatch(str(cell)) for cell in table.above[0][1:]):
            return {}, set()
        blocks: dict[str, list[int]] = {}
        for at, block in enumerate(_carried(table.above[0])):
            if _BLOCK.fullmatch(block) and (
                table.column(at).mostly_numbers or table.names.count(table.names[at]) > 1
            ):
                blocks.setdefault(block, []).append(at)
        wanted = table.options.columns.get("volume")
        fitting = [
            name for name in blocks if (key(name) == key(wanted) if wanted else "norm" not in key(name))
        ]
        if not blocks:
            return {}, set()
        chosen = (fitting or list(blocks))[0]
        others = [name for name in blocks if name != chosen]
        images = set.intersection(*({table.names[at] for at in columns} for columns in blocks.values()))
        conditions = _carried(table.above[1])
        self.name = "SameSpots"
        table.notes.append(
            f"{table.label} is a SameSpots export, and its block '{chosen}' was read."
            + (f" For the other, pass columns={{'volume': '{others[0]}'}}." if others else "")
        )
        groups = {at: conditions[at] for at in blocks[chosen] if table.names[at] in images}
        return groups, {at for name in others for at in blocks[name] if table.names[at] in images}

    def _join_header_rows(self) -> None:
        """'Gel 1' over 'Cy2', 'Cy3' and 'Cy5' makes 'Gel 1 Cy2' and so on."""
        table = self.table
        counts = Counter(table.names)
        if len(table.above) and len(counts) < len(table.names) and len(set(table.above[-1]) - {""}) > 1:
            table.names = [
                f"{over} {name}".strip() if counts[name] > 1 else name
                for over, name in zip(_carried(table.above[-1]), table.names)
            ]

    def values(self, channels: Sequence[str]) -> Values:
        table = self.table
        matrix = table.numbers([self.columns[channel] for channel in channels])
        rows = slice(-1 if self._ends_in_sum(matrix) else None)
        spots = self._spots(rows)
        rest = {name: table.typed(at)[rows] for name, at in self.columns.items() if name not in channels}
        x = y = None
        if (positions := self.positions()) is not None:
            x, y = (pd.DataFrame(dict.fromkeys(channels, axis), index=spots) for axis in positions[rows].T)
        return Values(
            pd.DataFrame(matrix[rows], spots, list(channels)), x, y, pd.DataFrame(rest, index=spots)
        )

    def _ends_in_sum(self, matrix: np.ndarray) -> bool:
        """A row of totals, under any name or none."""
        if len(matrix) < 10 or not np.allclose(matrix[-1], np.nansum(matrix[:-1], axis=0), rtol=1e-3, atol=0):
            return False
        self.table.notes.append(
            f"{self.table.label}: row {self.table.rows[-1]} is the sum of the rows above it, and was skipped."
        )
        self.table.cells[-1, self.table.roles.get("spot", slice(0))] = "sum"
        return True

    def _spots(self, rows: slice) -> pd.Index:
        table = self.table
        if "spot" not in table.roles:
            table.notes.append(
                f"{table.label} has no column of spot ids, so its spots are numbered from 1. "
                "To name one, pass columns={'spot': ...}."
            )
            return pd.Index([str(i + 1) for i in range(len(table.rows))][rows])
        spots = pd.Index(table.labels(table.roles["spot"], required="spot id", ids=True)[rows])
        if spots.has_duplicates:
            repeated = spots[spots.duplicated()].unique()
            first, second = table.rows[rows][spots == repeated[0]][:2]
            more = f", and {len(repeated) - 1:,} more spots too" if len(repeated) > 1 else ""
            raise DigeError(
                f"{table.label} repeats the spot '{repeated[0]}' in rows {first} and {second}{more}. Keep one row "
                "for each spot. If the file has a row per spot and image, name its columns with "
                "columns={'gel': ..., 'dye': ..., 'volume': ...}."
            )
        return spots


def _carried(row: np.ndarray) -> list[str]:
    """A header row in which a name stands for the empty cells after it too."""
    names = [""]
    for cell in row:
        names.append(as_text(cell) or names[-1])
    return names[1:]
