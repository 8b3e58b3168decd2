"""Volumes with a row per channel and a column per spot. They are turned over, and read as a wide table."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dige_widgets.data.design.roles import role_of
from dige_widgets.errors import DigeError, listing, noun_listing, plural

from ..names import DYES, as_dye, is_statistic, key, parse_image, role_rank
from ..tables.grid import column_letters
from ..tables.numbers import is_number
from ..tables.table import Table
from .layout import distinct_names
from .wide import Wide

_NUMBERED = re.compile(r"([^\W\d]{0,12})[\W_]*(?:(?i:no|nr|id)[\W_]*)?\d+[a-z]?")
#: With this many numbered columns, and more of them than rows, they are spots whatever else the table says.
_MANY = 100
#: Names of a column of ids that say nothing of what it identifies.
_ANY_ID = ("", "id", "#", "no", "nr", "number", "name", "index")


def spot_columns(table: Table) -> list[int]:
    """The columns that are spots; none if the spots are in rows, as usual."""
    if table.described or table.options.columns.get("spot") or table.has("volume"):
        return []
    prefixes = {at: prefix for at, name in enumerate(table.names) if (prefix := _prefix(name)) is not None}
    prefix, count = max(Counter(prefixes.values()).items(), key=lambda item: item[1], default=("", 0))
    rows_are_images = _rows_are_images(table)
    if count < 2 or 2 * count < len(table.names) - 8:
        # Spots may bear their proteins' names. Then only the rows can tell.
        numeric = [at for at in range(len(table.names)) if _may_be_spot(table, at)] if rows_are_images else []
        return numeric if len(numeric) > len(table.rows) else []
    more_columns = count > len(table.rows)
    if any(role_rank(name, "spot") is not None and key(name) not in _ANY_ID for name in table.names):
        # A wide table that was turned over in a spreadsheet still has 'Spot' in its corner.
        is_turned = rows_are_images or (more_columns and count >= _MANY)
    else:
        of_samples = table.has("channel", "gel", "group")
        is_turned = (
            prefix in ("spot", "ssp") or rows_are_images or (more_columns and (of_samples or count >= _MANY))
        )
    if not is_turned:
        return []
    # A spot with a name of another form, such as '12 left', stands among the others.
    alike = {at for at, own in prefixes.items() if own == prefix}
    return [at for at in range(min(alike), max(alike) + 1) if at in alike or _may_be_spot(table, at)]


def _prefix(name: str) -> str | None:
    """The word before a numbered name's number, as 'spot' in 'Spot 12'; None if it is not numbered."""
    if found := _NUMBERED.fullmatch(name):
        return found[1].casefold()
    return "" if is_number(name) else None


def _rows_are_images(table: Table) -> bool:
    """Whether one of the first columns names a dye in most rows."""
    for column in table.cells[:50, :8].T:
        if 2 * sum(bool(parse_image(str(cell)).dye) for cell in column) > len(column):
            return not any(parse_image(name).dye for name in table.names)
    return False


def _may_be_spot(table: Table, at: int) -> bool:
    name = table.names[at]
    describes = role_of(name) or any(
        role_rank(name, role) is not None for role in ("spot", "gel", "group", "channel")
    )
    return bool(name) and not describes and not is_statistic(name) and table.column(at).mostly_numbers


@dataclass
class _Turned(Table):
    """The turned table. A cell's place is still given as in the file."""

    #: For each column, its row in the file.
    file_rows: tuple[int, ...] = ()

    def where(self, row: int, at: int) -> str:
        return f"{self.label}, row {self.file_rows[at]} ('{self.names[at]}'), column '{self.cell(row, 0)}'"


class Transposed(Wide):
    """A row per channel. The columns that are no spots name the channel and describe its sample."""

    name = "column per spot"

    def __init__(self, table: Table, spots: list[int]) -> None:
        self._spot_columns = spots
        ids = [table.names[at] for at in spots]
        if repeated := [spot for spot, count in Counter(ids).items() if count > 1]:
            raise DigeError(
                f"{table.label} repeats the {noun_listing('spot', repeated)}. Keep one column for each.",
                code="values.repeated",
            )
        about = _about_samples(table, spots)
        names = _channel_names(table, about)
        cells = np.column_stack([np.array(ids, dtype=object), table.cells[:, spots].T])
        turned = _Turned(
            table.label,
            ["spot", *names],
            cells,
            np.array([column_letters(at) for at in spots]),
            cells[:0],
            table.options,
            table.point_is_usual,
            table.notes,
            file_rows=(0, *table.rows),
        )
        if table.merged is not None:
            turned.merged = np.pad(table.merged[:, spots].T, ((0, 0), (1, 0)))
        turned.described = {role: ["", *about.pop(role)] for role in ("gel", "dye") if role in about}
        table.notes.append(
            f"{table.label} has a column for each spot ({listing(ids, 3)}) and a row for each channel."
        )
        if others := [name for name in about if name != "group"]:
            table.notes.append(
                f"{table.label}: the {noun_listing('column', others, verb='was')} taken to describe the samples, and not as a spot."
            )
        super().__init__(turned)
        self.samples = about.set_axis(names).loc[self.channels.index]
        self._refuse_odd_dyes(table)

    def _refuse_odd_dyes(self, table: Table) -> None:
        """In a wide table, a column without a dye among those with one is an annotation. A row is always a channel."""
        channels, turned = self.channels, self.table
        measured = np.array(
            [turned.column(at).mostly_numbers and not is_statistic(name) for name, at in self.columns.items()]
        )
        known = channels["dye"].isin(DYES)
        for name in channels.index[measured & ~known] if 2 * known.sum() > len(known) else ():
            row = table.rows[self.columns[name] - 1]
            raise DigeError(
                f"{table.label}, row {row} ('{name}') has none of the dyes {listing(DYES)} that the other rows have. "
                "Correct its dye, or remove the row.",
                code="design.unknown_dye",
            )
        channels["likely"] |= measured

    def volume_columns(self) -> list[int]:
        return self._spot_columns


def _about_samples(table: Table, spots: list[int]) -> pd.DataFrame:
    """The columns that are no spots, under their roles' names where they have one."""
    table.find_dye()
    for role in ("gel", "channel", "group", "time", "subject"):
        table.find(role)
    about = {}
    for role, at in table.roles.items():
        if role != "channel":
            labels = table.typed(at) if role == "time" else table.labels(at, ids=role == "gel")
            about[role] = [as_dye(label) for label in labels] if role == "dye" else labels
    others = sorted(set(table.others()).difference(spots))
    if "channel" not in table.roles and others[:1] == [0] and _names_rows(table, about):
        table.roles["channel"] = others.pop(0)
    others = [at for at in others if table.names[at] and not is_statistic(table.names[at])]
    names = distinct_names([*about, *(table.names[at] for at in others)])[len(about) :]
    return pd.DataFrame(
        about | {name: table.typed(at) for name, at in zip(names, others)}, range(len(table.rows))
    )


def _names_rows(table: Table, about: dict) -> bool:
    """Whether the first column is the rows' names. Beside a gel and a dye, row numbers are not."""
    return not ("gel" in about and table.column(0).only_numbers)


def _channel_names(table: Table, about: pd.DataFrame) -> list[str]:
    """Each row's own name; else its gel and dye, as in a long table; else its group and a number."""
    at = table.roles.get("channel")
    if at is not None:
        names = pd.Series(table.labels(at, ids=True))
        if names.is_unique and (names != "").all():
            return names.tolist()
        # Technical replicates share a sample's name, which then describes the channel and does not name it.
        about[table.names[at] or "label"] = names
    if "gel" in about:
        names = about["gel"] + ":" + about["dye"] if "dye" in about else about["gel"]
    elif at is None:
        names = about["group"] if "group" in about else pd.Series("Row", about.index)
    if "gel" not in about:
        names = (names + " " + (names.groupby(names).cumcount() + 1).astype(str)).str.strip()
        table.notes.append(f"{table.label}: the rows' names repeat or are missing, so they were numbered.")
    if not names.is_unique:
        again = names[names.duplicated()]
        raise DigeError(
            f"{table.label}, row {table.rows[again.index[0]]} repeats the channel '{again.iloc[0]}' "
            f"({plural(len(again), 'repeat')} in all). Keep one row for each, or add a column that names the images.",
            code="values.repeated",
        )
    return names.tolist()
