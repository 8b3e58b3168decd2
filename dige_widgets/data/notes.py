"""Notes are sentences. The few that can change the conclusion are marked as cautions by their type."""

from collections.abc import Iterable, Sequence

from .advice import Advice

_PREFIX = "Caution"
#: How `Experiment.without` begins its notes. The design grid says them anew after each edit.
LEFT_OUT = "Left out: "


class Caution(Advice):
    """A note that can change the conclusion. To its reader it is a `str` like any other note."""


def with_levels(notes: Iterable[str]) -> list[str]:
    """Each note once, in order. A note that starts with "Caution" becomes one: that is how a plugin says so."""
    listed = [Caution(note) if note.startswith(_PREFIX) else note for note in map(_text, notes)]
    cautions = {note for note in listed if isinstance(note, Caution)}
    return [Caution(note) if note in cautions else note for note in dict.fromkeys(listed)]


def _text(note: object) -> str:
    return note if isinstance(note, str) else str(note)


def swapped_notes(notes: Sequence[str], old: Sequence[str], new: Sequence[str]) -> list[str]:
    """`notes` without those that only `old` has, and with those that only `new` has."""
    kept = [note for note in notes if note in new or note not in old]
    return kept + [note for note in new if note not in old]
