"""The documents before and after the current one, for Undo and Redo."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from dige_widgets.engine.result.result import Result

from .document import Document, action_name, differing

#: The most earlier documents that are kept, the most bytes that they may hold, and how many keep their results.
_MOST_STEPS, _MOST_BYTES, _WITH_RESULTS = 100, 200_000_000, 4


@dataclass
class _Entry:
    document: Document
    #: Its result, so that going back runs nothing.
    result: Result | None = None


class History:
    """Holds the current document.

    `show` brings the state in line with a document, given its result if that is known. `follow` gives a new
    document the pipeline that goes with its data.
    """

    def __init__(
        self,
        show: Callable[[Document, Result | None], None],
        follow: Callable[[Document, Document], Document],
    ) -> None:
        self._show, self._follow = show, follow
        self._past: list[_Entry] = []
        self._future: list[_Entry] = []
        #: The current entry, and the one before the action that is under way.
        self._now = self._start = _Entry(Document())
        self._acting = False

    @property
    def document(self) -> Document:
        return self._now.document

    @property
    def undo_name(self) -> str | None:
        """What Undo would take back; None if there is nothing."""
        return action_name(self._past[-1].document, self.document) if self._past else None

    @property
    def redo_name(self) -> str | None:
        return action_name(self.document, self._future[-1].document) if self._future else None

    @contextmanager
    def action(self) -> Iterator[None]:
        """All that changes inside is one step. If it fails, nothing has changed."""
        if self._acting:
            yield
            return
        self._start, self._acting = self._now, True
        try:
            yield
        except BaseException:
            if self._now is not self._start:
                self._go(self._start)
            raise
        finally:
            self._acting = False
        if differing(self._start.document, self.document):
            self._past.append(self._start)
            self._future.clear()
            self._trim()

    def note(self, **changes: Any) -> None:
        """Record what the state has taken already."""
        with self.action():
            self._now = self._entry(replace(self.document, **changes))

    def amend(self, result: Result, **changes: Any) -> None:
        """Add what follows from the current document, and so is no step."""
        self._now.document, self._now.result = replace(self.document, **changes), result

    def commit(self, document: Document) -> None:
        """Make this the current document."""
        with self.action():
            self._go(self._entry(self._follow(self.document, document)))

    def restore(self, document: Document, result: Result | None = None) -> None:
        """Make a stored document the current one, exactly as it is."""
        with self.action():
            self._go(_Entry(document, result))

    def change(self, **changes: Any) -> None:
        self.commit(replace(self.document, **changes))

    def undo(self) -> None:
        self._move(self._past, self._future)

    def redo(self) -> None:
        self._move(self._future, self._past)

    def forget(self) -> None:
        """Keep only the current document."""
        self._past.clear()
        self._future.clear()

    def drop_results(self) -> None:
        for entry in (*self._past, *self._future):
            entry.result = None

    def _entry(self, document: Document) -> _Entry:
        old = self._now.document
        still_holds = document.experiment is old.experiment and document.pipeline == old.pipeline
        return _Entry(document, self._now.result if still_holds else None)

    def _move(self, source: list[_Entry], target: list[_Entry]) -> None:
        if source:
            with self.action():
                target.append(self._now)
                self._go(source.pop())
                self._start = self._now  # moving through the history is no step of it
            self._trim()

    def _go(self, entry: _Entry) -> None:
        self._now = entry
        self._show(entry.document, entry.result)

    def _trim(self) -> None:
        for entry in (*self._past[:-_WITH_RESULTS], *self._future[:-_WITH_RESULTS]):
            entry.result = None
        # Documents share most of what they hold, so each array and file counts once. The last step always stays.
        held = _sizes(self.document)
        limit = sum(held.values()) + _MOST_BYTES
        for count, entry in enumerate(reversed(self._past)):
            held |= _sizes(entry.document)
            if count >= _MOST_STEPS or (count and sum(held.values()) > limit):
                del self._past[:-count]
                break


def _sizes(document: Document) -> dict[int, int]:
    """The bytes of a document's large parts, by their ids."""
    uploads = [*(file for files in document.files.files.values() for file in files), document.preparative]
    sizes = {id(file): len(getattr(file, "content", b"")) for file in uploads}
    for exp in filter(None, (document.base, document.experiment)):
        arrays: tuple[Any, ...] = (exp.matrix, exp.x, exp.y, exp.image.pixels if exp.image else None)
        arrays += tuple(exp.spot_info.scans.arrays()) if exp.spot_info.scans else ()
        sizes |= {id(array): array.nbytes for array in arrays if array is not None}
    return sizes
