"""How the labels in a design are ordered and recognised."""

import re
from collections.abc import Iterable

_CONTROL = re.compile(
    r"(controls?|ctl|ctrl|con|wt|wild ?type|untreated|vehicle|mock|sham|placebo|healthy|health|normal"
    r"|baseline|before|pre)( .*)?"
)
#: Solvents and other stand-ins for a treatment. Each may also be the treatment, or a part of it as in
#: 'DMSO + drug', so the name must stand alone, and a name from the list above comes first.
_STAND_IN = re.compile(
    r"([\d ]+)?(dmso|pbs|saline|solvent|veh|ctr|cntl|cntrl|ctrls|kontrolle|contr[oô]les?|t[eé]moins?|reference|nc|hc"
    r"|(un|non ?)(treated|infected|stimulated|transfected|induced|exposed)|na[iï]ve|parental|normoxia"
    r"|scr|scrambled?|(empty )?vector|s[ih] ?(rna )?(ctrl|control|nc|scr|scrambled?)|(neg|negative|solvent) (control|ctrl))"
    r"( (only|alone|treated|control|ctrl|group|cells|sirna|shrna)|( \d+)+)?"
)
_QUANTITY = re.compile(r"([^\W\d]*)[\s_]*(-?\d+(?:[.,]\d+)?)[\s_]*([^\W\d]*)")
#: '1,500' is left out: it could be one and a half, or fifteen hundred.
_NUMBER = re.compile(r"(?![-−+]?[1-9]\d{0,2},\d{3}$)[-−+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d{1,2})?")
_BLANKS = ("", "n/a", "#n/a", "na", "nan", "?")
_SECONDS = {
    unit: seconds
    for units, seconds in [
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w wk wks week weeks", 604800),
        ("mo month months", 2629800),
        ("y yr year years", 31557600),
    ]
    for unit in units.split()
}


def is_control(label: str) -> bool:
    """Whether a group's name is a usual one for the baseline."""
    return bool(_CONTROL.fullmatch(_words(label)) or _STAND_IN.fullmatch(_words(label)))


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", label.casefold()).strip()


def quantities(labels: Iterable[object]) -> list[float] | None:
    """The values of labels such as '0h', '30 min' or 'day 2' on one scale; None if they have none.

    Mixed units of time come back in hours, a single unit as written.
    """
    found = [_QUANTITY.fullmatch(str(label).strip().casefold()) for label in labels]
    parts = [(float(m[2].replace(",", ".")), m[3] or m[1], m[1] if m[3] else "") for m in found if m]
    if len(parts) < len(found) or len({prefix for _, _, prefix in parts}) > 1:
        return None
    units = {unit for value, unit, _ in parts if value or unit}
    if len(units) <= 1:
        return [value for value, _, _ in parts]
    if units <= _SECONDS.keys():
        return [value * _SECONDS.get(unit, 0) / 3600 for value, unit, _ in parts]
    return None


def ordered(labels: Iterable[object]) -> tuple[str, ...]:
    """Distinct labels: a control first, then by value if they are quantities, else as they came."""
    distinct = list(dict.fromkeys(str(label) for label in labels))
    others = [label for label in distinct if not is_control(label)]
    if values := quantities(others):
        others = [label for _, label in sorted(zip(values, others))]
    controls = sorted(filter(is_control, distinct), key=lambda label: not _CONTROL.fullmatch(_words(label)))
    return (*controls, *others)


def is_blank(label: str) -> bool:
    """Whether a cell is empty, or says that its value is unknown."""
    return label.casefold() in _BLANKS


def number_in(label: str) -> float | None:
    """The plain number that a cell holds, with a decimal point or comma; None if it holds anything else."""
    return float(label.replace(",", ".").replace("−", "-")) if _NUMBER.fullmatch(label) else None
