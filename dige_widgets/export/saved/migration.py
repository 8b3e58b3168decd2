"""Brings the manifest of a saved analysis from an older format to today's, a version at a time.

To change the format: raise `VERSION`, add a step to `_STEPS`, and store a sample of the new version in
tests/export/stored. A step describes a format that is past, so it never changes and imports nothing that may.
A new column of the result's tables needs no step: `with_columns` gives it to older files, empty.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

VERSION = 3
Manifest = dict[str, Any]

_V1_TABLE = (
    *("spot", "contrast", "log2_fc", "fold_change", "se", "df", "statistic", "p", "lods"),
    *("p_adj", "ci_low", "ci_high", "call", "n", "reason"),
)
_V1_SETS = ("set", "contrast", "size", "statistic", "p", "p_adj", "p_standardized")
#: Version 1 kept no level with a note. These are the sentences that it showed as cautions.
_V1_CAUTIONS = re.compile(
    r"Caution"
    r"|All samples are in the group .*, so there is nothing to compare\."
    r"|There are no replicates of .*\. With one sample,"
    r"|Dye is confounded with group: "
    r"|No gel connects .*, and there is no pool: "
    r"|Gel .* has no pool channel, so methods that use ratios skip it\."
    r"|The channel .* is nearly empty: ",
    re.DOTALL,
)


def upgraded(stored: Manifest) -> Manifest:
    """The manifest as today's release would have written it."""
    for version in range(stored["version"], VERSION):
        stored = _STEPS[version](stored) | {"version": version + 1}
    return stored


def with_columns(table: pd.DataFrame, had: Sequence[str], wanted: Sequence[str]) -> pd.DataFrame:
    """A stored table with today's own columns first, and then the user's annotations.

    `had` names the columns that were the table's own when it was saved. An annotation whose name has since
    been taken is renamed as a new analysis would rename it.
    """
    if not set(had) <= set(table):
        raise ValueError("a table lacks some of its columns")
    for position, name in enumerate(wanted):
        if name not in had:
            table = table.rename(columns={name: f"{name} (file)"})
            table.insert(position, name, np.nan)
    return table


def _from_version_1(stored: Manifest) -> Manifest:
    added = {
        **_v1_levels(stored["notes"]),
        "proteins": None,
        "own_columns": {"table": _V1_TABLE, "sets": _V1_SETS},
    }
    for state in ("experiment", "normalized", "prepared"):
        added[state] = _v1_experiment(stored[state])
    if model := stored["model"]:
        added["model"] = model | {"residuals": _v1_experiment(model["residuals"])}
    return stored | added


def _v1_experiment(stored: Manifest) -> Manifest:
    return stored | {
        **_v1_levels(stored["notes"]),
        "simulated": stored["truth"] and {"truth": stored["truth"], "terms": None, "design": ""},
        **dict.fromkeys(("intensity", "proteins", "calibration", "image")),
        **{key: {} for key in ("tables", "set_members", "topic_notes")},
    }


def _v1_levels(notes: list[str]) -> Manifest:
    return {"cautions": [note for note in notes if _V1_CAUTIONS.match(note)], "advice": {}}


def _from_version_2(stored: Manifest) -> Manifest:
    changed: Manifest = {
        "outliers": None,
        "document": None,
        "description": {},
        "panel": None,
        "replication": None,
        "notes": _v2_notes(stored["notes"], stored),
    }
    for state in ("experiment", "normalized", "prepared"):
        changed[state] = _v2_experiment(stored[state])
    if model := stored["model"]:
        changed["model"] = model | {"residuals": _v2_experiment(model["residuals"])}
    if proteins := stored["proteins"]:
        changed["proteins"] = proteins | {"notes": _v2_notes(proteins["notes"], proteins)}
    return stored | changed


def _v2_experiment(stored: Manifest) -> Manifest:
    parts = ("annotations", "proteins", "sets", "set_members", "picked_sets", "image", "calibration")
    topics = stored["topic_notes"]
    info: dict[str, Any] = {name: stored[name] for name in parts} | {"scans": None, "ontology": {}}
    info["notes"] = {topic: _v2_notes(notes, stored) for topic, notes in topics.items()}
    own = [note for note in stored["notes"] if not any(note in notes for notes in topics.values())]
    return stored | {"spot_info": info, "covariates": None, "order": {}, "notes": _v2_notes(own, stored)}


def _v2_notes(notes: list[str], owner: Manifest) -> list[Manifest]:
    """Version 2 kept the levels and the actions in lists of their own, and had no codes."""
    if not isinstance(notes, list):
        raise ValueError("the notes are not a list")
    return [
        {
            "text": note,
            "code": "",
            "level": "caution" if note in owner["cautions"] else "note",
            "channels": [],
            "parts": owner["advice"].get(note, []),
        }
        for note in notes
    ]


#: By version, the step to the next.
_STEPS: dict[int, Callable[[Manifest], Manifest]] = {1: _from_version_1, 2: _from_version_2}
