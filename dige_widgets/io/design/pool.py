"""Which of a design's groups is the pooled internal standard."""

import re

import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.table import STANDARD, with_pool_names
from dige_widgets.errors import DigeError, choices_hint, listing, noun_listing
from dige_widgets.notes import Note, setting

from ..names import key
from ..tables.numbers import is_gap

#: Names that mean nothing else, and names that a real group may have too ('Standard' diet, 'IS' for ischaemia).
_SURE = re.compile(
    r"pool(ed)?(sample|ref|reference)?|(pool(ed)?)?(internal|int)(pool(ed)?)?(standard|std|reference)"
    r"|pool(ed)?(standard|std|is)|(internal|standard|reference|is)pool|internerstandard"
)
_POSSIBLE = re.compile(r"standard|std|is|ips|istd|reference|ref|mix")
_POOL_COLUMN = re.compile(r"(pool|(internal)?standard)(id|name|no|number|batch)?")
#: Words that make any name the pool's, if only such names are on Cy2.
_TELLING = re.compile(r"(?i)pool|standard|(?<![a-z])(std|mix|ref)")


def suggests_pool(label: str) -> bool:
    """Whether a name has a word that makes it the pool's where it is on Cy2, as 'Mix of all' has."""
    return bool(_TELLING.search(label))


def is_sure_pool_name(label: str) -> bool:
    """Whether a name means the pool and nothing else."""
    return bool(_SURE.fullmatch(key(label)))


def is_pool_name(label: str) -> bool:
    """Whether a name is a usual one for the pool, though a real group may have it too."""
    return is_sure_pool_name(label) or bool(_POSSIBLE.fullmatch(key(label)))


def settle_pool(design: pd.DataFrame, given: object, notes: list[str]) -> tuple[pd.DataFrame, str | None]:
    """The design with one label on all pool channels, and that label; None if there is no pool."""
    groups, on_cy2 = design["group"], design["dye"] == "Cy2"
    if given is None or given is False:
        return design, None
    shared = design["gel"].duplicated(keep=False)
    if not groups[~on_cy2].isin(groups[on_cy2]).any() and groups[on_cy2].map(is_gap).all():
        groups = groups.mask(on_cy2 & (groups != given), "")
        design = design.assign(group=groups)
    blank = on_cy2 & shared & (groups == "")
    if given == "auto":
        found = _recognized(design[shared], notes).reindex(design.index, fill_value=False)
    else:
        found = _named(design, as_text(given), blank.any())
    if blank.any() and not design["gel"][blank].isin(design["gel"][found]).any():
        notes.append("The design gives Cy2 no group, so it was taken as the pool.")
        found |= blank
    if not found.any():
        if given == "auto":
            _note_candidate(design, notes)
        return design, None
    labels = sorted(set(groups[found]) - {""})
    label = labels[0] if len(labels) == 1 else "Pool"
    design = _with_several_pools(design, found)
    if STANDARD in design and design[STANDARD][found].nunique() > 1:
        notes.append(
            Note(
                f"The study has several internal standards ({listing(dict.fromkeys(design[STANDARD][found]))}). Ratios to them differ by a constant in each spot, which is treated as a batch effect.",
                code="design.pools",
            )
        )
    elif given == "auto" and labels and labels != ["Pool"]:
        notes.append(
            Note(
                f"{noun_listing('', labels, verb='was')} taken as the pooled internal standard. To analyse it as a group of samples, ",
                setting("pool", None),
                ".",
            )
        )
    return design.assign(group=groups.mask(found, label)), label


def _with_several_pools(design: pd.DataFrame, found: pd.Series) -> pd.DataFrame:
    """With each gel's pool named, by a column for that purpose or else by the pool channels' labels."""
    for column in (column for column in design if _POOL_COLUMN.fullmatch(key(column))):
        named = design[column].map(as_text).where(lambda cells: cells != "").groupby(design["gel"])
        if named.nunique().max() == 1:
            renamed = with_pool_names(design.drop(columns=column), named.transform("first").fillna("")[found])
            if STANDARD in renamed:
                return renamed
    labels = design["group"][found]
    # 'Pool' and 'Internal standard' are two words for one thing.
    return with_pool_names(
        design, labels.mask(labels.map(is_pool_name).astype(bool) | (labels == ""), "Pool")
    )


def _named(design: pd.DataFrame, label: str, has_blanks: bool) -> pd.Series:
    groups = design["group"]
    found = groups == label if (groups == label).any() else groups.map(key) == key(label)
    if not found.any() and (design["dye"] == label).any():
        found = design["dye"] == label
    if not found.any() and not has_blanks:
        known = dict.fromkeys(filter(None, groups))
        raise DigeError(
            f"The pool '{label}' is not a group of the design. {choices_hint(label, known)}",
            code="design.pool",
        )
    if not design["gel"].duplicated().any():
        raise DigeError(
            Note(
                f"'{label}' cannot be the pool, because no two channels share a gel. "
                "Add gel and dye columns to the design, or ",
                setting("pool", None),
                ".",
            ),
            code="design.pool",
        )
    return found


def _recognized(design: pd.DataFrame, notes: list[str]) -> pd.Series:
    """A name that a real group may have counts only where it is laid out as a pool is."""
    keys, on_cy2 = design["group"].map(key), design["dye"] == "Cy2"
    keys = keys.mask(on_cy2, keys.map(lambda name: name.rstrip("0123456789~")))
    sure = keys.map(is_sure_pool_name).astype(bool)
    possible = keys.map(is_pool_name).astype(bool) & ~sure
    names = set(design["group"][on_cy2])
    if (
        names
        and not (design["group"][~on_cy2].isin(names) | sure[~on_cy2]).any()
        and all(map(suggests_pool, names))
    ):
        return on_cy2
    lettered = design["group"].str.replace(r"(?i)[ _-]+\(?(\w|i+|old|new|batch ?\w)\)?$", "", regex=True)
    sure |= (
        on_cy2
        & lettered.map(is_sure_pool_name).astype(bool)
        & ~design["group"].isin(design["group"][~on_cy2])
    )
    if (on_cy2 & (keys == "")).any() or sure.any():
        only_cy2 = ~keys.isin(keys[~on_cy2])
        return sure | (possible & only_cy2 & ~design["gel"].isin(design["gel"][sure]))
    for name in sorted(set(keys[possible]), key=lambda name: (not on_cy2[keys == name].all(), name)):
        mine = keys == name
        dyes, gels = set(design["dye"][mine]), design["gel"][mine]
        others = design.loc[~mine, design.columns.intersection(["group", "time"])].drop_duplicates()
        everywhere = len(gels) == gels.nunique() == design["gel"].nunique()
        if (
            dyes == {"Cy2"}
            and (possible | ~on_cy2).all()
            and not keys[possible & on_cy2].isin(keys[~on_cy2]).any()
        ):
            return possible & on_cy2
        if everywhere and len(dyes) == 1 and len(others) > 1 and (dyes == {"Cy2"} or not on_cy2.any()):
            return mine
        notes.append(_not_the_pool(design["group"][mine].iloc[0]))
    return sure


def _note_candidate(design: pd.DataFrame, notes: list[str]) -> None:
    on_cy2 = design["dye"] == "Cy2"
    labels = set(design["group"][on_cy2])
    if len(labels) == 1 and on_cy2.sum() > 1 and not design["group"][~on_cy2].isin(labels).any():
        notes.append(_not_the_pool(labels.pop()))


def _not_the_pool(label: str) -> Note:
    return Note(
        f"'{label}' was taken as a group of samples. If it is the pool, ", setting("pool", label), "."
    )
