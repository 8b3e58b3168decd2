"""The design table in its one checked form: a row per channel, with gel, dye and group as text."""

import re

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.errors import DigeError, listing, noun_listing

#: Columns that belong to the image. All others describe the sample.
PHYSICAL = ("gel", "dye")
#: The column that names each gel's pool, in a study that has several.
STANDARD = "internal standard"
#: What stays with a channel when the samples' labels move.
OF_GELS = (*PHYSICAL, STANDARD)
_TEXT = (*OF_GELS, "group", "subject")


def checked_design(design: pd.DataFrame) -> pd.DataFrame:
    """A copy of `design` in the checked form. Without a gel column, each channel is its own gel."""
    design = design.copy()
    design.index = pd.Index([str(name) for name in design.index], name="channel")
    design.columns = [str(name) for name in design.columns]
    for what, names in (("channel", design.index), ("column", design.columns)):
        if names.has_duplicates:
            repeated = listing(names[names.duplicated()].unique())
            raise DigeError(
                f"The design repeats the {what} {repeated}. Keep one of each.", code="design.repeated"
            )
    if "group" not in design:
        raise DigeError(
            f"The design has no 'group' column, only {listing(design.columns)}. "
            "Add one that says which condition each channel holds.",
            code="design.no_column",
        )
    if "gel" not in design:
        design["gel"] = design.index
    if "dye" not in design:
        design["dye"] = ""
    for column in design.columns.intersection(_TEXT):
        design[column] = [as_text(value) for value in design[column]]
    for column in ("gel", "group"):
        if (empty := design[column] == "").any():
            raise DigeError(
                f"The design has no {column} for {listing(design.index[empty])}. "
                "Fill it in, or leave the channel out.",
                code="design.empty_cell",
            )
    if (twice := design.duplicated(list(PHYSICAL), keep=False)).any():
        raise DigeError(
            f"The channels {listing(design.index[twice])} share a gel and a dye. "
            "A gel has one image for each dye: correct the gel or the dye in the design.",
            code="design.repeated",
        )
    first = [*PHYSICAL, "group"]
    return design[[*first, *design.columns.difference(first, sort=False)]]


def pool_mask(design: pd.DataFrame, label: str | None) -> np.ndarray:
    """Which channels hold the pool. With one channel a gel, nothing can be an internal standard."""
    mask = (design["group"] == label).to_numpy(dtype=bool) & bool(design["gel"].duplicated().any())
    gels = design["gel"][mask]
    if gels.duplicated().any():
        raise DigeError(
            f"{noun_listing('Gel', gels[gels.duplicated()].unique(), verb='has')} more than one '{label}' channel. "
            "A gel carries the pool once: correct the groups in the design.",
            code="design.pool",
        )
    if mask.all():
        raise DigeError(
            f"Every channel is '{label}'. Give the samples their groups in the design.", code="design.pool"
        )
    return mask


def with_pool_names(design: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """With the column `STANDARD`, if the pool channels' `names` tell several pools apart.

    Pools that are numbered gel by gel are aliquots of one, and a pool without a name counts as one more.
    """
    by_gel = (
        names.map(as_text).replace("", "unnamed").groupby(design.loc[names.index, "gel"], sort=False).first()
    )
    keys = by_gel.str.casefold().str.replace(r"[\W_]", "", regex=True)
    if keys.nunique() in (1, len(keys)):
        return design
    spelled = by_gel.groupby(keys).transform("first")
    return design.assign(**{STANDARD: design["gel"].map(spelled).fillna("")})


def with_one_pool_label(design: pd.DataFrame, label: str | None) -> pd.DataFrame:
    """The groups 'Pool 1' and 'Pool 2' as the group 'Pool', with their names in `STANDARD`."""
    named = design["group"].str.fullmatch(rf"{re.escape(label or '')}([ _-]?\d+|[ _-]\w)?") & bool(label)
    gels = design["gel"][named]
    # Groups of pooled samples may have such names too, and do not lie once on every gel.
    if set(design["group"][named]) <= {label} or not len(gels) == gels.nunique() == design[
        "gel"
    ].nunique() < len(design):
        return design
    return with_pool_names(design, design["group"][named]).assign(group=design["group"].mask(named, label))
