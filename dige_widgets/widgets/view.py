"""What every view has: the shared state, its own small choices, and a page in the browser."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import anywidget
from traitlets import All, Unicode

from .._utils.progress import Progress
from ..data.experiment import Experiment
from ..engine.pipeline import Pipeline
from ..engine.result import Result
from ..errors import DigeError, require_known
from ..plugin.params import Param
from . import assets, forms, ui
from .memory import Memory, same
from .page import Page
from .state import State
from .table import Table
from .tasks import Task, as_dige_error
from .traits import Guarded, Shared

V = TypeVar("V", bound="View")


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


class View(anywidget.AnyWidget):
    """What all views have in common. Each is an ipywidget.

    Parameters
    ----------
    data : State, Experiment or Result, optional
        A `State` to share with other views, or an experiment or a result to start a state of its own.
    pipeline : Pipeline, optional
        By default the recommended one.
    **traits
        First values of traits, such as `layout` or `selection`.

    Attributes
    ----------
    state : State
        All that the views share.
    result : Result or None
        A read-only trait. Reading it waits for a run that is under way, and warns if the result is outdated.
    pipeline : Pipeline or None
        A trait: the steps and settings.
    contrast : str or None
        A trait: the name of the contrast on show.
    selection : tuple of str
        A trait: the ids of the selected spots.
    """

    _esm = Unicode(assets.main_script()).tag(sync=True)
    _css = Unicode(assets.style()).tag(sync=True)

    result = _AwaitedResult(read_only=True, help="The result on show, once a run under way has ended.")
    pipeline = Shared(help="The steps and settings. Assign to run others.")
    contrast = Shared(help="The name of the contrast on show.")
    selection = Shared(help="The ids of the selected spots. Assign to select.")

    def __init__(
        self, data: State | Experiment | Result | None = None, pipeline: Pipeline | None = None, **traits: Any
    ) -> None:
        self.state = data if isinstance(data, State) else State(data, pipeline)
        if pipeline and isinstance(data, State):
            data.pipeline = pipeline
        self._page = Page(self.state, self._draw_page, self.send)
        #: The values of this view's own controls, by id.
        self._values: dict[str, Any] = {}
        self._memory = Memory()
        self._tasks: dict[str, tuple[Any, Task]] = {}
        self._children: dict[type[View], Any] = {}
        self._prepare()
        for name in traits:
            require_known("trait", name, [known for known in self.trait_names() if known[0] != "_"])
        shared = {name: traits.pop(name) for name in ("contrast", "selection") if name in traits}
        super().__init__(**traits)
        for name, value in shared.items():
            setattr(self, name, value)
        self.on_msg(lambda _, message, buffers: self._page.receive(message, buffers))
        with self.state.changes.lock:
            self.state.changes.views.add(self)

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
        if "_children" in vars(self):  # not so if the arguments were refused
            self._page.close()
            for child in self._children.values():
                child.close()
        super().close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: run this cell in Jupyter to see it. If it stays blank, run `dige doctor`.>"

    def _prepare(self) -> None:
        """Set up what a view keeps for itself. `self.state` is there already."""

    def _parts(self) -> Iterable[Any]:
        """The nodes to show. Called with the state's lock held, so it must be quick."""
        raise NotImplementedError

    def _draw(self) -> ui.Node:
        parts: list[Any] = []
        try:
            parts.extend(self._parts())
        except Exception as error:
            parts.append(ui.error(str(as_dige_error(error))))
        return ui.node(".view", parts, id=type(self).__name__)

    def _draw_page(self) -> ui.Node:
        """The view where it stands alone, with what concerns the whole page."""
        root = self._draw()
        if failure := self.state.changes.observer_error:
            root.children.insert(0, ui.caution(failure))
        return root

    def _child(self, kind: type[V]) -> V:
        """A view that is drawn inside this one by its `_draw()`. It is made once, and closed with this one."""
        if kind not in self._children:
            self._children[kind] = kind(self.state)
        return self._children[kind]

    def _setter(self, id: str) -> Callable[[Any], None]:
        return partial(self._values.__setitem__, id)

    def _choice(
        self, id: str, label: str, options: Mapping[str, str] | Iterable[str], default: str | None = None
    ) -> tuple[str, ui.Node]:
        """The value of a list of this view's own, by default the first, and the list."""
        options = options if isinstance(options, Mapping) else list(options)
        value = next((name for name in (self._values.get(id), default, *options) if name in options), "")
        return value or "", ui.labelled(label, ui.select(id, options, value or "", self._setter(id)))

    def _setting(self, id: str, label: str, param: Param) -> tuple[Any, ui.Node]:
        value = self._values.get(id, param.default)
        return value, forms.field(id, label, param, value, self._setter(id))

    def _table(self, id: str) -> Table:
        return self._values.setdefault(id, Table(id))

    def _fold(self, id: str, title: str, content: Callable[[], Any], open: bool = False) -> ui.Node:
        """A section whose content is made only while it is open."""
        open = self._values.get(id, open)
        toggle = ui.button(
            id, title, partial(self._setter(id), not open), "fold", aria_expanded=str(open).lower()
        )
        try:
            return ui.node("section.section", toggle, open and content(), id=f"{id}.section")
        except DigeError as error:
            return ui.node("section.section", toggle, ui.hint(str(error)), id=f"{id}.section")

    def _job(self, id: str, work: partial[Any], start: str = "") -> tuple[Any, ui.Node]:
        """The answer of `work(progress=...)` or None, and its controls. Other arguments discard the answer.

        `start` labels a button that begins the work; without one it begins by itself.
        """
        asked, task = self._tasks.get(id) or (None, Task(self.state.changes))
        self._tasks[id] = (work, task)

        def run(progress: Progress) -> Any:
            return work(progress=progress)

        if not same(asked, work):
            task.stop() if start else task.start(run)
        idle = not task.running and task.value is None
        begin = idle and ui.button(id, start or "Try again", partial(task.start, run), "primary")
        return task.value, ui.node(".job", begin, ui.status(id, task))


class ResultView(View):
    """A view of the result, which says so when there is none and when it is outdated."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        raise NotImplementedError

    def _parts(self) -> Iterable[Any]:
        state = self.state
        if state.experiment is None:
            yield ui.hint("There is no data yet. Load your files, or an example, under Data.")
        elif state.result is None:
            failure = state.error
            yield ui.hint(f"There is no result yet. {failure}" if failure else "Analysing…")
        else:
            if state.error:
                why = f" {state.data_error}" if state.data_error else ""
                yield ui.caution(f"Outdated. This is the last result that ran: {state.result.pipeline}.{why}")
            parts: list[Any] = []
            try:
                parts.extend(self._result_parts(state.result))
            except DigeError as error:
                parts.append(ui.hint(str(error)))
            yield ui.node(
                ".view.outdated" if state.outdated else ".view", parts, id=f"{type(self).__name__}.body"
            )

    def _upstream(self, result: Result) -> Result:
        """The earliest result with these normalized values, so that a later step's change redoes nothing."""
        if getattr(self._values.get("upstream"), "normalized", None) is not result.normalized:
            self._values["upstream"] = result
        return self._values["upstream"]

    def _contrast_list(self, id: str, result: Result) -> ui.Node | None:
        if len(result.contrasts) < 2:
            return None
        labels = self._memory(_contrast_labels, result)
        value = self.state.contrast or result.contrasts[0]
        return ui.labelled("Contrast", ui.select(id, labels, value, partial(setattr, self.state, "contrast")))

    def _select(self, picked: Mapping[str, Any]) -> None:
        """From a chart or a table: the `spots`, and whether to `add` them to the selection or take them out."""
        old, new = self.state.selection, picked["spots"]
        if not picked.get("add"):
            self.state.selection = new
        elif (removed := set(new)) <= set(old):
            self.state.selection = [spot for spot in old if spot not in removed]
        else:
            self.state.selection = [*old, *new]


def _contrast_labels(result: Result) -> dict[str, str]:
    counts = result.table["call"].ne("").groupby(result.table["contrast"]).sum()
    return {name: f"{name} ({counts[name]:,} changed)" for name in result.contrasts}
