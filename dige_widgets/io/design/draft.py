"""Drafts a design from the channels' names, for the user to correct."""

import re

import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.labels import is_control
from dige_widgets.data.design.roles import role_of

from .pool import is_pool_name, suggests_pool

_REPLICATE = re.compile(r"(?i)(?:[\s_.-]+r|[\s_.-]*rep)?[\s_.-]*\d+$")
#: Words of the scanner or the software, which say nothing of the sample.
_TECHNICAL = re.compile(r"(?i)\d{3} ?(nm|v)|pmt ?\d*|\d+ ?[uµ]m|crop(ped)?|scan|norm(ali[sz]ed)?|%")


def draft_design(channels: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    """A row for each of `Layout.channels`, with what `Layout.samples` says or else what the names suggest."""
    design = channels[["gel", "dye"]].rename_axis("channel")
    unclear = (design["gel"] == "") | design.duplicated(keep=False)
    design = design.assign(gel=design["gel"].mask(unclear, design.index.to_series()))
    names = _sample_names(channels, samples)
    groups = names.map(lambda name: _REPLICATE.sub("", name))
    pooled = _pooled(names, groups, channels["dye"] == "Cy2")
    if not 1 < groups[~pooled].nunique() < (~pooled).sum():
        groups[:] = ""  # one word for all, or another for each, is no grouping
    design["group"] = groups.mask(pooled, "Pool")
    return design.assign(**samples)


def _sample_names(channels: pd.DataFrame, samples: pd.DataFrame) -> pd.Series:
    """What each channel's name, or a column of samples' names, says beyond its gel and dye."""
    names = channels["hint"].copy()
    # In 'Control3_Cy2' the words before the dye were taken for a gel. If no other image shares it, it is a sample.
    alone = ~channels["gel"].duplicated(keep=False) & (names == "") & (channels["dye"] != "")
    names = names.mask(alone & channels["gel"].map(_is_no_gel), channels["gel"])
    # Words that all images of a gel have are the gel's or the study's.
    on_gel = names.groupby(channels["gel"])
    names = names.mask(
        (on_gel.transform("nunique") == 1) & (on_gel.transform("size") > 1) & (channels["gel"] != ""), ""
    )
    for column in [name for name in samples if role_of(name) == "sample"][:1]:
        names = names.mask(names == "", samples[column].map(as_text))
    return names.map(lambda name: _TECHNICAL.sub("", name).strip(" _.-")).astype(object)


def _is_no_gel(name: str) -> bool:
    return not re.fullmatch(r"(?i)(gel|slide|g)[\W_]*\d+", name)


def _pooled(names: pd.Series, groups: pd.Series, on_cy2: pd.Series) -> pd.Series:
    """Cy2 is the pool unless its name shows a sample. Any other dye is, only if its name says so."""
    named = groups.map(is_pool_name).astype(bool) | (on_cy2 & groups.map(suggests_pool).astype(bool))
    silent, own = names == "", names[on_cy2]
    # One name for every Cy2 and no other dye is a pool's, unless it is one group among the others.
    if len(own) > 1 and own.nunique() == 1 and not groups[~on_cy2].isin(groups[on_cy2]).any():
        others = groups[~on_cy2]
        silent |= not (is_control(own.iloc[0]) or 1 < others.nunique() < len(others))
    return named | (on_cy2 & silent & (not named[~on_cy2].any()))
