"""Messages whose way out is an argument, kept as data so that each interface can use its own words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Setting:
    """A way out of a problem or an assumption. Its `str` is a phrase for Python: "pass scale='log2'".

    Attributes
    ----------
    option : str
        The argument of `read` or `analyze`. 'design' asks for the draft design to be filled in, and 'proteins' for the
        file to be given as the identifications.
    values : tuple
        The values to choose from; none if the user has to name one.
    roles : tuple of str
        For the option 'columns', the roles to map. The value None then says that no column has the role.
    kind : str
        The kind of file, where the option must be given for that one alone.
    python : str
        The phrase for Python, where "pass option=value" would not say enough.
    """

    option: str
    values: tuple[Any, ...] = ()
    roles: tuple[str, ...] = ()
    kind: str = ""
    python: str = ""

    def __str__(self) -> str:
        if self.python:
            return self.python
        shown = [repr(value) for value in self.values]
        value = " or ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
        if self.roles:
            value = "{" + ", ".join(f"'{role}': {value or '...'}" for role in self.roles) + "}"
        if self.kind:
            value = f"{{'{self.kind}': {value or '...'}}}"
        return f"pass {self.option}={value}"


def setting(option: str, *values: Any) -> Setting:
    """The advice to give an option one of these values."""
    return Setting(option, values)


DRAFT_DESIGN = Setting(
    "design", python="save a draft with dige.propose_design(volumes).to_csv('design.csv'), and fill that in"
)


def column_for(*roles: str) -> Setting:
    """The advice to say which columns have these roles."""
    return Setting("columns", roles=roles)


def column_is(role: str, name: str | None) -> Setting:
    """The advice to give a role to the column of this name, or to none."""
    return Setting("columns", (name,), (role,))


class Advice(str):
    """A note or an error's message, made of text and `Setting`s. As a `str`, it speaks Python.

    Attributes
    ----------
    parts : tuple of str and Setting
    """

    parts: tuple[str | Setting, ...]

    def __new__(cls, *parts: str | Setting) -> Advice:
        flat = tuple(one for part in parts for one in _parts(part))
        advice = super().__new__(cls, _joined(flat, str))
        advice.parts = flat
        return advice

    def __str__(self) -> str:
        # So str(error) keeps the settings too.
        return self


def _parts(message: object) -> tuple[str | Setting, ...]:
    """A caution may have `parts` too. An error has those of its message."""
    if not isinstance(message, str | Setting):
        message = str(message)
    return getattr(message, "parts", None) or (message,)


def settings_of(message: object) -> list[Setting]:
    """The ways out that a note, an error or a preview's problem offers."""
    return [part for part in _parts(message) if isinstance(part, Setting)]


def reword(message: object, phrase: Callable[[Setting], str]) -> str:
    """A note, an error or a preview's problem in the words of another interface.

    Parameters
    ----------
    message : str or DigeError
        One without a `Setting` comes back as it is.
    phrase : callable
        Gives a setting as a command that starts in lower case and has no full stop, such as "add --scale log2".

    Returns
    -------
    str
    """
    return _joined(_parts(message), phrase)


def _joined(parts: tuple[str | Setting, ...], phrase: Callable[[Setting], str]) -> str:
    text = ""
    for part in parts:
        if isinstance(part, Setting):
            part = phrase(part)
            if text.endswith((". ", "\n")):
                part = part[0].upper() + part[1:]
        text += part
    return text
