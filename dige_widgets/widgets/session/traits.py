"""Traits that a view shares with its state, and observers whose errors stay their own."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from traitlets import TraitType

from ..core.changes import Changes


class Shared(TraitType[Any, Any]):
    """A view's trait whose value lives in the view's state. It is never synced to the browser."""

    allow_none = True

    def get(self, obj: Any, cls: Any = None) -> Any:
        return getattr(obj.state, str(self.name))

    def set(self, obj: Any, value: Any) -> None:
        # The state checks the value, and tells all its views of the change, this one too.
        if value is not getattr(obj.state, str(self.name)):
            setattr(obj.state, str(self.name), value)


@dataclass(eq=False)
class Guarded:
    """A user's observer. If it fails, that is reported, and the change and the other observers go on."""

    observer: Callable[[Any], object]
    changes: Changes = field(repr=False)

    def __call__(self, change: Any) -> None:
        try:
            self.observer(change)
        except Exception as error:
            name = getattr(self.observer, "__name__", "")
            what = f"Your observer {name}" if name.isidentifier() else "Your observer"
            sentence = f"{what} of '{change['name']}' failed ({type(error).__name__}: {error})."
            logging.getLogger("dige_widgets").error(sentence, exc_info=error)
            self.changes.observer_error = f"{sentence} The analysis is not affected."
            self.changes.announce()

    def __eq__(self, other: object) -> bool:
        """Equal to the bare observer, by which `unobserve` finds it."""
        return self.observer == getattr(other, "observer", other)
