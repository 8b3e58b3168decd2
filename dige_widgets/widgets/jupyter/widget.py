"""A view as an ipywidget: its traits, its page in the browser, and when it works, rests and ends."""

import warnings
from collections.abc import Callable, Hashable, Iterator
from itertools import count
from typing import Any, TypeVar

import anywidget
from ipywidgets import Layout
from traitlets import All, Unicode

from dige_widgets._utils.cache import Cache
from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import require_known

from ..core import ui
from ..core.tasks import Job, Task
from ..session.state import State
from ..session.traits import Guarded, Shared
from ..session.values import Values
from . import assets, cells, kernel, record, recovery
from .page import Page

V = TypeVar("V", bound="StateWidget")
#: Seconds without a showing before work rests. Running a cell again takes a view away for a moment.
_GRACE = 1.0
_NUMBERS = count()


def _prominence(view: "StateWidget") -> tuple[bool, int, int]:
    """Greatest for a view on show that holds others, and among equals for the first that was made."""
    return bool(view._page._clients), len(view._children), -view._number


class _AwaitedResult(Shared):
    """The state's result, once a run that is under way has ended."""

    def get(self, obj: Any, cls: Any = None) -> Result | None:
        state = obj.state
        with state.changes.lock:
            state.analysis.wait()
            if failure := state.error if state.result else state.analysis.error:
                lead = "This result is outdated." if state.result else "There is no result."
                warnings.warn(f"{lead} {failure}", stacklevel=3)
            return state.result


class _AwaitedContrast(Shared):
    """The state's contrast, which is not known before the first result."""

    def get(self, obj: Any, cls: Any = None) -> str | None:
        if obj.state.result is None:
            obj.state.analysis.wait()
        return obj.state.contrast


class StateWidget(anywidget.AnyWidget):
    """The side of a `View` that faces Jupyter."""

    _esm = Unicode(assets.main_script()).tag(sync=True)
    _css = Unicode(assets.style()).tag(sync=True)

    result = _AwaitedResult(read_only=True, help="The result on show, once a run under way has ended.")
    pipeline = Shared(help="The steps and settings. Assign to run others.")
    contrast = _AwaitedContrast(help="The name of the contrast on show.")
    selection = Shared(help="The ids of the selected spots. Assign to select.")

    def __init__(
        self, data: State | Experiment | Result | None = None, pipeline: Pipeline | None = None, **traits: Any
    ) -> None:
        self.state = data if isinstance(data, State) else State(data, pipeline)
        if pipeline and isinstance(data, State):
            data.pipeline = pipeline
        #: The view that this one is drawn inside.
        self._parent: StateWidget | None = traits.pop("_parent", None)
        for name in traits:
            require_known("trait", name, [known for known in self.trait_names() if known[0] != "_"])
        changes = self.state.changes
        self._page = Page(changes, self._draw_page, self._extras, self.send, self._shown)
        #: The values of this view's own controls, by id.
        self._values = Values(changes.history)
        self._cache = Cache()
        self._jobs: dict[str, Job] = {}
        self._children: dict[type[StateWidget], Any] = {}
        #: By cell, the static picture that follows the view's output there.
        self._records: dict[Hashable, record.Record] = {}
        #: Whether it was shown and no longer is.
        self._hidden = False
        self._number = next(_NUMBERS)
        self._rest_later = kernel.Later(_GRACE, self._rest)
        self._prepare()
        for name in traits.keys() & {"contrast", "selection"}:
            setattr(self, name, traits.pop(name))
        super().__init__(**traits)
        if self._parent is None:
            self._own_layout = None if isinstance(traits.get("layout"), Layout) else self.layout
            self.on_msg(lambda _, message, buffers: self._page.receive(message, buffers))
            with changes.lock:
                changes.views.add(self)
                self._follow_views()
            if shell := kernel.shell():
                cells.follow(shell)

    def open(self) -> None:
        """ipywidgets' hook, which connects to the browser. A view inside another needs no connection."""
        if self._parent is None:
            super().open()

    def observe(self, handler: Callable[..., Any], names: Any = All, type: Any = "change") -> None:
        """Call `handler(change)` when a trait changes. If it fails, that is reported and nothing else.

        Parameters
        ----------
        handler : callable
            Gets the change, with its `name`, `old` and `new`.
        names : str or list of str, optional
            The traits to follow; by default all.
        type : str
            As in traitlets.
        """
        # The class's own observers are added before there is a state.
        guarded = Guarded(handler, self.state.changes) if "state" in vars(self) else handler
        super().observe(guarded, names, type)

    def close(self) -> None:
        """Remove the view from the page, and stop its work."""
        if "_own_layout" in vars(self):  # not so if its arguments were refused
            with self.state.changes.lock:
                self._page.clear()
                self._records.clear()
                self.state.changes.views.discard(self)
                for task in self._tasks():
                    task.stop()
                self._follow_views()
                self._rest()
            cells.forget(self)
        super().close()
        if layout := vars(self).get("_own_layout"):
            layout.close()

    def _repr_mimebundle_(self, **options: Any) -> Any:
        content, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        if kernel.shell():
            cells.displayed(self)
        else:  # no cell will end, after which the static picture is displayed
            self.state.analysis.wait(record.PATIENCE)
            content["text/html"] = record.bundle(self.state)["text/html"]
        return content, metadata

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: run this cell in Jupyter to see it. If it stays blank, run `dige doctor`.>"

    def _prepare(self) -> None:
        """Set up what a view keeps for itself. `self.state` is there already."""

    def _draw(self) -> ui.Node:
        raise NotImplementedError

    def _child(self, kind: type[V]) -> V:
        """A view that is drawn inside this one by its `_draw()`. It is made once, and ends with this one."""
        if kind not in self._children:
            self._children[kind] = kind(self.state, _parent=self)
        return self._children[kind]

    def _embedded(self, kind: type["StateWidget"]) -> ui.Node:
        """The drawing of a view inside this one."""
        return self._child(kind)._draw()

    def _family(self) -> Iterator["StateWidget"]:
        """This view and all those inside it."""
        yield self
        for child in self._children.values():
            yield from child._family()

    def _tasks(self) -> Iterator[Task]:
        """All work of this view and of those inside it."""
        yield from self._page.downloads.values()
        for view in self._family():
            yield from (job.task for job in view._jobs.values())
            yield from (value for value in vars(view).values() if isinstance(value, Task))
        if not self.state.changes.views - {self}:
            yield self.state.changes.study.reader

    def _draw_page(self) -> ui.Node:
        """The view where it stands alone, under what concerns the whole state."""
        jobs = [job for view in self._family() for job in view._jobs.values()]
        for job in jobs:
            job.drawn = False
        root, changes = self._draw(), self.state.changes
        for job in jobs:
            if not job.drawn and not job.by_button:  # its tab or section was left
                job.task.pause()
        above = [ui.caution(changes.observer_error)] if changes.observer_error else []
        # One view of a state speaks for all.
        if self is max(changes.views, key=_prominence, default=self):
            above += changes.recovery.parts() if changes.recovery else ()
            if not self.has_trait("tab") and (changes.history.undo_name or changes.history.redo_name):
                above.append(ui.node(".row.toolbar", self._undo_buttons()))
        root.children[:0] = above
        return root

    def _undo_buttons(self) -> Iterator[ui.Node]:
        state, history = self.state, self.state.changes.history
        for word, name, move in (
            ("Undo", history.undo_name, state.undo),
            ("Redo", history.redo_name, state.redo),
        ):
            yield ui.button(
                word.lower(), f"{word} {name or ''}".strip(), move, "small", disabled=name is None
            )

    def _extras(self) -> dict[str, Any]:
        records = [one.id for view in self.state.changes.views for one in view._records.values()]
        return {"selection": self.state.selection, "records": sorted(records)}

    def _refresh(self) -> None:
        self._page.refresh()
        for one in list(self._records.values()):
            one.refresh()

    def _shown(self, shown: bool) -> None:
        """Work goes on when a browser shows the view, and rests soon after none does."""
        changes = self.state.changes
        self._hidden = not shown
        self._follow_views()
        if not shown:
            return self._rest_later()
        for task in self._tasks():
            task.resume()
        if changes.recovery is None and recovery.wanted():
            changes.recovery = recovery.Recovery(self.state)
        changes.announce()

    def _follow_views(self) -> None:
        changes = self.state.changes
        changes.watched = any(not view._hidden for view in changes.views)
        if changes.watched:
            self.state.analysis.resume()

    def _rest(self) -> None:
        with self.state.changes.lock:
            if not self.state.changes.watched:
                self.state.analysis.pause()
                self.state.changes.history.drop_results()
            if self._hidden:
                for task in self._tasks():
                    task.pause()
