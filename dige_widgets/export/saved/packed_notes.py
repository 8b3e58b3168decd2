"""Notes in a saved analysis: their text, which of them are cautions, and the ways out that they offer."""

from collections.abc import Sequence
from typing import Any

from dige_widgets.data.advice import Advice, Setting, settings_of
from dige_widgets.data.design.contrasts import from_stored, to_stored
from dige_widgets.data.notes import Caution

from .packing import texts


def pack_notes(notes: Sequence[str]) -> dict[str, Any]:
    return {
        "notes": notes,
        "cautions": [note for note in notes if isinstance(note, Caution)],
        "advice": {
            note: [part if isinstance(part, str) else _pack_setting(part) for part in note.parts]
            for note in notes
            if isinstance(note, Advice) and settings_of(note)
        },
    }


def unpack_notes(stored: dict[str, Any]) -> tuple[str, ...]:
    cautions, notes = set(texts(stored["cautions"])), []
    for note in texts(stored["notes"]):
        if parts := stored["advice"].get(note):
            advice = Advice(*(part if isinstance(part, str) else _unpack_setting(part) for part in parts))
            # Should a later release word a setting otherwise, the saved sentence stands.
            note = advice if advice == note else note
        notes.append(Caution(note) if note in cautions else note)
    return tuple(notes)


def _pack_setting(setting: Setting) -> dict[str, Any]:
    values = map(to_stored, setting.values) if setting.option == "contrasts" else setting.values
    return vars(setting) | {"values": list(values)}


def _unpack_setting(stored: dict[str, Any]) -> Setting:
    values = map(from_stored, stored["values"]) if stored["option"] == "contrasts" else stored["values"]
    # JSON has made a list of each pair of groups, and of each method with its parameters.
    paired = tuple(tuple(value) if isinstance(value, list) else value for value in values)
    return Setting(stored["option"], paired, texts(stored["roles"]), stored["kind"], stored["python"])
