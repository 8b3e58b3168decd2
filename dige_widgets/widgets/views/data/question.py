"""Asks what is to become of the open study's files before any is replaced."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ....notes import joined
from ...core import ui
from ...session.loading import MEASURED, SAVED
from ...session.state import State
from ...session.storing import save_document
from ...session.study import Given, Study
from .file_parts import KINDS, names

_CLOSES = (
    "A new study starts with none of the open one's files, edits and choices. Undo brings the open one back."
)


def question(state: State, held: Given) -> Iterator[Any]:
    study: Study = state.changes.study
    clashes, new = (
        study.clashes(held),
        names([file for kind in (SAVED, *KINDS) for file in held.get(kind, ())]),
    )
    begin, add, replace = (partial(way, held) for way in (study.begin, study.add, study.replace))
    if not held or SAVED in held:
        yield (
            ui.headline(f"Open {new} in place of this study?" if held else "Start a new study?"),
            ui.hint(_CLOSES),
        )
        buttons = [ui.button("study.new", "Open it" if held else "Start a new study", begin, "primary")]
    elif MEASURED.intersection(clashes):
        yield ui.headline(f"Is this another study: {new}?"), ui.hint(_CLOSES)
        buttons = [ui.button("study.new", "Yes, start a new study", begin, "primary")]
        own = study.files.files
        if study.files.has_measurements and not {"volumes", "scans"} & held.keys() - own.keys():
            yield ui.hint("A correction keeps all else, except your edits to a design that is replaced.")
            corrected = [*study.corrected(held), *(own.get("design", ()) if "design" in held else ())]
            buttons.append(
                ui.button("study.replace", f"No, it corrects {names(corrected) or 'the design'}", replace)
            )
            if {"volumes", "scans"} & held.keys():
                buttons.append(ui.button("study.add", "No, these are more gels of this study", add))
    else:
        kinds = joined(KINDS[kind][0].lower() for kind in clashes)
        yield ui.headline(
            f"The study already has {'a ' * (clashes == ['image'])}{kinds}. What should {new} do?"
        )
        yield "image" in clashes and ui.hint(
            "A new picture is fitted anew, and the old one's landmarks go with it."
        )
        buttons = [] if clashes == ["image"] else [ui.button("study.add", "Add to them", add, "primary")]
        buttons.append(
            ui.button("study.replace", "Replace it" if clashes == ["image"] else "Replace them", replace)
        )
    buttons.append(ui.button("study.cancel", "Cancel", partial(setattr, study, "held", None)))
    if result := state.result:
        save = partial(save_document, study.document, result, state.selection)
        buttons.append(
            ui.download(
                "study.save", "Save the open analysis first", "analysis.dige", lambda _: save(), "link"
            )
        )
    yield ui.node(".row.toolbar", buttons)
