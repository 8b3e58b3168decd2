"""Volumes with a row per spot and a column per channel."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dige_widgets.errors import DigeError, noun_listing, plural
from dige_widgets.notes import Note, column_for, column_is

from ..limits import check_limit
from ..names import as_dye, is_statistic, key, parse_image, role_rank
from ..tables.extra_rows import filled_rightwards
from ..tables.numbers import Cells
from ..tables.table import Table
from .layout import Layout, Values, describe_images, distinct_names

_BLOCK = re.compile(r"(?i)(normali[sz]ed |raw )?(volume|abundance)s?")


class Wide(Layout):
    """A row per spot. `columns` has the place of every column that a design could name as a channel."""

    name = "wide"

    def __init__(self, table: Table) -> None:
        self.table = table
        check_limit(table.label, len(table.rows), "spots")
        check_limit(table.label, len(table.names), "channels")
        groups, unused = self._samespots()
        if not groups:
            self._join_header_rows()
        self.find_positions()
        self._find_ids()
        columns = [at for at in table.others() if at not in unused and table.names[at]]
        counts = Counter(table.names[at] for at in columns if table.column(at).mostly_numbers)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise DigeError(
                f"{table.label} repeats the {noun_listing('column', repeated)}. Give each channel its own name, "
                "or remove the copy.",
                code="values.repeated",
            )
        self.columns = dict(zip(distinct_names([table.names[at] for at in columns]), columns))
        usable = [at in groups if groups else self._could_be_volumes(at) for at in columns]
        percent = [table.column(at).is_percent for at in columns]
        if 2 * sum(percent) <= sum(usable):  # beside plain volumes, percentages are coverages and the like
            usable = [own and not signed for own, signed in zip(usable, percent)]
        self.channels = describe_images(list(self.columns), usable)
        self.samples = pd.DataFrame(index=self.channels.index)
        if groups:
            self.channels["likely"] = usable
            self.samples["group"] = [groups.get(at, "") for at in columns]
        for role, labels in table.described.items():
            own = [as_dye(labels[at]) if role == "dye" else labels[at] for at in columns]
            (self.channels if role in ("gel", "dye") else self.samples)[role] = own

    def _find_ids(self) -> None:
        """Without a usual name, ids are known by their look: S1, S2, ... or rising whole numbers."""
        table = self.table
        if table.find("spot") is not None or "spot" in table.options.columns:
            return
        for at in table.others()[:3]:
            name, cells = table.names[at], table.labels(at, ids=True)
            named = key(name).startswith("spot")
            if not name or not (named or at == 0) or parse_image(name).dye or is_statistic(name):
                continue
            if len(set(cells)) < len(cells) or role_rank(name, "member") is not None:
                continue
            if all(re.fullmatch(r"[0-9]{1,5}", cell) for cell in cells):
                fits = named or (len(cells) > 9 and (np.diff(list(map(int, cells))) > 0).all())
            else:
                fits = all(re.fullmatch(r"([^\W\d]{1,5}[ _.-]?)?\d+[a-z]?", cell) for cell in cells)
                fits = fits and not table.column(at).mostly_numbers
            if fits:
                table.roles["spot"] = at
                table.notes.append(
                    Note(
                        f"{table.label}: '{name}' was taken as the spot column. If it is not, ",
                        column_is("spot", None),
                        ".",
                    )
                )
                return
        self.find_spots()

    def _could_be_volumes(self, at: int) -> bool:
        column = self.table.column(at)
        if not column.mostly_numbers or role_rank(self.table.names[at], "spot") is not None:
            return False
        steps = np.diff(Cells(*pd.factorize(self.table.cells[:50, at])).values("."))
        return not (len(steps) > 3 and (steps == 1).all())

    def _samespots(self) -> tuple[dict[int, str], set[int]]:
        """Under a header of three rows (block, condition, image): one block's groups, and the other blocks."""
        table = self.table
        if len(table.above) < 2 or not any(_BLOCK.fullmatch(str(cell)) for cell in table.above[0][1:]):
            return {}, set()
        blocks: dict[str, list[int]] = {}
        for at, block in enumerate(filled_rightwards(table.above[0])):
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
        conditions = filled_rightwards(table.above[1])
        self.name = "SameSpots"
        way = Note(" For the other, ", column_is("volume", others[0]), ".") if others else ""
        table.notes.append(
            Note(f"{table.label} is a SameSpots export, and its block '{chosen}' was read.", way)
        )
        groups = {at: conditions[at] for at in blocks[chosen] if table.names[at] in images}
        return groups, {at for name in others for at in blocks[name] if table.names[at] in images}

    def _join_header_rows(self) -> None:
        """'Gel 1' over 'Cy2', 'Cy3' and 'Cy5' makes 'Gel 1 Cy2' and so on."""
        table = self.table
        counts = Counter(table.names)
        if len(table.above) and len(counts) < len(table.names) and len(set(table.above[-1]) - {""}) > 1:
            overs = filled_rightwards(table.above[-1])
            numeric = {at for at in range(len(overs)) if table.column(at).mostly_numbers}
            repeated = [overs[at] for at, name in enumerate(table.names) if counts[name] > 1]
            # Under names that differ already, the lower row only describes the channels, unless it gives dyes.
            enough = len(set(repeated)) == len(repeated) and not any(parse_image(n).dye for n in table.names)
            for at, name in enumerate(table.names):
                if enough and (at in numeric or counts[name] > 1) and table.above[-1][at] != "":
                    table.names[at] = overs[at]
                elif counts[name] > 1:
                    table.names[at] = f"{overs[at]} {name}".strip()

    def volume_columns(self) -> list[int]:
        return [self.columns[name] for name in self.channels.index[self.channels["likely"]]]

    def values(self, channels: Sequence[str]) -> Values:
        table = self.table
        columns = [self.columns[channel] for channel in channels]
        matrix = table.numbers(columns)
        rows = slice(-1 if self._ends_in_sum(matrix) else None)
        spots = self._spots(rows)
        rest = {name: table.typed(at)[rows] for name, at in self.columns.items() if name not in channels}
        x = y = None
        if (positions := self.positions()) is not None:
            x, y = (pd.DataFrame(dict.fromkeys(channels, axis), index=spots) for axis in positions[rows].T)
        elif places := self._gel_positions(channels):
            x, y = (pd.DataFrame(table.numbers(axis)[rows], spots, list(channels)) for axis in places)
            rest = {
                name: cells for name, cells in rest.items() if self.columns[name] not in places[0] + places[1]
            }
        volumes = pd.DataFrame(matrix[rows], spots, list(channels))
        return Values(volumes, x, y, pd.DataFrame(rest, index=spots), self.are_percent(columns))

    def _gel_positions(self, channels: Sequence[str]) -> list[list[int]]:
        """Each channel's columns of x and of y, if all have some named like 'Gel1 X' or 'X Gel1 Cy3'."""
        known = {key(name): at for name, at in self.columns.items() if name not in channels}
        places: list[list[int]] = [[], []]
        for channel in channels:
            for axis, found in zip("xy", places):
                owners = filter(None, (channel, self.channels["gel"][channel]))
                names = [key(name) for own in owners for name in (f"{own} {axis}", f"{axis} {own}")]
                found += [known[name] for name in names if name in known][:1]
        return places if all(len(found) == len(channels) for found in places) else []

    def _ends_in_sum(self, matrix: np.ndarray) -> bool:
        """A row of totals, under any name or none."""
        if len(matrix) < 10 or not np.allclose(matrix[-1], np.nansum(matrix[:-1], axis=0), rtol=1e-3, atol=0):
            return False
        self.table.notes.append(
            f"{self.table.label}: row {self.table.rows[-1]} is the sum of the rows above it, and was skipped."
        )
        if "spot" in self.table.roles:
            self.table.set_cells(self.table.roles["spot"], -1, "0")  # it needs no id
        return True

    def _spots(self, rows: slice) -> pd.Index:
        table = self.table
        if "spot" not in table.roles:
            table.notes.append(
                Note(
                    f"{table.label} has no column of spot ids, so its spots are numbered from 1. "
                    "To name one, ",
                    column_for("spot"),
                    ".",
                )
            )
            return pd.Index([str(i + 1) for i in range(len(table.rows))][rows])
        spots = pd.Index(table.labels(table.roles["spot"], required="spot id", ids=True)[rows])
        if spots.has_duplicates:
            repeated = spots[spots.duplicated()].unique()
            first, second = table.rows[rows][spots == repeated[0]][:2]
            more = f", and {plural(len(repeated) - 1, 'more spot')}" if len(repeated) > 1 else ""
            raise DigeError(
                Note(
                    f"{table.label} repeats the spot '{repeated[0]}' in rows {first} and {second}{more}. Keep one row "
                    "for each spot, or ",
                    column_for("spot"),
                    ". If the file has a row per spot and image, ",
                    column_for("gel", "dye", "volume"),
                    ".",
                ),
                code="values.repeated",
            )
        return spots
