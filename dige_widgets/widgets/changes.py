"""How the views of one state stay in step: one lock, and word of every change."""

import threading
import weakref
from typing import Any


class Changes:
    """What the views of one `State` coordinate through. Programs use `State.observe` instead.

    Attributes
    ----------
    lock : threading.Condition
        Guards all that the views show. Long work runs outside it.
    views : weakref.WeakSet of View
        The open views. The state does not keep them alive.
    observer_error : str
        What a user's observer raised since the last click, for the views to show.
    """

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self.views: weakref.WeakSet[Any] = weakref.WeakSet()
        self.observer_error = ""

    def announce(self) -> None:
        """Tell the views to draw again."""
        with self.lock:
            for view in self.views:
                view._page.refresh()

    def relay(self, change: Any) -> None:
        """Pass a trait's change on to the observers of each view that has the trait."""
        for view in list(self.views):
            if view.has_trait(change.name):
                view.notify_change(type(change)(change, owner=view))
