"""Messages in the words of the Explorer and the report: they name a control where Python's name an argument."""

from typing import Any

import pandas as pd

from dige_widgets.data.design.contrasts import contrast_name
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.hookspecs import STAGES
from dige_widgets.notes import joined, reword
from dige_widgets.plugin.registry import registry

from ..engine.labels import STAGE_TITLES
from ..notes import Action, as_note

SCALES = {
    "volume": "Volumes",
    "ratio": "Ratios to the pool",
    "log2": "log2",
    "log10": "log10",
    "ln": "Natural log",
}
MARKS = {".": "Point", ",": "Comma"}
ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "mac_roman": "Mac",
}
#: The controls under "Reading options": each one's label, and the labels of its values.
_READING = {
    "scale": ("Scale", SCALES),
    "decimal": ("Decimal mark", MARKS),
    "encoding": ("Text encoding", ENCODINGS),
    "sheet": ("Sheet", {}),
    "missing": ("Also missing", {}),
}
_PHRASES = {
    "design": "remove the design, and fill in the grid that is then offered",
    "proteins": "drop it on Identifications",
    "image": "drop it on Picture of the gel",
    "standardized": "tick 'Already divided by the pool'",
    "landmarks": "add landmarks for it under Scans",
    "absent": "see the list at the foot of Results",
    "outliers": "see the foot of Results",
    "contrasts": "ask for it under Questions",
    "min_fold": "set the minimum fold change under Results",
    "min_present": "set the share of samples under Results",
}


def plain(message: object) -> str:
    """A note or an error, with controls as its ways out."""
    return reword(message, _phrase)


def printed(message: object) -> str:
    """A note for a report or a workbook, whose reader has no Explorer at hand."""
    if not any(isinstance(part, Action) for part in as_note(message).parts):
        return str(message)
    places = {"outliers": "see the table of outliers", "absent": "see the table of absent spots"}
    return reword(message, lambda action: places.get(action.option) or f"{_phrase(action)} in the Explorer")


def _phrase(setting: Action) -> str:
    option, values = setting.option, setting.values
    if option in _READING:
        label, names = _READING[option]
        shown = joined([f"'{names.get(value, value)}'" for value in values], "or")
        return f"set '{label}'{f' to {shown}' if values else ''} under Reading options"
    if option == "columns":
        roles = " and the ".join(setting.roles)
        if values == (None,):
            return "mark it as 'annotation' under Reading options"
        return f"mark {f'{values[0]!r} as ' if values else ''}the {roles} column under Reading options"
    if option == "min_quality":
        return "use all rows" if values == (None,) else "press 'Leave them out' under Data"
    if option == "pool" and values == (None,):
        return "choose no pool under Edit the design"
    if option == "pool":
        return f"choose '{values[0]}' as the pool under Edit the design"
    if option in STAGES:
        methods = joined([f"'{method_label(option, value)}'" for value in values], "or") or "another method"
        return f"choose {methods} as the {stage_title(option).lower()} under Methods"
    return _PHRASES.get(option, str(setting))


def offer_label(option: str, value: Any) -> str:
    """What stands on the button that takes one way out."""
    if option == "contrasts":
        return f"Ask: {contrast_name(value)}"
    if option in STAGES:
        return f"Use {method_label(option, value)}" if value else f"Use no {stage_title(option).lower()}"
    if option == "scale":
        return f"Read as {SCALES[value].lower()}"
    if option == "missing":
        return f"Take {value} as missing"
    return "Leave them out" if value else "Use all rows"  # for min_quality


def stage_title(stage: str) -> str:
    """A stage, or a setting such as 'contrasts', as a heading."""
    return STAGE_TITLES.get(stage, stage.replace("_", " ").capitalize())


def method_label(stage: str, step: Any) -> str:
    """A step as its menu names it."""
    step = getattr(Pipeline(**{stage: step}), stage)
    if step is None:
        return "None"
    return registry().get(stage, step.name).label if registry().has(stage, step.name) else step.name


def worded_headers(table: pd.DataFrame) -> pd.DataFrame:
    """A method's own table, with words in place of the column names that it has in Python."""
    usual = {
        "se": "Standard error",
        "ci_low": "Lower limit",
        "ci_high": "Upper limit",
        "p_bonferroni": "Bonferroni-adjusted p",
    }
    return table.rename(columns=lambda name: usual.get(name, str(name).replace("_", " ")))
