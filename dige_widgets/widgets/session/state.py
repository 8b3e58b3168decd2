"""The one observable state that all views of an analysis share."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from traitlets import All, HasTraits, Instance, Unicode, validate
from traitlets import Any as AnyTrait

from dige_widgets._utils.progress import Progress
from dige_widgets.data.design.contrasts import Question
from dige_widgets.data.experiment import Experiment, same_measurements
from dige_widgets.data.model.questions import checked_question
from dige_widgets.engine.pipeline import SETTINGS, Pipeline, Step
from dige_widgets.engine.recommendation import Recommendation, recommend
from dige_widgets.engine.result.result import Result
from dige_widgets.engine.runner import Runner
from dige_widgets.errors import DigeError, choices_hint, require_known
from dige_widgets.export.saved.archive import selected, spot_ids
from dige_widgets.hookspecs import STAGES
from dige_widgets.plugin.registry import NOTEBOOK, registry

from ..core.changes import Changes
from ..core.tasks import Task
from .traits import Guarded

#: Seconds for which a run may go on before the views show its progress.
_QUICK = 0.15
_NO_DATA = "There is no data yet. Load it, or assign state.experiment."


class State(HasTraits):
    """What the views show. Assign to a trait to change them all, or `observe` it to follow the user.

    Parameters
    ----------
    data : Experiment or Result, optional
        An experiment is analysed in the background. A result is shown as it is.
    pipeline : Pipeline, optional
        By default the recommended one.

    Attributes
    ----------
    experiment : Experiment or None
        A trait: the data.
    pipeline : Pipeline or None
        A trait: the steps and settings. Assigning None goes back to the recommendation.
    result : Result or None
        A read-only trait: the last good result. It lags while a run is under way; a view's `result` waits.
    contrast : str or None
        A trait: the name of the contrast on show.
    highlight : str or None
        A trait: the name of the set that is marked in the charts.
    selection : tuple of str
        A trait: the ids of the selected spots.
    analysis : Task
        The run in the background: whether it is `running`, its `error`, and `wait()` and `cancel()`.
    chosen_stages : frozenset of str
        The stages that the user chose. The others follow the recommendation when the data changes.
    data_error : DigeError or None
        Why `experiment` is not the data that the user last asked for. New data clears it.
    changes : Changes
        The lock and the signal to redraw that the views share.

    Examples
    --------
    >>> state = dige.widgets.State(dige.example())
    >>> state.observe(lambda change: print(change.new), "selection")
    >>> state.choose(test="welch_t")
    """

    experiment = Instance(Experiment, allow_none=True)
    pipeline = Instance(Pipeline, allow_none=True)
    result = Instance(Result, allow_none=True, read_only=True)
    contrast = Unicode(None, allow_none=True)
    highlight = Unicode(None, allow_none=True)
    selection = AnyTrait(())

    def __init__(self, data: Experiment | Result | None = None, pipeline: Pipeline | None = None) -> None:
        self.changes = Changes()
        self.analysis = Task(self.changes)
        self.chosen_stages: frozenset[str] = frozenset()
        self.data_error: DigeError | None = None
        self._runner: Runner | None = None
        #: While true, a new experiment or pipeline starts no run.
        self._quiet = False
        super().__init__()
        if not isinstance(data, Experiment | Result | None):
            raise DigeError(
                f"An experiment or a result is needed, not {type(data).__name__}. Make one with dige.read(...), "
                "or give nothing and load the files in the widget.",
                code="argument.type",
            )
        if not isinstance(pipeline, Pipeline | None):
            raise DigeError(
                f"pipeline must be a dige.Pipeline, not {type(pipeline).__name__}.", code="argument.type"
            )
        if isinstance(data, Result):
            self.open(data)
        if pipeline:
            self.pipeline = pipeline
        if isinstance(data, Experiment):
            self.experiment = data
        registry().observe(self._method_registered)

    @property
    def error(self) -> DigeError | None:
        """Why there is no result for the data and choices that the user last gave, or None."""
        return self.data_error or self.analysis.error

    @property
    def outdated(self) -> bool:
        """Whether `result` belongs to earlier data or choices."""
        return self.result is not None and (self.analysis.running or self.error is not None)

    def choose(self, **changes: Any) -> None:
        """Change steps or settings, and run again. The other stages stay as they are.

        Parameters
        ----------
        **changes
            Steps and settings as in `dige.analyze`, such as ``test="welch_t"``.
        """
        known = (*STAGES, *SETTINGS)
        for name in changes.keys() - set(known):
            raise DigeError(f"'{name}' is not a stage. {choices_hint(name, known)}", code="choice.unknown")
        with self.changes.lock:
            if self.pipeline is None:
                raise DigeError(_NO_DATA, code="study.none")
            self._use(self.pipeline.replace(**changes), self.chosen_stages | (changes.keys() & STAGES))

    def recommendation(self, keep_chosen: bool = True) -> Recommendation:
        """What is recommended for the data, with the contrasts and settings that are in use.

        Parameters
        ----------
        keep_chosen : bool
            Keep the steps of `chosen_stages`, and recommend the others to suit them.

        Returns
        -------
        Recommendation
            The pipeline and the reason for it.
        """
        return self._recommended(self.pipeline, keep_chosen)

    def use_recommendation(self, keep_chosen: bool = False, **settings: Any) -> None:
        """Run the recommended steps.

        Parameters
        ----------
        keep_chosen : bool
            Change only the stages that are not among `chosen_stages`.
        **settings
            Settings to change in the same run, such as `contrasts`. The others stay.
        """
        for name in settings:
            require_known("setting", name, SETTINGS)
        with self.changes.lock:
            asked = (self.pipeline or Pipeline()).replace(**settings) if settings else self.pipeline
            pipeline = self._recommended(asked, keep_chosen).pipeline
            # What is asked for here is kept even if the design lacks it, so that the run says what is wrong.
            self._use(pipeline.replace(**settings), self.chosen_stages if keep_chosen else ())

    def open(self, result: Result) -> None:
        """Show a finished result as it is, with its data, its pipeline and its saved selection.

        Parameters
        ----------
        result : Result
            From `dige.analyze` or `dige.load`. Nothing is run again.
        """
        with self.changes.lock:
            self.analysis.stop()
            self._quietly(experiment=result.experiment, pipeline=result.pipeline)
            self.chosen_stages, self.data_error = frozenset(STAGES), None
            self._finished(result)
            self.selection = selected(result, None)

    def annotate(self, exp: Experiment) -> None:
        """Take the same measurements with other sets, identifications, image or calibration.

        The pipeline stays exactly as it is, and runs again only if a set test has new sets or proteins to test.

        Parameters
        ----------
        exp : Experiment
            Made from `experiment`, as by `with_sets`, `with_proteins`, `with_image` or `dige.calibrate`.
        """
        with self.changes.lock:
            old, result, data_error = self.experiment, self.result, self.data_error
            if old is None or not same_measurements(exp, old):
                raise DigeError(
                    "That experiment has other values or another design. Assign state.experiment.",
                    code="result.other_experiment",
                )
            current = result is not None and not self.analysis.running and self.analysis.error is None
            self._quietly(experiment=exp)
            self.data_error = data_error
            same_sets = exp.sets == old.sets and exp.proteins.equals(old.proteins)
            if result and current and (same_sets or not result.pipeline.set_test):
                self._finished(result.with_experiment(exp))
            else:
                self.choose()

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
        super().observe(Guarded(handler, self.changes), names, type)

    def __setattr__(self, name: str, value: Any) -> None:
        if "changes" not in vars(self):  # traitlets sets itself up before __init__
            return super().__setattr__(name, value)
        with self.changes.lock:
            super().__setattr__(name, value)

    def notify_change(self, change: Any) -> None:
        """Traitlets' hook. The state is brought in line with a change before any observer hears of it.

        Parameters
        ----------
        change : traitlets.Bunch
            The trait's `name`, and its `old` and `new` values.
        """
        if change.name == "experiment":
            self._follow_experiment(change.old)
        elif change.name == "pipeline" and not self._quiet:
            self._follow_pipeline()
        self.changes.announce()
        quiet, self._quiet = self._quiet, False  # what an observer assigns must run
        super().notify_change(change)
        self.changes.relay(change)
        self._quiet = quiet

    def _recommended(self, old: Pipeline | None, keep_chosen: bool) -> Recommendation:
        if (exp := self.experiment) is None:
            raise DigeError(_NO_DATA, code="study.none")
        if old is None:
            return recommend(exp)
        steps = {stage: getattr(old, stage) for stage in self.chosen_stages} if keep_chosen else {}
        if not any(exp.sets.values()):
            steps.pop("set_test", None)
        settings = {name: getattr(old, name) for name in SETTINGS}
        settings["contrasts"] = [asked for asked in old.contrasts or () if _can_ask(exp, asked)] or None
        try:
            return recommend(exp, **steps, **settings)
        except DigeError:  # a chosen step is faulty or not installed, which the run will say
            return Recommendation(recommend(exp, **settings).pipeline.replace(**steps), "")

    def _use(self, pipeline: Pipeline, chosen: Iterable[str]) -> None:
        self.chosen_stages = frozenset(chosen)
        self._run(pipeline)  # first, so that an observer of the pipeline can wait for its result
        self._quietly(pipeline=pipeline)

    def _quietly(self, **traits: Any) -> None:
        before, self._quiet = self._quiet, True
        try:
            for name, value in traits.items():
                setattr(self, name, value)
        finally:
            self._quiet = before

    def _follow_experiment(self, old: Experiment | None) -> None:
        exp = self.experiment
        self._runner = Runner(exp) if exp else None
        self.data_error = None
        self.selection = [spot for spot in self.selection if exp and spot in exp.spots]
        if exp is None or self.highlight not in exp.sets:
            self.highlight = None
        if exp is None:
            self.analysis.stop()
            self.set_trait("result", None)
        elif not self._quiet:
            given = self.pipeline if old is None and self.chosen_stages == set(STAGES) else None
            self._use(given or self.recommendation().pipeline, self.chosen_stages)

    def _follow_pipeline(self) -> None:
        if self.pipeline:
            self._use(self.pipeline, STAGES)
        elif self.experiment:
            self.use_recommendation()
        else:
            self.chosen_stages = frozenset()

    def _run(self, pipeline: Pipeline) -> None:
        if (runner := self._runner) is None:
            return

        def work(progress: Progress) -> Result:
            result = runner.run(pipeline, None, progress)
            best = recommend(runner.experiment)
            if result.pipeline.steps != best.pipeline.steps:
                return result
            return replace(result, notes=[best.reason, *result.notes])

        self.changes.hold_until = time.monotonic() + _QUICK
        self.analysis.start(work, self._finished)

    def _finished(self, result: Result) -> None:
        self.changes.hold_until = 0.0
        with self.hold_trait_notifications():
            self.set_trait("result", result)
            wanted, self.changes.wanted_contrast = self.changes.wanted_contrast, None
            if wanted in result.contrasts:
                self.contrast = wanted
            elif self.contrast not in result.contrasts:
                self.contrast = next(iter(result.contrasts), None)

    def _method_registered(self) -> None:
        """Run again if a step's function may have been replaced, without the parameters that it lost."""
        with self.changes.lock:
            steps = self.pipeline.steps if self.pipeline else {}
            replaced = {}
            for stage, step in steps.items():
                method = registry().get(stage, step.name) if registry().has(stage, step.name) else None
                if method and method.plugin == NOTEBOOK:
                    known = method.parameters()
                    replaced[stage] = Step(step.name, {k: v for k, v in step.params.items() if k in known})
            if replaced:
                self.choose(**replaced)
                if not self.changes.watched:
                    self.analysis.pause()
            self.changes.announce()

    @validate("selection")
    def _known_spots(self, proposal: Any) -> tuple[str, ...]:
        known = self.experiment.spots if self.experiment else ()
        return () if proposal.value is None else spot_ids(proposal.value, known)

    @validate("contrast")
    def _known_contrast(self, proposal: Any) -> str | None:
        if proposal.value is not None and self.result:
            require_known("contrast", proposal.value, self.result.contrasts)
        return proposal.value

    @validate("highlight")
    def _known_set(self, proposal: Any) -> str | None:
        if proposal.value is not None:
            require_known("set", proposal.value, list(self.experiment.sets if self.experiment else ()))
        return proposal.value


def _can_ask(exp: Experiment, question: Question) -> bool:
    try:
        checked_question(exp, question)
    except DigeError:
        return False
    return True
