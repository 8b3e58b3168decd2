"""Notes: the sentences that tell a user what was dropped, assumed, refused or worth a look.

A note's meaning is data, so no sentence is ever parsed, and each interface can name its own controls.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

Level = Literal["note", "caution", "problem"]
#: The two openings by which a plugin's plain `str` says what it is. `as_note` alone reads them.
_CAUTION, _MODEL = re.compile(r"Caution[:,.]? *"), "The model of each spot"
#: The code of the note that says which model a test fitted.
MODEL = "test.model"


def joined(words: Iterable[object], conjunction: str = "and") -> str:
    """'a, b and c'."""
    *others, last = [str(word) for word in words] or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last


@dataclass(frozen=True)
class Action:
    """What a user can do about a note. Its `str` is a phrase for Python: "pass scale='log2'".

    Attributes
    ----------
    option : str
        The argument of `read`, `analyze` or `Experiment.without`. 'design' asks for the draft design to be filled
        in, 'proteins' for the file to be given as the identifications, and 'labels' for design cells to be rewritten.
    values : tuple
        The values to choose from; none if the user has to name one.
    roles : tuple of str
        For the option 'columns', the roles to map. The value None then says that no column has the role.
    kind : str
        The kind of file, where the option must be given for that one alone.
    python : str
        The phrase for Python, where "pass option=value" would not say enough.
    label : str
        The text of a button, for an action that is not part of the sentence.
    """

    option: str
    values: tuple[Any, ...] = ()
    roles: tuple[str, ...] = ()
    kind: str = ""
    python: str = ""
    label: str = ""

    def __str__(self) -> str:
        if self.python:
            return self.python
        value = joined(map(repr, self.values), "or")
        if self.roles:
            value = "{" + ", ".join(f"'{role}': {value or '...'}" for role in self.roles) + "}"
        if self.kind:
            value = f"{{'{self.kind}': {value or '...'}}}"
        return f"pass {self.option}={value}"


def setting(option: str, *values: Any) -> Action:
    """The action of giving an option one of these values."""
    return Action(option, values)


def column_for(*roles: str) -> Action:
    """The action of saying which columns have these roles."""
    return Action("columns", roles=roles)


def column_is(role: str, name: str | None) -> Action:
    """The action of giving a role to the column of this name, or to none."""
    return Action("columns", (name,), (role,))


DRAFT_DESIGN = Action(
    "design", python="save a draft with dige.propose_design(volumes).to_csv('design.csv'), and fill that in"
)


class Note(str):
    """A sentence for the user, with its meaning as data. Wherever a note is taken, a plain `str` will do.

    Parameters
    ----------
    *parts : str
        The text.
    code : str
        A name for this kind of note that stays when the wording changes, such as 'sample.swapped'.
    level : {'note', 'caution', 'problem'}
        A caution can change the conclusion, and a problem limits what the results can mean. Both are among
        `result.cautions`.
    channels : iterable of str
        The channels that it is about.
    actions : iterable, optional
        What can be done about it, for the Explorer's buttons.
    **values
        Named values that a program may read in place of the text.

    Examples
    --------
    >>> dige.Note("Gel 3 is much fainter than the rest. Scan it again.", code="lab.faint", level="caution")
    """

    code: str
    level: Level
    channels: tuple[str, ...]
    actions: tuple[Action, ...]
    values: dict[str, Any]
    parts: tuple[str | Action, ...]

    def __new__(
        cls,
        *parts: str | Action,
        code: str = "",
        level: Level = "note",
        channels: Iterable[str] = (),
        actions: Iterable[Action] = (),
        **values: Any,
    ) -> "Note":
        flat = tuple(one for part in parts for one in getattr(part, "parts", (part,)))
        note = super().__new__(cls, _worded(flat, str))
        note.parts, note.code, note.level, note.values = flat, code, level, values
        note.channels = tuple(channels)
        inside = [part for part in flat if isinstance(part, Action)]
        note.actions = (*inside, *(action for action in actions if action not in inside))
        return note

    def __str__(self) -> "Note":
        # So that str(error) is the note too.
        return self

    @property
    def text(self) -> str:
        """The sentence alone."""
        return "".join(self)

    @property
    def is_caution(self) -> bool:
        """Whether it can change the conclusion."""
        return self.level != "note"


def as_note(message: object, code: str = "") -> Note:
    """A note as it is, or one made of a plain sentence or an error. `code` is for one that has none."""
    note = message if isinstance(message, str) else str(message)
    if isinstance(note, Note):
        return note if note.code or not code else revised(note, code=code)
    if lead := _CAUTION.match(note):
        return Note(note, code=code, level="caution", lead=lead.end())
    return Note(note, code=MODEL if note.startswith(_MODEL) else code)


def revised(note: Note, **changes: Any) -> Note:
    """The same sentence with another code, level, channels, actions or values."""
    fields = {name: getattr(note, name) for name in ("code", "level", "channels", "actions")}
    return Note(note, **note.values | fields | changes)


def as_notes(messages: Iterable[object], code: str = "") -> list[Note]:
    """Each sentence once, in order, as a caution if it ever was one."""
    notes: dict[str, Note] = {}
    for note in (as_note(message, code) for message in messages):
        if note not in notes or note.is_caution:
            notes[note] = note
    return list(notes.values())


def reword(message: object, phrase: Callable[[Action], str]) -> str:
    """A note or an error in the words of another interface, which shows the level in its own way.

    `phrase` gives an action as a command that starts in lower case and has no full stop, such as "add --scale log2".
    """
    note = as_note(message)
    text = _worded(note.parts, phrase)
    return _capitalized(text[lead:]) if (lead := note.values.get("lead")) else text


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def _worded(parts: tuple[str | Action, ...], phrase: Callable[[Action], str]) -> str:
    text = ""
    for part in parts:
        if isinstance(part, Action):
            part = _capitalized(phrase(part)) if text.endswith((". ", "\n")) else phrase(part)
        text += part
    return text
