"""Notes and cautions on the page: short, and with a button for each way out that one click can take."""

import re
from collections.abc import Callable, Iterator, Mapping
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


def offers(id: str, message: object, actions: Actions) -> Iterator[ui.Node]:
    """A button for each value that the message names, if `actions` can set its option."""
    for i, setting in enumerate(settings_of(message)):
        for j, value in enumerate(setting.values if setting.option in actions else ()):
            label = offer_label(setting.option, value)
            yield ui.button(f"{id}.{i}.{j}", label, partial(actions[setting.option], value), "small")


def caution(id: str, message: str, actions: Actions, values: dict[str, Any]) -> ui.Node:
    """`values` are the view's own, and keep whether the user has asked for more."""
    text, whole = plain(message), values.get(id, False)
    first, *rest = _SENTENCE_END.split(text, maxsplit=1)
    if len(text) <= _SHORT or not rest:
        return ui.caution(text, offers(id, message, actions))
    toggle = partial(values.__setitem__, id, not whole)
    more = ui.button(
        f"{id}.more", "Less" if whole else "More", toggle, "link", aria_expanded=str(whole).lower()
    )
    return ui.caution(text if whole else first, more, offers(id, message, actions))


def note_list(notes: Any) -> ui.Node | None:
    return ui.notes(map(plain, notes))
