"""Designs: a row per channel, or a row per gel with a column for each dye."""

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.roles import role_of
from dige_widgets.errors import DigeError, listing
from dige_widgets.notes import Note, column_for

from ..names import DYES, as_dye, key, parse_image, role_rank
from ..tables.numbers import Kind, kind_of
from ..tables.table import Table
from ..volumes.joining import Volumes
from ..volumes.layout import distinct_names
from .matching import Match, by_gel, by_name, checked
from .pool import is_sure_pool_name

_OF_THE_STUDY = ("time", "subject", "batch")
_CANONICAL = ("channel", "gel", "dye", "group", "time", "subject")


def design_rows(table: Table) -> tuple[pd.DataFrame, bool]:
    """A row per channel under the canonical names, and whether the table has a row per gel."""
    per_dye = _dye_columns(table) if table.find_dye() is None else {}
    if per_dye:
        if table.find("gel") is None and table.names[0] == "":
            table.roles["gel"] = 0
        if "gel" not in table.roles:
            raise table.lacks("gel")
    else:
        _find_channel_columns(table)
    table.find("time")
    table.find("subject")
    columns = {role: at for role, at in table.roles.items() if role in _CANONICAL}
    of_a_dye = {at for own in per_dye.values() for at in own.values()}
    others = [at for at in range(len(table.names)) if at not in {*columns.values(), *of_a_dye}]
    if "channel" in columns and role_rank(table.names[columns["channel"]], "channel") != 0:
        others.insert(0, columns["channel"])  # 'Sample' is worth keeping as it is
    columns |= _further_columns(table, others)
    if not per_dye:
        return _frame(table, columns), False
    rows = pd.concat([_frame(table, columns | own).assign(dye=dye) for dye, own in per_dye.items()])
    return rows.reset_index(drop=True), True


def _find_channel_columns(table: Table) -> None:
    """The columns of a design with a row per channel that say which channel it is, and its group."""
    table.find("gel")
    if table.find("group") is None:
        raise table.lacks("group")
    has_both = "gel" in table.roles and "dye" in table.roles
    # Beside a gel and a dye, 'Sample' is the biological sample. Without them, it may have to name the channel.
    samples = [at for at in table.others() if has_both and role_of(table.names[at]) == "sample"]
    table.find("channel", but=samples)
    if has_both and "channel" not in table.roles:
        table.fill_down(table.roles["gel"])


def _further_columns(table: Table, columns: list[int]) -> dict[str, int]:
    """The other columns, under their own names. A name gives its column a role, so `columns=` changes the name."""
    mapped = table.options.columns
    given = {
        at: role
        for role in ("sample", "batch")
        if mapped.get(role)
        for at in table.named(mapped[role] or "")[:1]
    }
    names = []
    for at in columns:
        name, role = table.names[at], role_of(table.names[at])
        if at in given:
            name = role = given[at]
        elif name in _CANONICAL or (role and (mapped.get(role, "") is None or role in given.values())):
            name, role = f"{name} (file)", None
        if role and at not in table.roles.values():
            table.roles.setdefault(role, at)
        names.append(name)
    return dict(zip(distinct_names(names), columns))


def _dye_columns(table: Table) -> dict[str, dict[str, int]]:
    """For each dye, its columns: 'Cy3' or 'Cy3 group' holds the group, 'Cy3 subject' the subject."""
    found = {dye: {"group": at} for dye in DYES if (at := table.find(dye)) is not None}
    spellings: dict[str, str] = {}
    for at in table.others():
        gel, dye, rest = parse_image(table.names[at])
        what = spellings.setdefault(key(gel or rest), gel or rest)
        if dye and what and table.options.columns.get(dye, "") is not None:
            roles = [role for role in ("group", "time", "subject") if role_rank(what, role) is not None]
            own = found.setdefault(dye, {})
            own[roles[0] if roles and roles[0] not in own else what] = at
    for dye, own in found.items():
        if "group" not in own and len(own) == 1:
            found[dye] = {"group": own.popitem()[1]}
    found = {dye: own for dye, own in found.items() if "group" in own}
    table.roles |= {dye: own["group"] for dye, own in found.items()}
    return found


def _frame(table: Table, columns: dict[str, int]) -> pd.DataFrame:
    frame = {}
    for name, at in columns.items():
        if name == "time" and table.column(at).only_numbers:
            table.numbers([at])  # refuses a time such as 1,500 that could be read in two ways
        text = name in (*_CANONICAL, "") and name != "time"
        frame[name] = table.labels(at, ids=name == "gel") if text else _further_cells(table, at, name)
        for row, cell in enumerate(frame[name] if name in _CANONICAL else ()):
            if kind_of(cell) == Kind.ERROR and name not in ("time", "subject"):
                raise DigeError(
                    f"{table.where(row, at)} holds the spreadsheet error {cell}. Fill in the {name}.",
                    code="design.empty_cell",
                )
    if "dye" in frame:
        frame["dye"] = np.array([as_dye(dye) for dye in frame["dye"]], dtype=object)
    return pd.DataFrame(frame)


def _further_cells(table: Table, at: int, name: str) -> np.ndarray:
    """Numbers if a column plainly holds numbers. Otherwise its cells as typed, so that a stray one can be named."""
    cells, labels = table.typed(at), table.labels(at)
    if role_of(name) in ("subject", "sample", "batch"):
        # The samples 1.1 and 1.10 are two, which as numbers they would not be.
        known = table.column(at).kinds >= Kind.PLAIN
        return cells if len(set(cells[known])) == len(set(labels[known])) else labels
    if cells.dtype == object and table.column(at).mostly_numbers:
        for text in labels[table.column(at).kinds == Kind.UNSURE_COMMA][:1]:
            table.notes.append(
                f"{table.label}: '{text}' in the column '{table.names[at]}' counts as {text.replace(',', '.')}. "
                "If the comma separates thousands, remove it."
            )
    return cells


def read_design(tables: list[Table], volumes: Volumes, assume_pool: bool, notes: list[str]) -> pd.DataFrame:
    """The design, indexed by the volumes' channels and in their order."""
    parts = [design_rows(table) for table in tables]
    rows, per_gel = pd.concat([part for part, _ in parts], ignore_index=True), parts[0][1]
    rows = rows.fillna(
        {name: "" for name in ("channel", "gel", "dye", "group", "subject", "") if name in rows}
    )
    label, channels = tables[0].label, volumes.channels
    if per_gel:
        rows = _used_dyes(rows, channels, assume_pool, notes)
    match = _best_match(rows, channels, tables[0], per_gel)
    design = rows.drop(columns=["channel", ""], errors="ignore")
    design.index = pd.Index(checked(match, channels, label, volumes.label))
    notes += match.notes
    design = design.loc[channels.index.intersection(design.index, sort=False)]
    _fill_from_names(design, channels.loc[design.index], notes)
    if left_out := channels.index[channels["likely"]].difference(design.index, sort=False).tolist():
        notes.append(
            f"Not in the design, and so not analysed: {listing(left_out)}."
            + (" If Cy2 is the pool, add its rows." if (channels["dye"][left_out] == "Cy2").all() else "")
        )
    if own := [name for name in volumes.samples if name == "group" or role_of(name) in _OF_THE_STUDY]:
        notes.append(f"The design was used in place of the volume file's own {listing(own)}.")
    return design


def _used_dyes(
    rows: pd.DataFrame, channels: pd.DataFrame, assume_pool: bool, notes: list[str]
) -> pd.DataFrame:
    """Of a row per gel: a dye with no sample was not used, and a Cy2 that the volumes have is the pool."""
    if assume_pool and not (rows["dye"] == "Cy2").any():
        of_gel = rows.columns[
            (rows.groupby("gel").nunique().max() <= 1).reindex(rows.columns, fill_value=True)
        ]
        cy2 = rows[of_gel].drop_duplicates("gel").assign(dye="Cy2", group="")
        rows = pd.concat([rows, cy2], ignore_index=True)
    scanned = np.array([bool(found) for found in by_gel(rows["gel"], rows["dye"], channels).found])
    empty = (rows["group"] == "") | (rows["group"].isin(["-", "–", "—", "NA"]) & ~scanned)
    has_pool = rows["gel"].isin(rows["gel"][rows["group"].map(is_sure_pool_name).astype(bool)])
    return rows[~empty | (scanned & (rows["dye"] == "Cy2") & assume_pool & ~has_pool)]


def _best_match(rows: pd.DataFrame, channels: pd.DataFrame, table: Table, per_gel: bool) -> Match:
    """By the channel column or by gel and dye; failing those, by whichever column names the channels."""
    if rows.empty:
        raise DigeError(
            f"{table.label} gives no sample a group. Fill in its Cy3 and Cy5 columns.",
            code="design.empty_cell",
        )
    matches = [by_name(rows["channel"], channels)] if "channel" in rows else []
    if "channel" not in rows and "sample" in table.roles and not per_gel:
        # The images may be named after their samples, and then a name is surer than a gel and a dye.
        by_sample = by_name(table.labels(table.roles["sample"]).tolist(), channels)
        matches += [by_sample] if by_sample.score and len(table.rows) == len(rows) else []
    if not (matches and table.options.columns.get("channel")):
        if "gel" in rows and "dye" in rows:
            matches.append(by_gel(rows["gel"], rows["dye"], channels))
        for name in [] if per_gel else rows.columns.difference(["channel", "dye", "time"], sort=False):
            match = by_name([as_text(cell) for cell in rows[name]], channels)
            if match.score or (name in ("", "gel") and not matches):
                if name and (matches or name != "gel"):
                    match.notes.append(f"The design's column '{name}' was taken to name the channels.")
                matches.append(match)
    if not matches:
        raise table.lacks("channel")
    by_gel_alone = (
        "gel" in rows and "channel" not in rows and ("dye" not in rows or (rows["dye"] == "").all())
    )
    if by_gel_alone and not rows["gel"].is_unique and not any(match.score for match in matches):
        raise DigeError(
            Note(
                f"{table.label} has several rows for a gel, but no dyes. Add a dye or a channel column, or ",
                column_for("dye"),
                ".",
            ),
            code="design.no_dyes",
        )
    return max(matches, key=lambda match: len({found[0] for found in match.found if len(found) == 1}))


def _fill_from_names(design: pd.DataFrame, channels: pd.DataFrame, notes: list[str]) -> None:
    """Where the design gives no gel or dye, take the file's."""
    if "gel" in design:
        both = pd.DataFrame({"own": design["gel"].map(key), "named": channels["gel"]})
        both = both[(both != "").all(axis=1) & channels["gel"].duplicated(keep=False)]
        if (split := both.groupby("named")["own"].transform("nunique") > 1).any():
            notes.append(
                f"The design puts {listing(both.index[split])} on different gels, though their names share one."
            )
    for name in ("gel", "dye"):
        own = design[name] if name in design else pd.Series("", design.index)
        if name == "gel" and name not in design:
            design[name] = channels[name].mask(channels[name] == "", design.index.to_series())
        else:
            design[name] = own.mask(own == "", channels[name])
        if ((own == "") & (channels[name] != "") & ("unit" not in channels)).any():
            first = design.index[(own == "") & (channels[name] != "")][0]
            notes.append(
                f"Each {name} was taken from its channel's name: '{design[name][first]}' for '{first}'."
            )
    if (
        differs := (channels["dye"] != "") & (design["dye"].str.lower() != channels["dye"].str.lower())
    ).any():
        notes.append(
            f"The design's dye was used for {listing(design.index[differs])}, whose name says another."
        )
