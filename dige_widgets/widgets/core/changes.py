"""How the views of one state stay in step: one lock, and word of every change."""

import threading
import time
import weakref
from typing import Any


class Changes:
    """What the views of one `State` coordinate through. Programs use `State.observe` instead.

    Attributes
    ----------
    lock : threading.Condition
        Guards all that the views show. Long work runs outside it.
    views : weakref.WeakSet of View
        The open views that are not inside another. The state does not keep them alive.
    observer_error : str
        What a user's observer raised since the last click, for the views to show.
    clicked : bool
        Whether anything was done in a browser.
    watched : bool
        False once every view is closed or no longer shown.
    recovery : Recovery or None
        What keeps the clicked work, once a browser has shown a view.
    hold_until : float
        The time, by `time.monotonic`, until which drawing waits for an analysis that has just begun.
    history : History
        The document that holds all that the user gave or chose, with its earlier versions.
    study : Study
        What reads files into the document.
    """

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self.views: weakref.WeakSet[Any] = weakref.WeakSet()
        self.observer_error = ""
        self.clicked, self.watched = False, True
        self.recovery: Any = None
        self.hold_until = 0.0
        self.history: Any = None
        self.study: Any = None

    def announce(self) -> None:
        """Tell the views to draw again."""
        with self.lock:
            for view in list(self.views):
                view._refresh()
            if self.recovery:
                self.recovery.refresh()

    def await_quick_run(self) -> None:
        """Wait a moment for an analysis that has just begun. Most end in it, and then the views are drawn once."""
        with self.lock:
            self.lock.wait_for(
                lambda: time.monotonic() >= self.hold_until, self.hold_until - time.monotonic()
            )

    def relay(self, change: Any) -> None:
        """Pass a trait's change on to the observers of each view that has the trait."""
        for view in list(self.views):
            if view.has_trait(change.name):
                view.notify_change(type(change)(change, owner=view))
