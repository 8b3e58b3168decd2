"""Designs: a row per channel, or a row per gel with a column for each dye."""

import numpy as np
import pandas as pd

from ..data.advice import Advice, column_for
from ..data.design import as_text
from ..errors import DigeError, listing
from .layout import distinct_names
from .matching import Match, by_gel, by_name, checked
from .names import DYES, as_dye, key, parse_image, role_rank, usual_spellings
from .numbers import Kind, is_gap, kind_of
from .pool import is_sure_pool_name
from .table import Table
from .volumes import Volumes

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
        for role in ("gel", "group", "channel"):
            table.find(role)
        if "group" not in table.roles:
            raise table.lacks("group")
        if "gel" in table.roles and "dye" in table.roles and "channel" not in table.roles:
            table.fill_down(table.roles["gel"])
    table.find("time")
    table.find("subject")
    columns = {role: at for role, at in table.roles.items() if role in _CANONICAL}
    if "channel" in columns and role_rank(table.names[columns["channel"]], "channel") != 0:
        columns[table.names[columns["channel"]]] = columns["channel"]  # 'Sample' is worth keeping as it is
    others = [at for at in table.others() if not any(at in own.values() for own in per_dye.values())]
    names = [f"{name} (file)" if name in _CANONICAL else name for name in (table.names[at] for at in others)]
    columns |= dict(zip(distinct_names(names), others))
    if not per_dye:
        return _frame(table, columns), False
    rows = pd.concat([_frame(table, columns | own).assign(dye=dye) for dye, own in per_dye.items()])
    return rows.reset_index(drop=True), True


def _dye_columns(table: Table) -> dict[str, dict[str, int]]:
    """For each dye, its columns: 'Cy3' or 'Cy3 group' holds the group, 'Cy3 subject' the subject."""
    found = {dye: {"group": at} for dye in DYES if (at := table.find(dye)) is not None}
    for at in table.others():
        gel, dye, rest = parse_image(table.names[at])
        what = gel or rest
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
        frame[name] = table.labels(at, ids=name == "gel") if text else table.typed(at)
        for row, cell in enumerate(frame[name] if name in _CANONICAL else ()):
            if kind_of(cell) == Kind.ERROR and name not in ("time", "subject"):
                raise DigeError(
                    f"{table.where(row, at)} holds the spreadsheet error {cell}. Fill in the {name}."
                )
    if "dye" in frame:
        frame["dye"] = np.array([as_dye(dye) for dye in frame["dye"]], dtype=object)
    return pd.DataFrame(frame)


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
    if own := [name for name in ("group", "time", "subject") if name in volumes.samples]:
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
        raise DigeError(f"{table.label} gives no sample a group. Fill in its Cy3 and Cy5 columns.")
    matches = [by_name(rows["channel"], channels)] if "channel" in rows else []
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
            Advice(
                f"{table.label} has several rows for a gel, but no dyes. Add a dye or a channel column, or ",
                column_for("dye"),
                ".",
            )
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


def tidy_labels(design: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """One spelling for each gel, group, time and subject."""
    design = design.copy()
    for name in design.columns.intersection(["gel", "group", "time", "subject"]):
        if name == "time" and pd.api.types.is_numeric_dtype(design[name]):
            continue
        design[name] = [as_text(cell) for cell in design[name]]
        for label, usual in usual_spellings(design[name]).items():
            # 'AA' and 'Aa' are genotypes; 'Control' and 'control' are a slip.
            letters = {letter for letter in label.casefold() if letter.isalpha()}
            if name == "gel" and design.duplicated(["gel", "dye"]).sum() != (
                design.assign(gel=design["gel"].replace(label, usual)).duplicated(["gel", "dye"]).sum()
            ):
                continue
            same_case = label.replace(" ", "").rstrip(".") == usual.replace(" ", "").rstrip(".")
            if name in ("gel", "time") or len(letters) > 2 or same_case:
                design[name] = design[name].replace(label, usual)
                notes.append(f"The {name} '{label}' was read as '{usual}'. If they differ, rename one.")
            else:
                notes.append(
                    f"'{label}' and '{usual}' were kept as different {name}s. If they are one, spell them alike."
                )
    return design


def without_gaps(design: pd.DataFrame, pool: str | None, notes: list[str]) -> pd.DataFrame:
    """The pool has no time or subject, and 'NA' is neither."""
    design = design.copy()
    is_pool = design["group"] == pool
    for label in filter(is_gap, dict.fromkeys(design["group"][~is_pool])):
        notes.append(
            f"'{label}' was read as a group's name. If it marks an unused image, remove it from the design."
        )
    for name in design.columns.intersection(["time", "subject"]):
        gap = design[name].map(lambda cell: kind_of(as_text(cell)) <= Kind.ERROR).astype(bool)
        written = gap & ~is_pool & (design[name].map(as_text) != "")
        if written.any():
            notes.append(f"The {name} {listing(design[name][written].unique())} was read as not given.")
        numeric = pd.api.types.is_numeric_dtype(design[name])
        design[name] = design[name].mask(gap | is_pool, np.nan if numeric else "")
    return design
