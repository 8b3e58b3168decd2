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
#: A caution that is longer shows its first sentences, and the rest on request.
_SHORT = 230
_LEAD = re.compile(r"^Caution[:,.] *")
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z'])")


def analysis_actions(state: State) -> Actions:
    """The ways out that change the pipeline."""

    def choose(stage: str, step: Any) -> None:
        best = getattr(state.recommendation(keep_chosen=False).pipeline, stage)
        state.choose(**{stage: best if best and best.name == step else step})  # with the options that suit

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
    text, buttons = _LEAD.sub("", plain(message)), offers(id, message, actions)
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
