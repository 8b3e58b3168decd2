"""Cells of tables as text."""

import unicodedata

import pandas as pd


def as_text(value: object) -> str:
    """A cell as a label: 1.0 is '1', and a missing cell is ''."""
    if isinstance(value, str):
        # macOS writes an accented letter as two characters, which look the same as the one.
        return value.strip() if value.isascii() else unicodedata.normalize("NFC", value).strip()
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def lower_first(label: str) -> str:
    """A label for the middle of a sentence. An abbreviation such as 'FDR' keeps its capitals."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label
