"""Notes and cautions on the page: short, and with a button for each way out that one click can take."""

import re
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from functools import partial
from typing import Any

from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.export.wording import offer_label, plain
from dige_widgets.hookspecs import STAGES
from dige_widgets.notes import as_note

from ..core import ui
from ..session.state import State
from .questions import ask

#: By option, what gives it a value.
Actions = Mapping[str, Callable[[Any], object]]
#: A caution that is longer shows its first sentences, and the rest on request.
_SHORT = 230
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z'])")


def analysis_actions(state: State) -> Actions:
    """The ways out that change the pipeline."""

    def choose(stage: str, step: Any) -> None:
        best = getattr(state.recommendation(keep_chosen=False).pipeline, stage)
        state.choose(**{stage: best if best and best.name == step else step})  # with the options that suit

    return {stage: partial(choose, stage) for stage in STAGES} | {"contrasts": partial(ask, state)}


def offers(id: str, message: object, actions: Actions, used: Pipeline | None = None) -> list[ui.Node]:
    """A button for each value that the message names, if `actions` can set its option.

    That of a step which `used` has already is greyed out.
    """
    buttons: list[ui.Node] = []
    for setting in (setting for setting in as_note(message).actions if setting.option in actions):
        for value in setting.values:
            option = setting.option
            in_use = bool(
                used and option in STAGES and getattr(used.steps.get(option), "name", None) == value
            )
            label = offer_label(option, value) + (" (in use)" if in_use else "")
            act = partial(actions[option], value)
            buttons.append(ui.button(f"{id}.{len(buttons)}", label, act, "small", disabled=in_use))
    return buttons


def ways(buttons: list[ui.Node]) -> ui.Node | None:
    """Buttons on a line of their own, under a caution's or an error's text."""
    return ui.node("span.ways", buttons) if buttons else None


def caution(id: str, message: str, state: State, values: MutableMapping[str, Any]) -> ui.Node:
    """`values` are the view's own, and keep whether the user has asked for more."""
    text = plain(message)
    buttons = offers(id, message, analysis_actions(state), state.pipeline)
    lead = ui.node("b", "Caution: ")
    # The sentence ends that leave it short, or else the first.
    ends = [found.start() for found in _SENTENCE_END.finditer(text)]
    cut = max((end for end in ends if end <= _SHORT), default=next(iter(ends), None))
    # A choice between readings cannot be made from a part of it.
    if len(text) <= _SHORT or cut is None or len(buttons) > 1:
        return ui.caution(lead, text, ways(buttons))
    whole = values.get(id, False)
    toggle = partial(values.__setitem__, id, not whole)
    more = ui.button(
        f"{id}.more", "Less" if whole else "More", toggle, "link", aria_expanded=str(whole).lower()
    )
    return ui.caution(lead, text if whole else text[:cut], more, ways(buttons))


def note_list(notes: Iterable[str]) -> ui.Node | None:
    """Notes as a list, in the Explorer's words."""
    return ui.notes(map(plain, notes))
