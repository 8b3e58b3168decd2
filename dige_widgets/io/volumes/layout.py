"""What long and wide volume files have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..names import is_statistic, key, parse_image
from ..tables.table import Table


@dataclass
class Values:
    """What a table says of some channels. `x` and `y` have the shape of `matrix`; `annotations` has a row per spot."""

    matrix: pd.DataFrame
    x: pd.DataFrame | None
    y: pd.DataFrame | None
    annotations: pd.DataFrame
    are_percent: bool


class Layout(ABC):
    """A table of volumes. Its cells are read only once the design has said which channels count.

    Attributes
    ----------
    name : str
        The layout's name, for a preview.
    channels : pandas.DataFrame
        A row for everything that a design could name: `image` (the name as the file writes it), `gel`, `dye`,
        `hint` (what the name suggests of the group) and `likely` (whether it looks like a channel).
    samples : pandas.DataFrame
        A row per channel, with what the file itself says of the samples: `group`, `time`, ...
    """

    name: str
    table: Table
    channels: pd.DataFrame
    samples: pd.DataFrame

    @abstractmethod
    def values(self, channels: Sequence[str]) -> Values:
        """The numbers of these channels, with the spots' places and annotations."""

    def volume_columns(self) -> list[int]:
        """The file's columns that hold volumes and have no role to say so."""
        return []

    def are_percent(self, columns: Iterable[int]) -> bool:
        """Whether the volumes in these columns have percent signs."""
        return any(self.table.column(at).is_percent for at in columns)

    def find_spots(self) -> int | None:
        """The column of ids: by name, or else an unnamed first column."""
        table = self.table
        if table.find("spot") is None and table.names[0] == "" and "spot" not in table.options.columns:
            table.roles["spot"] = 0
        return table.roles.get("spot")

    def find_positions(self) -> None:
        """Coordinates count only as a pair."""
        if None in [self.table.find("x"), self.table.find("y")]:
            self.table.roles = {role: at for role, at in self.table.roles.items() if role not in ("x", "y")}

    def positions(self) -> np.ndarray | None:
        """Rows x 2."""
        roles = self.table.roles
        return self.table.numbers([roles["x"], roles["y"]]) if "x" in roles else None


def describe_images(images: Sequence[str], usable: Sequence[bool]) -> pd.DataFrame:
    """`Layout.channels` from the images' names. `usable` says which of them hold numbers."""
    table = pd.DataFrame(
        map(parse_image, images), index=list(images), columns=["gel", "dye", "hint"], dtype=object
    )
    table["image"] = list(images)
    table["likely"] = np.array(usable, bool) & ~np.array([is_statistic(name) for name in images], bool)
    dyed = table["likely"] & (table["dye"] != "")
    if 2 * dyed.sum() > table["likely"].sum():
        # Beside 'Gel1 Cy3', a column 'Gel1 Cy3 normalized' is another measure of the same image.
        bare = (dyed & (table["hint"] == "")).groupby([table["gel"], table["dye"]]).transform("any")
        table["likely"] = dyed & ~(bare & (table["hint"] != ""))
    gels = table.loc[dyed, "gel"]
    # '47082 Control Cy3' and '47082 Treated Cy5' share only the gel's number, and so do 'Control_G1_Cy3' and so on.
    for pattern in (r"^(\d+)(?=[\s_])", r"(?i)(?<![a-z\d])(g\d+)(?![a-z\d])"):
        shared = gels.str.extract(pattern, expand=False)
        pairs = pd.DataFrame({"gel": shared, "dye": table.loc[dyed, "dye"]})
        if (
            gels.map(key).is_unique
            and shared.notna().all()
            and not shared.is_unique
            and not pairs.duplicated().any()
        ):
            table.loc[dyed, "hint"] = [re.sub(pattern, "", gel, count=1).strip(" _.-") for gel in gels]
            table.loc[dyed, "gel"] = shared
            break
    spelled: dict[str, str] = {}
    table["gel"] = [spelled.setdefault(key(gel), gel) for gel in table["gel"]]
    return table


def distinct_names(names: Sequence[str]) -> list[str]:
    """A second 'Note' becomes 'Note (2)'."""
    seen: dict[str, int] = {}
    result = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
