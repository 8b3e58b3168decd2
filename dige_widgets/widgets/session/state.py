"""The one observable state that all views of an analysis share."""

import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from traitlets import All, HasTraits, Instance, Unicode, validate
from traitlets import Any as AnyTrait

from dige_widgets._utils.progress import Progress
from dige_widgets.data.design.contrasts import Question
from dige_widgets.data.experiment import Experiment, same_measurements
from dige_widgets.data.model.questions import checked_question
from dige_widgets.data.spots.info import spot_ids
from dige_widgets.engine.pipeline import SETTINGS, Pipeline, Step
from dige_widgets.engine.recommendation import Recommendation, recommend
from dige_widgets.engine.result.result import Result
from dige_widgets.engine.runner import Runner
from dige_widgets.errors import DigeError, choices_hint, require_known
from dige_widgets.export.saved.archive import selected
from dige_widgets.hookspecs import STAGES
from dige_widgets.plugin.registry import NOTEBOOK, registry

from ..core.changes import Changes
from ..core.tasks import Task
from .document import Document, holding
from .history import History
from .storing import document_of
from .study import Study, with_spot_info
from .traits import Guarded

#: Seconds for which a run may go on before the views show its progress.
_QUICK = 0.15
#: The traits that mirror a field of the document.
_IN_DOCUMENT = ("experiment", "pipeline", "contrast", "highlight")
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
        self._history = History(self._show, self._with_recommendation)
        self.changes = Changes()
        self.analysis = Task(self.changes)
        self.data_error: DigeError | None = None
        self.changes.history = self._history
        self.changes.study = Study(self._history, self.changes, self._open)
        #: While true, the traits are being brought in line with a document.
        self._showing = False
        self._runner: Runner | None = None
        #: The document that the traits show, and the data and pipeline that were last run.
        self._shown = self._history.document
        self._asked: tuple[Experiment | None, Pipeline | None] | None = None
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
        self._history.forget()
        registry().observe(self._method_registered)

    @property
    def chosen_stages(self) -> frozenset[str]:
        """The stages that the user chose. The others follow the recommendation when the data changes."""
        return self._history.document.chosen_stages

    @chosen_stages.setter
    def chosen_stages(self, stages: Iterable[str]) -> None:
        self._history.note(chosen_stages=frozenset(stages))

    def undo(self) -> None:
        """Take back the last change of the files, the design, the pipeline or any other choice."""
        with self.changes.lock:
            self.changes.study.drop_attempt()
            self._history.undo()

    def redo(self) -> None:
        """Make the change again that `undo` took back."""
        with self.changes.lock:
            self.changes.study.drop_attempt()
            self._history.redo()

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
            self.changes.study.drop_attempt()
            self._open(document_of(result), result)

    def _open(self, document: Document, result: Result) -> None:
        self._history.restore(document, result)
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
            old, doc = self.experiment, self._history.document
            if old is None or not same_measurements(exp, old):
                raise DigeError(
                    "That experiment has other values or another design. Assign state.experiment.",
                    code="result.other_experiment",
                )
            files = doc.files
            # A part that was changed from elsewhere no longer comes from its file.
            if exp.image is not old.image and (exp.image and exp.image.name) != (
                old.image and old.image.name
            ):
                files = files.with_files({"image": []})
            if not exp.proteins.equals(old.proteins):
                files = files.with_files({"proteins": []})
            doc = with_spot_info(replace(doc, files=files), exp)
            self._history.commit(
                replace(doc, experiment=exp, base=exp if doc.base is doc.experiment else doc.base)
            )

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
        with self.changes.lock, self._history.action() if name in _IN_DOCUMENT else nullcontext():
            super().__setattr__(name, value)

    def notify_change(self, change: Any) -> None:
        """Traitlets' hook. The state is brought in line with a change before any observer hears of it.

        Parameters
        ----------
        change : traitlets.Bunch
            The trait's `name`, and its `old` and `new` values.
        """
        if change.name in _IN_DOCUMENT and not self._showing:
            self._take(change.name, change.new)
        self.changes.announce()
        showing, self._showing = self._showing, False  # what an observer assigns must count
        super().notify_change(change)
        self.changes.relay(change)
        self._showing = showing

    def _recommended(self, old: Pipeline | None, keep_chosen: bool) -> Recommendation:
        if self.experiment is None:
            raise DigeError(_NO_DATA, code="study.none")
        return _recommended(self.experiment, old, self.chosen_stages if keep_chosen else ())

    def _use(self, pipeline: Pipeline | None, chosen: Iterable[str]) -> None:
        """Run a pipeline, even if it is the one in use: its last run may have been cancelled, or its plugin changed."""
        self._asked = None
        with self._history.action():
            self._history.note(pipeline=None)  # drops the cached result
            self._history.change(pipeline=pipeline, chosen_stages=frozenset(chosen))

    def _take(self, name: str, value: Any) -> None:
        """Put a trait that was assigned into the document."""
        history, doc = self._history, self._history.document
        if name == "experiment":
            self.changes.study.drop_attempt()
            choices: dict[str, Any] = {"pipeline": doc.pipeline, "chosen_stages": doc.chosen_stages}
            # Other values of the same spots leave the figures and landmarks as they are.
            if value and doc.experiment and value.spots.equals(doc.experiment.spots):
                choices |= {"settings": doc.settings, "preparative": doc.preparative}
            history.commit(
                Document(**holding(value), **choices, contrast=doc.contrast, highlight=doc.highlight)
            )
        elif name == "pipeline":
            self._use(value, STAGES if value else ())
        else:
            history.note(**{name: value})

    def _show(self, doc: Document, result: Result | None) -> None:
        """Bring the traits in line with a document, and run it unless its result is known."""
        exp, (old, asked) = doc.experiment, self._asked or (self._shown.experiment, None)
        shown, self._shown = self._shown, doc
        measured_alike = bool(exp and old and doc.identity == shown.identity and same_measurements(exp, old))
        if getattr(self._runner, "experiment", None) is not exp:
            self._runner = Runner(exp) if exp else None
        if exp and old and not result and measured_alike and doc.pipeline == asked:
            result = self._relabelled(exp, old)
        self.data_error = _data_error(doc)
        unchanged = (
            exp is old
            and doc.pipeline == asked
            and (result is self.result or self.analysis.running or not result)
        )
        self._asked = (exp, doc.pipeline)
        if exp and doc.pipeline and not result and not unchanged:
            self._run(doc.pipeline)  # first, so that an observer of a trait can wait for its result
        elif not unchanged:
            self.analysis.stop()
        # A study that Python assigns keeps the selection, and shows the last result as outdated until it has its own.
        known = doc.identity == shown.identity or self.experiment is exp
        if exp is None or not (known or result):
            self._mirror(result=None)
        self._mirror(experiment=exp)
        self._mirror(
            pipeline=doc.pipeline,
            selection=[spot for spot in self.selection if exp and known and spot in exp.spots],
            highlight=doc.highlight if exp and doc.highlight in exp.sets else None,
        )
        if result:
            self._finished(result)
        elif self.result and doc.contrast in self.result.contrasts:
            self._mirror(contrast=doc.contrast)
        self.changes.announce()

    def _with_recommendation(self, old: Document, new: Document) -> Document:
        """For new data, the stages that the user did not choose follow the recommendation."""
        exp, before = new.experiment, old.experiment
        if exp is None:
            return new
        given = new.pipeline and before is None and new.chosen_stages == set(STAGES)
        same_data = (
            new.pipeline and before and old.identity == new.identity and same_measurements(exp, before)
        )
        if given or (same_data and (any(exp.sets.values()) or not (new.pipeline and new.pipeline.set_test))):
            return new
        return replace(new, pipeline=_recommended(exp, new.pipeline, new.chosen_stages).pipeline)

    def _relabelled(self, exp: Experiment, old: Experiment) -> Result | None:
        """The result on show with new names and pictures, if it is current and no set test depends on them."""
        result = self.result
        if result is None or result.experiment is not old or self.analysis.running or self.analysis.error:
            return None
        same_sets = exp.sets == old.sets and exp.proteins.equals(old.proteins)
        return (
            None
            if result.pipeline.set_test and not same_sets
            else result
            if exp is old
            else result.with_experiment(exp)
        )

    def _mirror(self, **traits: Any) -> None:
        before, self._showing = self._showing, True
        try:
            for name, value in traits.items():
                self.set_trait(name, value)
        finally:
            self._showing = before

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
        wanted = self._history.document.contrast
        contrast = wanted if wanted in result.contrasts else next(iter(result.contrasts), None)
        self._history.amend(result, contrast=contrast)
        before, self._showing = self._showing, True
        try:
            with self.hold_trait_notifications():
                self.set_trait("result", result)
                self.contrast = contrast
        finally:
            self._showing = before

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


def _data_error(doc: Document) -> DigeError | None:
    if doc.draft and doc.experiment:
        return DigeError("The new files need a design: see Data.", code="study.not_read")
    return DigeError("The design has a fault: see Data.", code="design.faulty") if doc.fault else None


def _can_ask(exp: Experiment, question: Question) -> bool:
    try:
        checked_question(exp, question)
    except DigeError:
        return False
    return True


def _recommended(exp: Experiment, old: Pipeline | None, chosen: Iterable[str]) -> Recommendation:
    """With the settings of `old`, and its steps of the `chosen` stages."""
    if old is None:
        return recommend(exp)
    steps = {stage: getattr(old, stage) for stage in chosen}
    if not any(exp.sets.values()):
        steps.pop("set_test", None)
    settings = {name: getattr(old, name) for name in SETTINGS}
    settings["contrasts"] = [asked for asked in old.contrasts or () if _can_ask(exp, asked)] or None
    try:
        return recommend(exp, **steps, **settings)
    except DigeError:  # a chosen step is faulty or not installed, which the run will say
        return Recommendation(recommend(exp, **settings).pipeline.replace(**steps), "")
