"""Volumes with a row per spot and image, or per spot and gel with a column for each dye."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dige_widgets.errors import DigeError, listing, noun_listing, plural
from dige_widgets.notes import Note, column_for, setting

from ...notes import Action
from ..limits import check_limit
from ..names import (
    DYES,
    as_dye,
    is_statistic,
    key,
    natural,
    parse_image,
    role_rank,
    usual_spellings,
    without_dye,
)
from ..tables.numbers import Kind
from ..tables.table import Table
from .layout import Layout, Values, describe_images, distinct_names


def dye_columns(table: Table) -> dict[str, int]:
    """A column of numbers for each dye: 'Cy3' or 'Cy3 volume', and of several measures the rawest."""
    measures: dict[tuple[float, str], list[tuple[str, int]]] = {}
    for at, name in enumerate(table.names):
        image, measure = parse_image(name), without_dye(name)
        if not image.dye or image.gel or is_statistic(measure):
            continue
        if table.column(at).mostly_numbers or not table.column(at).counts[Kind.TEXT]:
            rank = role_rank(measure, "volume") if measure else -1
            measures.setdefault((np.inf if rank is None else rank, key(measure)), []).append((image.dye, at))
    best = measures[min(measures)] if measures else []
    found = dict(best) if len(dict(best)) == len(best) else {}
    for dye in DYES:
        if table.options.columns.get(dye, "") is None:
            found.pop(dye, None)
        elif (given := table.options.columns.get(dye)) and table.named(given):
            found[dye] = table.named(given)[0]
    return found


class Long(Layout):
    """A row per spot and image, or per spot and gel with a column for each dye."""

    name = "long"

    def __init__(self, table: Table) -> None:
        self.table = table
        if (spot := self.find_spots()) is None:
            raise table.lacks("spot")
        self.find_positions()
        by_dye = {} if table.find_dye() is not None else dye_columns(table)
        table.roles |= by_dye
        if by_dye and any(parse_image(table.names[at]).dye for at in table.others()):
            table.notes.append(
                Note(
                    f"The volumes were read from {listing(table.names[at] for at in by_dye.values())}. "
                    "To choose other columns, ",
                    column_for("Cy3", "Cy5"),
                    ".",
                )
            )
        if not by_dye and table.find("volume") is None:
            raise table.lacks("volume")
        self._find_quality()
        self._spot, self._spots = _sorted(*table.coded(spot, required="spot id", ids=True))
        check_limit(table.label, len(self._spots), "spots")
        #: Each row's unit: its image or, with a column for each dye, its gel.
        self._unit, units = self._units(bool(by_dye))
        check_limit(table.label, len(units) * max(1, len(by_dye)), "channels")
        check_limit(table.label, len(units) * max(1, len(by_dye)) * len(self._spots), "cells")
        units["unit"], units["column"] = range(len(units)), table.roles.get("volume")
        if by_dye:
            units = pd.concat([units.assign(dye=dye, column=at) for dye, at in by_dye.items()])
            units["image"] = units["gel"] + ":" + units["dye"]
        whole = (units["gel"] != "") & (units["dye"] != "") & ~units.duplicated(["gel", "dye"], keep=False)
        units.index = pd.Index((units["gel"] + ":" + units["dye"]).where(whole, units["image"]).tolist())
        self.channels = units.iloc[sorted(range(len(units)), key=lambda i: natural(units.index[i]))]
        self.channels = self.channels.assign(likely=True)
        self._refuse_repeats()
        self._sort_other_columns()

    def _units(self, by_dye: bool) -> tuple[np.ndarray, pd.DataFrame]:
        table = self.table
        gel, dye = table.find("gel"), table.roles.get("dye")
        if dye is None and not by_dye:
            image = gel if table.find("channel") is None else table.roles["channel"]
            codes, names = self._labels(image, "image")
            units = describe_images(names, [True] * len(names))
            if gel is not None and gel != image:
                codes, units = _pairs(codes, names, *self._labels(gel, "gel"), "image", "gel")
                images = [parse_image(name) for name in units["image"]]
                units["dye"] = [image.dye for image in images]
                units["hint"] = [image.rest or image.gel for image in images]
                if units["image"].duplicated().any():
                    units["image"] = units["gel"] + ":" + units["image"]
            return codes, units
        gel_codes, gels = self._labels(table.find("channel") if gel is None else gel, "gel")
        dye_codes, dyes = (np.zeros_like(gel_codes), [""]) if dye is None else self._labels(dye, "dye")
        codes, units = _pairs(gel_codes, gels, dye_codes, dyes, "gel", "dye")
        units["image"] = units["gel"] + ":" + units["dye"]
        parsed = [parse_image(name) for name in units["gel"]]
        if all(image.gel and image.dye == dye for image, dye in zip(parsed, units["dye"])):
            units["image"], units["gel"] = units["gel"], [image.gel for image in parsed]
            units["hint"] = [image.rest for image in parsed]
        return codes, units

    def _labels(self, at: int | None, what: str) -> tuple[np.ndarray, list[str]]:
        """Each row's code, and the labels in one spelling. With no column, the file's name is the label."""
        table = self.table
        if at is None:
            if not table.stem:
                raise table.lacks("gel")
            table.notes.append(
                "A file with no gel column was taken as one gel or image, named after the file."
            )
            return np.zeros(len(table.rows), int), [table.stem]
        codes, labels = _sorted(*table.coded(at, required=what, ids=True))
        if what == "dye":
            labels = [as_dye(label) for label in labels]
        if usual := usual_spellings(dict(zip(labels, np.bincount(codes))) if what != "dye" else labels):
            table.notes += [f"{table.label}: the {what} '{a}' was read as '{b}'." for a, b in usual.items()]
        return _sorted(codes, [usual.get(label, label) for label in labels])

    def _refuse_repeats(self) -> None:
        table = self.table
        cell = self._unit * len(self._spots) + self._spot
        seen = np.zeros(cell.max() + 1, bool)
        seen[cell] = True
        if seen.sum() < len(cell):
            again = np.flatnonzero(pd.Index(cell).duplicated())
            first = np.argmax(cell == cell[again[0]])
            channel = self.channels.index[self.channels["unit"] == self._unit[first]][0]
            raise DigeError(
                Note(
                    f"{table.label} repeats the spot '{self._spots[self._spot[first]]}' of '{channel}' in rows "
                    f"{table.rows[first]} and {table.rows[again[0]]} ({plural(len(again), 'repeat')} in all). Keep one "
                    "row for each spot and channel. If another column tells the images apart, ",
                    column_for("gel", "dye"),
                    ".",
                ),
                code="values.repeated",
            )

    def _sort_other_columns(self) -> None:
        """A further column describes the spot, the channel's sample, or the single measurement."""
        table = self.table
        of_sample = {
            at: role for role in ("group", "time", "subject") if (at := table.find(role)) is not None
        }
        self.samples = pd.DataFrame(index=self.channels.index)
        self._annotations = pd.DataFrame(index=self._spots)
        columns, unused = [at for at in [*of_sample, *table.others()] if table.names[at]], []
        for at, name in zip(columns, distinct_names([table.names[at] for at in columns])):
            known = table.column(at).filled if at in of_sample else table.column(at).kinds != Kind.MISSING
            codes = table.column(at).codes
            unit_rows, unit_clash = _one_each(self._unit, codes, known)
            spot_rows, spot_clash = _one_each(self._spot, codes, known)
            clashing = np.unique(self._spot[spot_clash])
            if not unit_clash.any() and known.any() and (at in of_sample or len(clashing)):
                column = table.labels(at) if of_sample.get(at) in ("group", "subject") else table.typed(at)
                self.samples[of_sample.get(at, name)] = column[unit_rows[self.channels["unit"]]]
                continue
            role = of_sample.get(at, "")
            table.roles.pop(role, None)
            if not len(clashing):
                self._annotations[name] = table.typed(at)[spot_rows]
            elif role:
                row = int(np.argmax(unit_clash))
                other = unit_rows[self._unit[row]]
                raise DigeError(
                    Note(
                        f"{table.where(row, at)} holds '{table.cell(row, at)}', but row {table.rows[other]} gives the "
                        f"same channel '{table.cell(other, at)}'. A channel has one {role}: correct it, or ",
                        Action("columns", (None,), (role,), "volumes"),
                        " if the column means something else.",
                    ),
                    code="design.conflict",
                )
            elif 2 * len(clashing) <= len(self._spots) and not table.column(at).mostly_numbers:
                self._annotations[name] = self._joined(at, known)
            else:
                unused.append(name)
        if unused:
            table.notes.append(
                f"The {noun_listing('column', unused, verb='was')} not used, because the rows of one spot disagree there."
            )

    def _joined(self, at: int, known: np.ndarray) -> list[str]:
        table = self.table
        pairs = pd.DataFrame({"spot": self._spot[known], "text": table.labels(at)[known]}).drop_duplicates()
        texts = pairs.sort_values("text").groupby("spot")["text"].agg("; ".join)
        several = [self._spots[spot] for spot, count in sorted(Counter(pairs["spot"]).items()) if count > 1]
        table.notes.append(
            f"{noun_listing('Spot', several, 5, verb='has')} more than one '{table.names[at]}'. All are kept."
        )
        return texts.reindex(range(len(self._spots)), fill_value="").tolist()

    def values(self, channels: Sequence[str]) -> Values:
        chosen = self.channels.loc[list(channels)]
        columns = list(dict.fromkeys(chosen["column"]))
        shape = (len(self._spots), self.channels["unit"].max() + 1)

        def spread(rows: np.ndarray, layer: np.ndarray | int) -> pd.DataFrame:
            """Spots x channels, from the rows' numbers. `layer` says which of their columns a channel is in."""
            cube = np.full((*shape, rows.shape[1]), np.nan)
            cube[self._spot, self._unit] = rows
            matrix = cube[:, chosen["unit"].to_numpy(), layer]
            return pd.DataFrame(matrix, self._spots, list(channels), copy=False)

        volumes = self.table.numbers(columns)
        self._apply_quality(volumes, chosen["unit"].to_numpy())
        matrix = spread(volumes, pd.Index(columns).get_indexer(chosen["column"]))
        positions = self.positions()
        x, y = (None if positions is None else spread(positions[:, [axis]], 0) for axis in (0, 1))
        return Values(matrix, x, y, self._annotations, self.are_percent(columns))

    def _find_quality(self) -> None:
        """PDQuest rates each spot's fit from 0 to 100. A column of words is an annotation like any other."""
        table = self.table
        if (at := table.find("quality")) is not None and not table.column(at).mostly_numbers:
            del table.roles["quality"]

    def _apply_quality(self, volumes: np.ndarray, units: np.ndarray) -> None:
        """Empty the volumes below the least quality. If none was asked for, say how many have the quality 0."""
        table, least = self.table, self.table.options.min_quality
        if "quality" not in table.roles:
            return
        at = table.roles["quality"]
        quality = table.column(at).values(table.usual_decimal())
        used = np.isin(self._unit, units) & (np.nan_to_num(volumes) != 0).any(axis=1)
        poor = used & (quality == 0 if least is None else quality < least)
        share = f"{table.label}: {poor.sum():,} of {plural(used.sum(), 'row')} with a volume"
        if least is not None:
            volumes[poor] = np.nan
            table.notes.append(f"{share} had a '{table.names[at]}' below {least:g}, and counted as missing.")
        elif poor.any():
            found = f"{share} have a '{table.names[at]}' of 0, the worst, and are analysed like the others. "
            table.notes.append(Note(found, "To leave them out, ", setting("min_quality", 1), "."))


def _sorted(codes: np.ndarray, labels: list[str]) -> tuple[np.ndarray, list[str]]:
    """The codes anew, with each label once and in natural order, so that the rows' order does not matter."""
    ordered = sorted(set(labels), key=natural)
    return pd.Index(ordered).get_indexer(labels).astype(np.int32)[codes], ordered


def _pairs(
    left: np.ndarray, lefts: list[str], right: np.ndarray, rights: list[str], *names: str
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's code among the pairs of labels that occur, and those pairs."""
    codes, found = pd.factorize(left.astype(np.int64) * len(rights) + right)
    pairs = [(lefts[code // len(rights)], rights[code % len(rights)]) for code in found]
    return codes.astype(np.int32), pd.DataFrame(pairs, columns=list(names), dtype=object).assign(hint="")


def _one_each(owner: np.ndarray, codes: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each owner a row that has its value, and for each row whether it says something else."""
    rows = np.zeros(owner.max() + 1, int)
    rows[owner] = np.arange(len(owner))
    rows[owner[known][::-1]] = np.flatnonzero(known)[::-1]
    return rows, known & (codes != codes[rows[owner]])
