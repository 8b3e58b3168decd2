"""What views are written with: their own small choices, sections, tables and long work."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from dige_widgets._utils.cache import same
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.result.readable import contrast_title
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError, plural
from dige_widgets.export.wording import plain
from dige_widgets.plugin.params import Param

from ...engine.labels import pipeline_label
from ..core import forms, ui
from ..core.table import Table
from ..core.tasks import Job, Task, as_dige_error
from ..jupyter.widget import StateWidget

#: An ontology gives thousands of sets, which no menu can show. The table under Sets has them all.
_MOST_SETS = 300


class View(StateWidget):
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

    def _parts(self) -> Iterable[Any]:
        """The nodes to show. Called with the state's lock held, so it must be quick."""
        raise NotImplementedError

    def _draw(self) -> ui.Node:
        parts: list[Any] = []
        try:
            for part in self._parts():
                parts += ui.node("", part).children  # which runs any generator in it
        except Exception as error:
            parts.append(ui.error(plain(as_dige_error(error))))
        return ui.node(".view", parts, id=type(self).__name__)

    def _link(self, tab: str, text: str, kind: str = "link") -> ui.Node | None:
        """A button that opens one of the Explorer's tabs; None where the view stands alone."""
        owner: Any = self
        while owner is not None and not owner.has_trait("tab"):
            owner = owner._parent
        id = f"{type(self).__name__}.to.{tab}"
        return owner and ui.button(id, text, partial(setattr, owner, "tab", tab), kind)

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
        return self._values.passing.setdefault(id, Table(id))

    def _fold(self, id: str, title: str, content: Callable[[], Any], open: bool = False) -> ui.Node:
        """A section whose content is made only while it is open."""
        open = self._values.passing.get(id, open)
        toggle = ui.button(
            id,
            title,
            partial(self._values.passing.__setitem__, id, not open),
            "fold",
            aria_expanded=str(open).lower(),
        )
        try:
            return ui.node("section.section", toggle, open and content(), id=f"{id}.section")
        except DigeError as error:
            return ui.node("section.section", toggle, ui.hint(plain(error)), id=f"{id}.section")

    def _job(self, id: str, work: partial[Any], start: str = "") -> tuple[Any, ui.Node]:
        """The answer of `work(progress=...)` or None, and its controls. Other arguments discard the answer.

        `start` labels a button that begins the work; without one it begins by itself.
        """
        job = self._jobs.setdefault(id, Job(Task(self.state.changes), by_button=bool(start)))
        asked, task = job.work, job.task
        job.work, job.drawn = work, True

        def run(progress: Progress) -> Any:
            return work(progress=progress)

        if same(asked, work):
            task.resume()
        elif start:
            task.stop()
        else:
            task.start(run)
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
            yield ui.hint(f"There is no result yet. {plain(failure)}" if failure else "Analysing…")
        else:
            if state.error:
                why = f" {plain(state.data_error)}" if state.data_error else ""
                yield ui.caution(
                    f"Outdated. This is the last result that ran: {pipeline_label(state.result.pipeline)}.{why}"
                )
            parts: list[Any] = []
            try:
                parts.extend(self._result_parts(state.result))
            except DigeError as error:
                parts.append(ui.hint(plain(error)))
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
        labels = self._cache.last(_contrast_labels, result)
        value = self.state.contrast or result.contrasts[0]
        return ui.labelled("Contrast", ui.select(id, labels, value, partial(setattr, self.state, "contrast")))

    def _set_options(self, result: Result) -> dict[str, str]:
        """The sets for a menu, by their labels. Of very many, these are the user's own, the marked one and the largest."""
        sets = result.experiment.spot_info.sets
        names = list(sets.spots)
        if len(names) > _MOST_SETS:
            names.sort(
                key=lambda name: (
                    name != self.state.highlight,
                    name in sets.members or name in sets.ontology.names,
                    -len(sets.spots[name]),
                )
            )
            names = sorted(names[:_MOST_SETS], key=lambda name: sets.label(name).casefold())
        return {name: sets.label(name) for name in names}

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
    return {
        name: f"{contrast_title(result, name)} ({plural(counts[name], 'spot')})" for name in result.contrasts
    }
