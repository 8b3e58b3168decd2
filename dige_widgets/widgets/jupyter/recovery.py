"""Keeps what was done by clicking, and offers it back after a crash, a restart or another run of the cell."""

import hashlib
import os
import threading
import time
import weakref
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from dige_widgets._utils.cache import Cache
from dige_widgets.config import settings
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, plural
from dige_widgets.export.saved.archive import load, save

from ...config import recovery_folder
from ...engine.labels import pipeline_label
from ..core import ui
from ..core.tasks import as_dige_error
from ..session.state import State
from . import kernel
from .recovery_files import Stored, Writer, find

#: Seconds from a change until it is on the disk, and how many pieces of work are offered at once.
_PAUSE, _OFFERED = 0.5, 3
#: The notebook's folder. Its name is no key, since "Untitled.ipynb" is usually renamed on the way.
_PLACE = Path(os.environ.get("JPY_SESSION_NAME", "notebook")).absolute().parent
_all: "weakref.WeakSet[Recovery]" = weakref.WeakSet()


def wanted() -> bool:
    """Whether work is kept here. Under Voila, one visitor's files would be offered to the next."""
    return kernel.shell() is not None and not kernel.serves_visitors() and settings().recovery_days > 0


class Recovery:
    """The work on one state, counted from when a browser first showed it. Its code gives that much again."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._given = (state.experiment, state.pipeline)
        key = _key(state.experiment)
        self._writer, self._writing = Writer(key), threading.Lock()
        self._found = find(key, settings().recovery_days)
        #: Restored work, which is removed once this state's own copy is on the disk.
        self._adopted: Stored | None = None
        self._problem = ""
        self._cache = Cache()
        self._save_later = kernel.Later(_PAUSE, self.save)
        _all.add(self)

    def refresh(self) -> None:
        """Save soon. What a program did before the first click is not work that could be lost."""
        if self._state.changes.clicked:
            self._save_later()

    def save(self) -> None:
        """Bring the disk up to date. A failure is shown in the view, and stops nothing."""
        with self._writing:
            problem, found = self._problem, self._found
            try:
                self._save()
                self._problem = ""
            except Exception as error:
                reason = error.strerror if isinstance(error, OSError) else as_dige_error(error)
                self._problem = (
                    f"Your work cannot be kept in {recovery_folder()} ({reason}), so a restart would lose it. "
                    "Download the saved analysis under Export."
                )
            if (problem, found) != (self._problem, self._found):
                self._state.changes.announce()

    def _save(self) -> None:
        state = self._state
        with state.changes.lock:
            exp, pipeline, views = state.experiment, state.pipeline, self._views()
            unsaved = {name: work for name, view in views.items() if (work := view._unsaved()) is not None}
            work = {
                "views": unsaved,
                "tab": getattr(views.get("Explorer"), "tab", None),
                "chosen_stages": sorted(state.chosen_stages),
                "selection": state.selection,
                "contrast": state.contrast,
                "highlight": state.highlight,
            }
        if not views:
            return
        as_given = exp is self._given[0]
        if as_given and pipeline == self._given[1] and not unsaved:
            return self._writer.remove()
        if exp is None and not unsaved:
            return  # starting anew is no reason to lose what was there
        work["pipeline"] = pipeline and pipeline.to_json()
        work["experiment"] = None if exp is None or as_given else self._cache.last(_packed, exp)
        self._writer.write(_about(exp, pipeline), work)
        self._found = []  # restoring now would overwrite this work; the others are offered again next time
        if self._adopted:
            self._adopted.remove()
            self._adopted = None

    def _views(self) -> dict[str, Any]:
        """The state's views, with those inside others, by the name of their class."""
        return {type(view).__name__: view for top in self._state.changes.views for view in top._family()}

    def parts(self, view: Any) -> Iterator[ui.Node]:
        """What `view` shows above its own content."""
        if self._problem:
            yield ui.caution(self._problem)
        in_use = {other._writer.folder for other in list(_all) if other._state.changes.watched}
        offered = [stored for stored in self._found if stored.folder not in in_use]
        for number, stored in enumerate(offered[:_OFFERED]):
            yield ui.node(
                ".recovery",
                ui.node("span", ui.node("b", f"Your work from {_ago(stored.time)} was kept. "), stored.about),
                ui.button(
                    f"recovery.restore.{number}", "Restore", partial(self._restore, stored, view), "small"
                ),
                ui.button(f"recovery.discard.{number}", "Discard", partial(self._discard, stored), "small"),
            )

    def _discard(self, stored: Stored) -> None:
        stored.remove()
        self._found = [other for other in self._found if other is not stored]

    def _restore(self, stored: Stored, offering: Any) -> None:
        state = self._state
        try:
            work = stored.read()
            exp = load(work["experiment"]).experiment if work["experiment"] else self._given[0]
            pipeline = work["pipeline"] and Pipeline.from_json(work["pipeline"])
        except (OSError, ValueError, KeyError, TypeError, DigeError) as error:
            raise DigeError(
                f"This work cannot be read any more ({error}). Discard it.", code="recovery.damaged"
            ) from None
        state.experiment = exp
        if exp and pipeline:
            state.pipeline = pipeline
            state.chosen_stages = frozenset(work["chosen_stages"])
            state.selection = work["selection"]
            state.highlight = work["highlight"]
            state.changes.wanted_contrast = work["contrast"]
        for name, unsaved in work["views"].items():
            view = self._views().get(name) or offering._child_named(name)
            view._resume(unsaved)
        if explorer := self._views().get("Explorer"):
            explorer.tab = work["tab"] or explorer.tab
        self._found, self._adopted = [], stored


def _key(exp: Experiment | None) -> str:
    """Work is offered in the same folder, to a view that was given the same data or likewise none."""
    digest = hashlib.sha256(os.fsencode(_PLACE))
    if exp is not None:
        digest.update(exp.matrix.tobytes() + exp.design.to_csv().encode())
    return digest.hexdigest()[:16]


def _packed(exp: Experiment) -> bytes:
    """The data as a saved analysis with no steps, the one format that holds all of an experiment."""
    return save(Result(experiment=exp, pipeline=Pipeline(), normalized=exp, prepared=exp))


def _about(exp: Experiment | None, pipeline: Pipeline | None) -> str:
    if exp is None:
        return "Files that were being loaded."
    size = f"{plural(len(exp.spots), 'spot')} on {plural(len(exp.gels), 'gel')}"
    return f"{exp.name}{': ' if exp.name else ''}{size}; {pipeline_label(pipeline)}."


def _ago(moment: float) -> str:
    """Not the time of day, since the server's clock may be in another zone."""
    seconds = time.time() - moment
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= length:
            return f"{plural(int(seconds // length), unit)} ago"
    return "a moment ago"
