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
from dige_widgets.errors import DigeError, plural

from ...config import recovery_folder
from ...engine.labels import pipeline_label
from ...export.saved.packing import Packer
from ..core import ui
from ..core.tasks import as_dige_error
from ..session.document import Document, differing
from ..session.state import State
from ..session.storing import pack_document, unpack_document
from . import kernel
from .recovery_files import Stored, Writer, find, prune
from .recovery_migration import from_version_1

#: Seconds from a change until it is on the disk, and how many pieces of work are offered at once.
_PAUSE, _OFFERED = 0.5, 3
_DOUBLE_CLICK = 0.8
#: The notebook's folder. Its name is no key, since "Untitled.ipynb" is usually renamed on the way.
_PLACE = Path(os.environ.get("JPY_SESSION_NAME", "notebook")).absolute().parent
_all: "weakref.WeakSet[Recovery]" = weakref.WeakSet()


def wanted() -> bool:
    """Whether work is kept here. Where none is to be kept, what was kept earlier is removed."""
    if kernel.is_personal() and not settings().recovery_days:
        prune(0, 0)
    return kernel.is_personal() and settings().recovery_days > 0


class Recovery:
    """The work on one state, counted from when a browser first showed it. Its code gives that much again."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._given = state.changes.history.document
        key = _key(state.experiment)
        prune(settings().recovery_days, settings().recovery_mb)
        self._writer, self._writing = Writer(key), threading.Lock()
        self._found = [stored for stored in find(key) if not stored.in_use]
        #: Restored work, which is removed once this state's own copy is on the disk.
        self._adopted: Stored | None = None
        #: Why the work is not being kept, and what a restoring could not give back.
        self._problem = self._shortfall = ""
        self._discarded = -_DOUBLE_CLICK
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
            doc, views = state.changes.history.document, list(state.changes.views)
            work = {
                "tab": next((view.tab for view in views if view.has_trait("tab")), None),
                "selection": state.selection,
            }
        if not views:
            return
        if not differing(self._given, doc) - {"contrast", "highlight"}:
            return self._writer.remove()
        if doc.base is None and not doc.files.files:
            return  # starting anew is no reason to lose what was there
        work["document"], blobs = self._cache.last(_packed, doc)
        if (size := sum(map(len, blobs.values())) / 1e6) > settings().recovery_mb:
            raise OSError(0, f"it takes {size:,.0f} MB, and the limit is {settings().recovery_mb:g} MB")
        self._writer.write(_about(doc.experiment, doc.pipeline), work, blobs)
        prune(settings().recovery_days, settings().recovery_mb, but=self._writer.folder)
        self._found = []  # the others are offered again next time
        if self._adopted:
            self._adopted.remove()
            self._adopted = None

    def parts(self) -> Iterator[ui.Node]:
        """What stands above a view's own content."""
        yield from map(ui.caution, filter(None, [self._problem, self._shortfall]))
        in_use = {other._writer.folder for other in list(_all) if other._state.changes.watched}
        offered = [stored for stored in self._found if stored.folder not in in_use]
        for stored in offered[:_OFFERED]:
            # A button's id holds its own work's name, so that a second click cannot land on the next one.
            name = stored.folder.name
            yield ui.node(
                ".recovery",
                ui.node("span", ui.node("b", f"Your work from {_ago(stored.time)} was kept. "), stored.about),
                ui.button(f"recovery.restore.{name}", "Restore", partial(self._restore, stored), "small"),
                ui.button(f"recovery.discard.{name}", "Discard", partial(self._discard, stored), "small"),
            )

    def _discard(self, stored: Stored) -> None:
        # The next offer takes this one's place under the pointer, where the second half of a double click lands.
        if time.monotonic() < self._discarded + _DOUBLE_CLICK:
            return
        self._discarded = time.monotonic()
        if not stored.in_use:
            stored.remove()
        self._found = [other for other in self._found if other is not stored]

    def _restore(self, stored: Stored) -> None:
        state = self._state
        try:
            version, work, unpacker = stored.read()
            if version == 1:
                doc, work, self._shortfall = from_version_1(work, unpacker, self._given.experiment)
            else:
                doc = unpack_document(work["document"], unpacker)
        except (OSError, ValueError, KeyError, TypeError, DigeError) as error:
            raise DigeError(
                f"This work cannot be read any more ({error}). Discard it.", code="recovery.damaged"
            ) from None
        state.changes.study.drop_attempt()
        state.changes.history.restore(doc)
        state.selection = [
            spot for spot in work["selection"] if doc.experiment and spot in doc.experiment.spots
        ]
        for view in (view for view in state.changes.views if view.has_trait("tab")):
            view.tab = work["tab"] or view.tab
        self._found, self._adopted = [], stored


def _packed(doc: Document) -> tuple[dict[str, Any], dict[str, bytes]]:
    packer = Packer()
    return pack_document(doc, packer), packer.blobs


def _key(exp: Experiment | None) -> str:
    """Work is offered in the same folder, to a view that was given the same data or likewise none."""
    digest = hashlib.sha256(os.fsencode(_PLACE))
    if exp is not None:
        digest.update(exp.matrix.tobytes() + exp.design.to_csv().encode())
    return digest.hexdigest()[:16]


def _about(exp: Experiment | None, pipeline: Pipeline | None) -> str:
    if exp is None or pipeline is None:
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
