"""Notes in a saved analysis: their text, code, level, channels and actions."""

from collections.abc import Iterable
from typing import Any

from dige_widgets.data.design.contrasts import from_stored, to_stored
from dige_widgets.notes import Note, as_note

from ...notes import Action
from .packing import texts


def pack_notes(notes: Iterable[str]) -> list[dict[str, Any]]:
    return [
        {
            "text": note.text,
            "code": note.code,
            "level": note.level,
            "channels": note.channels,
            "parts": [
                part if isinstance(part, str) else _pack_action(part)
                for part in note.parts
                if not all(isinstance(one, str) for one in note.parts)
            ],
        }
        for note in map(as_note, notes)
    ]


def unpack_notes(stored: list[dict[str, Any]]) -> list[Note]:
    notes = []
    for one in stored:
        (text,) = texts([one["text"]])
        worded = Note(*(part if isinstance(part, str) else _unpack_action(part) for part in one["parts"]))
        # Should a later release word an action otherwise, the saved sentence stands.
        plain = as_note(text, str(one["code"]))
        fields = {
            "code": plain.code,
            "level": one["level"],
            "channels": texts(one["channels"]),
            **plain.values,
        }
        notes.append(Note(worded if worded == text else text, **fields))
    return notes


def _pack_action(action: Action) -> dict[str, Any]:
    values = map(to_stored, action.values) if action.option == "contrasts" else action.values
    return vars(action) | {"values": list(values)}


def _unpack_action(stored: dict[str, Any]) -> Action:
    values = map(from_stored, stored["values"]) if stored["option"] == "contrasts" else stored["values"]
    # JSON has made a list of each pair of groups, and of each method with its parameters.
    paired = tuple(tuple(value) if isinstance(value, list) else value for value in values)
    return Action(stored["option"], paired, texts(stored["roles"]), stored["kind"], stored["python"])
