"""Messages in the command's own words: "add --scale log2" where Python has "pass scale='log2'"."""

import re
import shlex

from ..data.design.contrasts import Effect, Question, Slope
from ..notes import Action, reword

_PHRASES = {
    "design": "write a design with the columns channel, gel, dye and group, and give it with --design",
    "proteins": "give it with --proteins",
    "outliers": "see the workbook's sheet 'Outliers'",
    "absent": "see the workbook's sheet 'Absent in a group'",
    "standardized": "add --standardized",
}
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WITHOUT = {"pool": "add --no-pool", "min_quality": "leave out --min-quality"}


def in_flags(message: object) -> str:
    """A note or an error, with each way out as an option of `dige run`."""
    return reword(message, _phrase)


def printable(text: str) -> str:
    """Labels come from users' files, and a control character in one must not act on the terminal."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _phrase(setting: Action) -> str:
    option, values = setting.option, setting.values
    if option in _PHRASES:
        return _PHRASES[option]
    if option in _WITHOUT and values == (None,):
        return _WITHOUT[option]
    if option == "contrasts" and values:
        return f"add {_asking(values[0])}"
    if option == "columns":
        file = f"{setting.kind}:" if setting.kind else ""
        name = (values[0] or "") if values else "NAME"
        return "add " + " ".join(shlex.join(["--column", f"{file}{role}={name}"]) for role in setting.roles)
    flag = f"{setting.kind}-sheet" if option == "sheet" and setting.kind else option.replace("_", "-")
    # With an equals sign, a value such as -999 cannot be taken for an option.
    choices = [f"--{flag}={'off' if value is None else shlex.quote(str(value))}" for value in values]
    return f"add {' or '.join(choices)}" if choices else f"set --{flag}"


def _asking(question: Question) -> str:
    if isinstance(question, Slope):
        words = ["--slope", question.column]
    elif isinstance(question, Effect):
        words = ["--effect", question.factor, question.level, question.reference]
    else:
        return shlex.join(["--contrast", *question]) if isinstance(question, tuple) else repr(question)
    for column, level in question.at:
        words += ["--at", column, level]
    return shlex.join([*words, "--between", *question.between] if question.between else words)
