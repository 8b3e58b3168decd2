"""Notes and cautions on the page: short, and with a button for each way out that one click can take."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from ..data.advice import settings_of
from ..hookspecs import STAGES
from . import ui
from .questions import ask
from .state import State
from .wording import offer_label, plain

#: By option, what gives it a value.
Actions = Mapping[str, Callable[[Any], object]]
#: A caution that is longer shows its first sentence, and the rest on request.
_SHORT = 230
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z'])")


def analysis_actions(state: State) -> Actions:
    """The ways out that change the pipeline."""

    def choose(stage: str, step: Any) -> None:
        state.choose(**{stage: step})

    return {stage: partial(choose, stage) for stage in STAGES} | {"contrasts": partial(ask, state)}


def offers(id: str, message: object, actions: Actions) -> list[ui.Node]:
    """A button for each value that the message names, if `actions` can set its option."""
    named = [
        (one.option, value) for one in settings_of(message) if one.option in actions for value in one.values
    ]
    return [
        ui.button(f"{id}.{i}", offer_label(option, value), partial(actions[option], value), "small")
        for i, (option, value) in enumerate(named)
    ]


def ways(buttons: list[ui.Node]) -> ui.Node | None:
    """Buttons on a line of their own, under a caution's or an error's text."""
    return ui.node("span.ways", buttons) if buttons else None


def caution(id: str, message: str, actions: Actions, values: dict[str, Any]) -> ui.Node:
    """`values` are the view's own, and keep whether the user has asked for more."""
    text, whole = plain(message), values.get(id, False)
    first, *rest = _SENTENCE_END.split(text, maxsplit=1)
    if len(text) <= _SHORT or not rest:
        return ui.caution(text, ways(offers(id, message, actions)))
    toggle = partial(values.__setitem__, id, not whole)
    more = ui.button(
        f"{id}.more", "Less" if whole else "More", toggle, "link", aria_expanded=str(whole).lower()
    )
    return ui.caution(text if whole else first, more, ways(offers(id, message, actions)))


def note_list(notes: Iterable[str]) -> ui.Node | None:
    """Notes as a list, in the Explorer's words."""
    return ui.notes(map(plain, notes))
