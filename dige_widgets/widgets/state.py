"""The one observable state that all views of an analysis share."""

import threading
import weakref
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from traitlets import Any as AnyTrait
from traitlets import HasTraits, Instance, Unicode, observe, validate

from .._utils.progress import Progress
from ..data.experiment import Experiment
from ..engine.pipeline import SETTINGS, Pipeline, Step
from ..engine.recommendation import Recommendation, recommend
from ..engine.result import Result
from ..engine.runner import Runner
from ..errors import DigeError, choices_hint, require_known
from ..export.archive import selected, spot_ids
from ..hookspecs import STAGES
from ..plugin.registry import NOTEBOOK, registry
from .tasks import Task


class State(HasTraits):
    """What the views show. Assign to a trait to change them all, or `observe` it to follow the user.

    `result` is the last good one, and lags while a run is under way; a view's `result` waits for the run.
    """

    experiment = Instance(Experiment, allow_none=True)
    pipeline = Instance(Pipeline, allow_none=True)
    result = Instance(Result, allow_none=True, read_only=True)
    #: The contrast on show, and the set that is marked in the charts.
    contrast = Unicode(None, allow_none=True)
    highlight = Unicode(None, allow_none=True)
    #: The ids of the selected spots, as a tuple.
    selection = AnyTrait(())

    def __init__(self, data: Experiment | Result | None = None, pipeline: Pipeline | None = None) -> None:
        self._lock = threading.Condition()
        self._listeners: list[weakref.WeakMethod[Callable[[], None]]] = []
        self._analysis = Task(self._lock, self._touch)
        self._runner: Runner | None = None
        #: The stages that the user chose. The others follow the recommendation when the data changes.
        self._named: set[str] = set()
        #: Counts the methods registered since. Views pass it to what they remember, so that a new one is seen.
        self._registered = 0
        self._quiet = False
        #: Why the data on show is not what the user last asked for.
        self._data_fault: DigeError | None = None
        super().__init__()
        if not isinstance(data, Experiment | Result | None):
            raise DigeError(
                f"An experiment or a result is needed, not {type(data).__name__}. Make one with dige.read(...), "
                "or give nothing and load the files in the widget."
            )
        if not isinstance(pipeline, Pipeline | None):
            raise DigeError(f"pipeline must be a dige.Pipeline, not {type(pipeline).__name__}.")
        if isinstance(data, Result):
            self._open(data)
        if pipeline:
            self.pipeline = pipeline
        if isinstance(data, Experiment):
            self.experiment = data
        registry().observe(self._method_registered)

    def __setattr__(self, name: str, value: Any) -> None:
        with vars(self).get("_lock") or nullcontext():
            super().__setattr__(name, value)

    @property
    def outdated(self) -> bool:
        """Whether `result` belongs to earlier data or choices."""
        return self.result is not None and (self._analysis.running or self._fault is not None)

    @property
    def _fault(self) -> DigeError | None:
        return self._data_fault or self._analysis.error

    def choose(self, **changes: Any) -> None:
        """Change steps or settings, given as in `dige.analyze`. The other stages stay as they are."""
        known = (*STAGES, *SETTINGS)
        for name in changes.keys() - set(known):
            raise DigeError(f"'{name}' is not a stage. {choices_hint(name, known)}")
        with self._lock:
            if self.pipeline is None:
                raise DigeError("There is no data yet. Load it, or assign state.experiment.")
            self._use(self.pipeline.replace(**changes), self._named | (changes.keys() & STAGES))

    def _use(self, pipeline: Pipeline, named: Iterable[str]) -> None:
        self._named = set(named)
        self._run(pipeline)  # first, so that an observer of the pipeline can wait for its result
        self._quietly(pipeline=pipeline)

    def _recommend(self) -> None:
        """Every step as recommended; the contrasts, permutations and seed stay."""
        self._use(self._recommended(()).pipeline, ())

    def _recommended(self, named: Iterable[str]) -> Recommendation:
        exp, old = self.experiment, self.pipeline
        assert exp
        if old is None:
            return recommend(exp)
        steps = {stage: getattr(old, stage) for stage in named}
        if not any(exp.sets.values()):
            steps.pop("set_test", None)
        contrasts = [pair for pair in old.contrasts or () if set(pair) <= set(exp.groups)] or None
        settings = {"contrasts": contrasts, "permutations": old.permutations, "seed": old.seed}
        try:
            return recommend(exp, **steps, **settings)
        except DigeError:  # a named step is faulty or not installed, which the run will say
            return Recommendation(recommend(exp, **settings).pipeline.replace(**steps), "")

    def _open(self, result: Result) -> None:
        """Show a finished result as it is."""
        with self._lock:
            self._analysis.stop()
            self._quietly(experiment=result.experiment, pipeline=result.pipeline)
            self._named = set(STAGES)
            self._finished(result)
            self.selection = selected(result, None)

    def _with_sets(self, exp: Experiment) -> None:
        """The same data with other sets. The pipeline stays exactly as it is."""
        self._quietly(experiment=exp)
        self.choose()

    def _quietly(self, **traits: Any) -> None:
        before, self._quiet = self._quiet, True
        try:
            for name, value in traits.items():
                setattr(self, name, value)
        finally:
            self._quiet = before

    @observe("experiment")
    def _experiment_changed(self, change: Any) -> None:
        exp = self.experiment
        self._runner, self._data_fault = Runner(exp) if exp else None, None
        self.selection = [spot for spot in self.selection if exp and spot in exp.spots]
        if exp is None or self.highlight not in exp.sets:
            self.highlight = None
        if exp is None:
            self._analysis.stop()
            self.set_trait("result", None)
        elif not self._quiet:
            given = self.pipeline if change.old is None else None
            self._use(given or self._recommended(self._named).pipeline, self._named)

    @observe("pipeline")
    def _pipeline_changed(self, change: Any) -> None:
        if self._quiet:
            return
        if self.pipeline:
            self._use(self.pipeline, STAGES)
        elif self.experiment:
            self._recommend()

    def _run(self, pipeline: Pipeline) -> None:
        if (runner := self._runner) is None:
            return

        def work(progress: Progress) -> Result:
            result, best = runner.run(pipeline, None, progress), recommend(runner.experiment)
            usual = result.pipeline.steps == best.pipeline.steps
            return replace(result, notes=[best.reason, *result.notes]) if usual else result

        self._analysis.start(work, self._finished)

    def _finished(self, result: Result) -> None:
        with self.hold_trait_notifications():
            self.set_trait("result", result)
            if self.contrast not in result.contrasts:
                self.contrast = next(iter(result.contrasts), None)

    def _method_registered(self) -> None:
        """Run again if a step's function may have been replaced, without the parameters that it lost."""
        with self._lock:
            self._registered += 1
            steps = self.pipeline.steps if self.pipeline else {}
            changes = {}
            for stage, step in steps.items():
                if (
                    registry().has(stage, step.name)
                    and (method := registry().get(stage, step.name)).plugin == NOTEBOOK
                ):
                    known = method.parameters()
                    changes[stage] = Step(step.name, {k: v for k, v in step.params.items() if k in known})
            if changes:
                self.choose(**changes)
            self._touch()

    @validate("selection")
    def _known_spots(self, proposal: Any) -> tuple[str, ...]:
        known = self.experiment.spots if self.experiment else ()
        return () if proposal.value is None else spot_ids(proposal.value, known)

    @validate("contrast", "highlight")
    def _known_name(self, proposal: Any) -> str | None:
        contrasts = self.result.contrasts if self.result else [proposal.value]
        sets = self.experiment.sets if self.experiment else {}
        what, known = ("contrast", contrasts) if proposal.trait.name == "contrast" else ("set", list(sets))
        if proposal.value is not None:
            require_known(what, proposal.value, known)
        return proposal.value

    @observe("result", "contrast", "highlight", "selection")
    def _touch(self, change: Any = None) -> None:
        """Tell the views to draw again."""
        self._listeners = [listener for listener in self._listeners if listener()]
        for listener in self._listeners:
            if callback := listener():
                callback()

    def _listen(self, callback: Callable[[], None]) -> None:
        self._listeners.append(weakref.WeakMethod(callback))
