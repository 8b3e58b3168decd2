"""The volumes of an experiment, from one table or from one for each gel."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from dige_widgets.errors import DigeError, listing, noun_listing, plural
from dige_widgets.notes import Note, column_for, setting

from ..design.draft import draft_design
from ..limits import check_limit
from ..names import DYES, natural, parse_image
from ..tables.table import Table
from .layout import Layout, Values
from .long import Long, dye_columns
from .transposed import Transposed, spot_columns
from .wide import Wide


def layout_of(table: Table, one_of_several: bool = False) -> Layout:
    """The table, read in the layout that it has."""
    if spots := spot_columns(table):
        return Transposed(table, spots)
    return Long(table) if is_long(table, one_of_several) else Wide(table)


def is_long(table: Table, one_of_several: bool) -> bool:
    """Whether columns say which image a row is from, or the file is one gel or image of several."""
    images = sum(bool(image.gel) for image in map(parse_image, table.names))
    if table.described or (images >= 2 and not any(map(table.options.columns.get, ("volume", *DYES)))):
        return False
    return (
        (table.has("volume") and (one_of_several or table.has("gel", "dye", "channel")))
        or (table.has("gel") and table.has("dye"))
        or ((one_of_several or table.has("gel")) and bool(dye_columns(table)))
    )


class Volumes:
    """`channels` and `samples` are those of a `Layout`, over all the tables."""

    def __init__(self, tables: list[Table]) -> None:
        self.tables, several = tables, len(tables) > 1
        self.label = tables[0].label if not several else f"The {len(tables)} volume files"
        self.layouts = [layout_of(table, several) for table in sorted(tables, key=lambda t: natural(t.stem))]
        if tables[0].options.min_quality is not None and not any(
            "quality" in table.roles for table in tables
        ):
            raise DigeError(
                Note(
                    f"{self.label} has no column of qualities to leave volumes out by, as a long table of PDQuest's has. ",
                    setting("min_quality", None),
                    ", or ",
                    column_for("quality"),
                    ".",
                ),
                code="column.missing",
            )
        counts = Counter(name for layout in self.layouts for name in layout.channels.index)
        parts = []
        for i, layout in enumerate(self.layouts):
            if several and "spot" not in layout.table.roles:
                raise layout.table.lacks("spot")
            part = layout.channels.assign(part=i)
            # Each file may have its own 'Area' or 'Protein'; a channel must be in one file only.
            keep = [counts[name] == 1 or likely for name, likely in part["likely"].items()]
            parts.append(part[keep])
        self.channels = pd.concat(parts)
        if self.channels.index.has_duplicates:
            name = self.channels.index[self.channels.index.duplicated()][0]
            files = " and ".join(self.layouts[i].table.label for i in self.channels.loc[name, "part"][:2])
            raise DigeError(
                f"The channel '{name}' is in both {files}. Give each file once. If these are different images, "
                "put the gel and the dye into the columns' names, or add a gel column.",
                code="values.repeated",
            )
        check_limit(self.label, int(self.channels["likely"].sum()), "channels")
        if several and all(isinstance(layout, Long) for layout in self.layouts):
            self.channels = self.channels.loc[sorted(self.channels.index, key=natural)]
        samples = [layout.samples.loc[part.index] for layout, part in zip(self.layouts, parts)]
        self.samples = pd.concat(samples).loc[self.channels.index]

    def values(self, channels: Sequence[str]) -> Values:
        """The numbers of these channels. Files are joined by spot id."""
        chosen = self.channels.loc[list(channels)]
        parts = [self.layouts[i].values(list(rows.index)) for i, rows in chosen.groupby("part")]
        if len(parts) == 1:
            return parts[0]
        seen = Counter(spot for part in parts for spot in part.matrix.index)
        spots = pd.Index(sorted(seen, key=natural))
        check_limit(self.label, len(spots), "spots")
        check_limit(self.label, len(spots) * len(chosen), "cells")
        if max(seen.values()) == 1:
            raise DigeError(
                Note(
                    f"{self.label} have no spot id in common. Export the matched (master) spot numbers, and ",
                    column_for("spot"),
                    ".",
                ),
                code="values.no_common_spots",
            )
        self.layouts[0].table.notes.append(
            f"{plural(len(parts), 'table')} were joined by spot id, so an id must mean the same spot on every gel."
        )

        def joined(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
            known = [table.reindex(spots) for table in tables if table is not None]
            return pd.concat(known, axis=1).reindex(columns=list(channels)) if known else None

        return Values(
            joined([part.matrix for part in parts]),
            joined([part.x for part in parts]),
            joined([part.y for part in parts]),
            self._annotations(pd.concat([part.annotations for part in parts])).reindex(spots),
            all(part.are_percent for part in parts),
        )

    def unused_labels(self, channels: Sequence[str]) -> set[str]:
        """The labels of the tables that hold none of these channels."""
        used = set(self.channels.loc[list(channels), "part"])
        return {layout.table.label for i, layout in enumerate(self.layouts) if i not in used}

    def _annotations(self, stacked: pd.DataFrame) -> pd.DataFrame:
        """What the files agree on about each spot. Texts that differ are all kept."""
        merged, unused = {}, []
        for name, column in stacked.items():
            known = column[column.notna() & (column != "")]
            known = known[~pd.MultiIndex.from_arrays([known.index, known]).duplicated()]
            if not known.index.has_duplicates:
                merged[name] = known
            elif pd.api.types.is_numeric_dtype(known):
                unused.append(name)
            else:
                merged[name] = known.astype(str).sort_values().groupby(level=0).agg("; ".join)
        if unused:
            self.layouts[0].table.notes.append(
                f"The {noun_listing('column', unused, verb='was')} not used, because the files disagree there."
            )
        return pd.DataFrame(merged)

    def proposal(self) -> pd.DataFrame:
        """A row for each likely channel, with the file's own groups or those that the names suggest."""
        likely = self.channels[self.channels["likely"]]
        if likely.empty:
            raise DigeError(
                f"{self.label} has no column of volumes, only {listing(self.layouts[0].table.names, 20)}. "
                "Check that it is the table of spot volumes, with commas, semicolons or tabs between its cells.",
                code="values.none",
            )
        return draft_design(likely, self.samples.loc[likely.index])
