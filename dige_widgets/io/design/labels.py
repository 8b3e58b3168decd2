"""Mends the slips in a design's labels: two spellings of one label, and the spellings of 'not given'."""

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text
from dige_widgets.data.design.roles import role_of
from dige_widgets.errors import listing

from ..names import usual_spellings
from ..tables.numbers import Kind, is_gap, is_number, kind_of


def tidy_labels(design: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """One spelling for each gel, group, time, subject, sample and batch, and for the levels of a factor."""
    design = design.copy()
    for name in design.columns.drop("dye"):
        if name not in ("gel", "group", "subject") and not _has_labels(design[name]):
            continue
        design[name] = [as_text(cell) for cell in design[name]]
        for label, usual in usual_spellings(design[name]).items():
            if name == "gel" and _would_clash(design, label, usual):
                continue
            if name in ("gel", "time") or _is_slip(label, usual):
                design[name] = design[name].replace(label, usual)
                notes.append(f"The {name} '{label}' was read as '{usual}'. If they differ, rename one.")
            else:
                notes.append(
                    f"'{label}' and '{usual}' were kept apart in the column '{name}'. "
                    "If they are one, spell them alike."
                )
    return design


def _has_labels(column: pd.Series) -> bool:
    """Whether a further column sorts the samples, and holds neither numbers nor remarks."""
    if pd.api.types.is_numeric_dtype(column):
        return False
    texts = [text for text in map(as_text, column) if text]
    return role_of(column.name) is not None or (
        2 * len(set(texts)) <= len(texts) and not any(map(is_number, texts))
    )


def _would_clash(design: pd.DataFrame, gel: str, other: str) -> bool:
    """Whether two gels share a dye, so that they cannot be one."""
    dyes = design["dye"]
    return bool(dyes[design["gel"] == gel].isin(dyes[design["gel"] == other]).any())


def _is_slip(label: str, usual: str) -> bool:
    """'AA' and 'Aa' are genotypes; 'Control' and 'control' are a slip, and so are 'S 1' and 'S1'."""
    letters = {letter for letter in label.casefold() if letter.isalpha()}
    same_case = label.replace(" ", "").rstrip(".") == usual.replace(" ", "").rstrip(".")
    return len(letters) > 2 or same_case


def without_gaps(design: pd.DataFrame, pool: str | None, notes: list[str]) -> pd.DataFrame:
    """The pool has no time, subject or sample, and 'NA' is none of these, nor a batch."""
    design = design.copy()
    is_pool = design["group"] == pool
    for label in filter(is_gap, dict.fromkeys(design["group"][~is_pool])):
        notes.append(
            f"'{label}' was read as a group's name. If it marks an unused image, remove it from the design."
        )
    for name in filter(role_of, design.columns):
        texts = design[name].map(as_text)
        gap = (texts.map(kind_of) <= Kind.ERROR).astype(bool)
        if (written := gap & ~is_pool & (texts != "")).any():
            notes.append(f"The {name} was read as not given where it is {listing(texts[written].unique())}.")
        empty = np.nan if pd.api.types.is_numeric_dtype(design[name]) else ""
        design[name] = design[name].mask(gap if role_of(name) == "batch" else gap | is_pool, empty)
        if role_of(name) == "batch":
            _fill_batches(design, name, gap & ~is_pool, notes)
    return design


def _fill_batches(design: pd.DataFrame, name: str, lacking: pd.Series, notes: list[str]) -> None:
    """A batch that is written once for a gel is that of all its samples."""
    on_gel = design[name].mask(design[name].map(as_text) == "").groupby(design["gel"])
    lacking = lacking & (on_gel.transform("nunique") == 1)
    if lacking.any():
        design[name] = design[name].mask(lacking, on_gel.transform("first"))
        notes.append(f"{listing(design.index[lacking], 3)} got the {name} of the other channels of the gel.")
