"""The pipeline: a picker and a form for each stage, the questions, and ready-made pipelines."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from dige_widgets.data.experiment import Experiment
from dige_widgets.engine.pipeline import Pipeline, Step, chain
from dige_widgets.engine.recommendation import Recommendation
from dige_widgets.errors import plural
from dige_widgets.export.wording import method_label, plain, stage_title
from dige_widgets.hookspecs import STAGES
from dige_widgets.plugin.params import Param
from dige_widgets.plugin.registry import registry

from ...._utils.text import lower_first
from ....engine.extensions import plugin_presets
from ....engine.feasibility import refusals
from ....engine.labels import pipeline_label
from ....engine.pipeline import unchained
from ....notes import Note
from ....plugin.method_record import Method
from ....plugin.registry import installed_methods
from ...core import forms, ui
from ...session.state import State
from .. import notices
from ..questions import Questions
from ..view import View
from .pipeline_choices import RECOMMENDED, Choices, choices_for, ready_made

_OWN = "Your own choice"
#: Six headings must fit side by side.
_SHORT = {"model": "Model", "adjuster": "Adjustment"}
_PERMUTING = (
    Param(
        "The number of random permutations of the labels.",
        label="Permutations",
        name="permutations",
        kind="int",
        low=1,
    ),
    Param("The same seed gives the same permutations.", label="Random seed", name="seed", kind="int", low=0),
)


def run_status(state: State) -> ui.Node:
    """The run's progress, or else which study is open."""
    if state.analysis.running:
        return ui.node(".count", ui.status("analysis", state.analysis))
    if (exp := state.experiment) is None or state.data_error:
        return ui.node(".count")
    size = f"{plural(len(exp.spots), 'spot')}, {plural(len(exp.gels), 'gel')}"
    return ui.node(".count", f"{exp.name}: {size}" if exp.name else size)


def run_fault(state: State) -> ui.Node | None:
    """Why the last run gave nothing, with the ways on that take one click."""
    if (fault := state.analysis.error) is None:
        return None
    buttons = notices.offers("fault", fault, notices.analysis_actions(state))
    if fault.stage in state.chosen_stages:

        def leave_to_recommendation() -> None:
            state.chosen_stages -= {fault.stage}
            state.use_recommendation(keep_chosen=True)

        label = f"Use the recommended {stage_title(fault.stage).lower()}"
        buttons.append(ui.button("fault.recommended", label, leave_to_recommendation, "small"))
    elif not fault.stage:
        buttons.append(ui.button("rerun", "Run again", state.choose, "small"))
    return ui.error(
        fault.stage and ui.node("b", f"{stage_title(fault.stage)}: "), plain(fault), notices.ways(buttons)
    )


def _installed(stage: str, step: Step | None) -> Method | None:
    return registry().get(stage, step.name) if step and registry().has(stage, step.name) else None


def _options(stage: str, best: Step | None, refused: Mapping[str, Note | None]) -> dict[str, str]:
    """A stage's methods, each with a word on why it is recommended or refused."""
    options = {"": "None"}
    for method in registry().methods(stage):
        options[method.name] = method.label
        if reason := refused.get(method.name):
            options[method.name] += f": {reason.values.get('brief', reason)}"
        elif best and best.name == method.name:
            options[method.name] += ": recommended"
    return options


def _changed_parameters(step: Step, method: Method | None) -> str:
    """Those that differ from the defaults. One that is switched on needs no value."""
    values = [
        (param, step.params.get(param.name, param.default)) for param in (method.params if method else ())
    ]
    return ", ".join(
        lower_first(param.label) + f": {param.worded(value)}" * (value is not True)
        for param, value in values
        if value != param.default
    )


class PipelineView(View):
    """Choose and tune the method of each stage. The arguments are those of every view."""

    def _prepare(self) -> None:
        self._questions = Questions("contrast", self.state)

    def _parts(self) -> Iterable[Any]:
        state = self.state
        if state.experiment is None or state.pipeline is None:
            yield ui.hint("The pipeline can be chosen once there is data.")
            return
        exp, pipeline = state.experiment, state.pipeline
        ready = self._cache.last(ready_made, exp, pipeline.contrasts, installed_methods())
        choices = self._cache.last(choices_for, state, exp, pipeline, ready)
        opened = self._values.get("opened")
        panel = None
        if opened in STAGES:
            panel = self._stage_panel(opened, exp, pipeline, choices)
        elif opened:
            panel = self._questions.draw() if opened == "contrasts" else self._reasons(choices)
        yield ui.node(
            ".bar",
            ui.node(".stages", (self._picker(stage, pipeline, choices) for stage in STAGES)),
            self._summary(pipeline, choices),
            self._parent is None and run_fault(state),  # the Explorer shows it also while this view is away
            panel and ui.node(".panel", panel),
        )
        yield self._suggestion(pipeline, choices.given)
        yield (ui.caution(str(problem)) for problem in (*registry().problems, *choices.failures))

    def _opener(self, name: str, text: str, label: str | None = None) -> ui.Node:
        opened = self._values.get("opened") == name
        toggle = partial(self._setter("opened"), None if opened else name)
        return ui.button(
            f"open.{name}", text, toggle, "link", aria_expanded=str(opened).lower(), aria_label=label
        )

    def _picker(self, stage: str, pipeline: Pipeline, choices: Choices) -> ui.Node:
        step, best = pipeline.steps.get(stage), choices.best.pipeline.steps.get(stage)
        refused, method, title = choices.refused[stage], _installed(stage, step), stage_title(stage)
        options = _options(stage, best, refused)
        if step:
            options.setdefault(step.name, f"{step.name}: not installed")
        picker = ui.select(
            stage, options, step.name if step else "", partial(self._pick, stage, best), refused
        )
        picker.attributes |= {"aria-label": title, "title": method and method.summary}
        look = "" if step else ".off"
        if getattr(self.state.analysis.error, "stage", None) == stage:
            look = ".faulty"
        changed = step and _changed_parameters(step, method)
        face = ui.node(f"span.face{look}", method_label(stage, step), changed and ui.node("small", changed))
        name = ui.node(
            ".stage-name",
            ui.node("span.label", _SHORT.get(stage, title)),
            self._opener(stage, "options", f"{title} options"),
        )
        return ui.node(".stage", name, ui.node(".picker", face, picker))

    def _pick(self, stage: str, best: Step | None, name: str) -> None:
        """A new method starts from its defaults, or as recommended. An error rate that the user typed stays."""
        step = Step(name).completed(stage) if name else None
        if best and best.name == name:
            step = best
        old = getattr(self.state.pipeline, stage)
        presets = plugin_presets(self.state.experiment)[0].values() if self.state.experiment else ()
        of_preset = any(
            one.adjuster
            and old
            and (one.adjuster.name, one.adjuster.params.get("alpha")) == (old.name, old.params.get("alpha"))
            for one in presets
        )
        if stage == "adjuster" and step and old and "alpha" in old.params and not of_preset:
            step = Step(name, {**step.params, "alpha": old.params["alpha"]}, step.plugin)
        self.state.choose(**{stage: step})

    def _summary(self, pipeline: Pipeline, choices: Choices) -> ui.Node:
        current = next((name for name, ready in choices.ready.items() if ready.steps == pipeline.steps), _OWN)
        options = {
            name: f"{name}: not for this design" if why else name for name, why in choices.unready.items()
        }
        options |= {_OWN: _OWN} if current == _OWN else {}

        def start_from(name: str) -> None:
            if name == RECOMMENDED:
                self.state.use_recommendation()
            elif name != _OWN:
                self.state.choose(**{stage: getattr(choices.ready[name], stage) for stage in STAGES})

        ready = ui.select("preset", options, current, start_from, choices.unready)
        ready.attributes["aria-label"] = "Ready-made pipeline"
        return ui.row(
            ready,
            self._opener("reasons", "Why?", "About the ready-made pipelines"),
            self._opener("contrasts", "Questions"),
            self._parent is None and run_status(self.state),
        )

    def _suggestion(self, pipeline: Pipeline, given: Recommendation) -> ui.Node | None:
        """A choice leaves the other stages alone, even where others would now suit better."""
        state = self.state
        differing = [
            stage
            for stage in STAGES
            if stage not in state.chosen_stages and getattr(pipeline, stage) != getattr(given.pipeline, stage)
        ]
        if not differing or not pipeline.test:
            return None
        steps = {stage: getattr(given.pipeline, stage) for stage in differing}
        better = " and ".join(
            f"'{method_label(stage, step)}' as the {stage_title(stage).lower()}"
            for stage, step in steps.items()
        )
        use = ui.button("suggestion", "Use it", partial(state.use_recommendation, keep_chosen=True), "small")
        return ui.hint(f"With your choices, {better} would suit better. ", use)

    def _reasons(self, choices: Choices) -> Iterator[ui.Node]:
        yield ui.node("p", choices.best.reason)
        for name, pipeline in choices.ready.items():
            why = choices.unready[name]
            yield ui.hint(ui.node("b", name), f": {pipeline_label(pipeline)}", why and f". {plain(why)}")

    def _stage_panel(
        self, stage: str, exp: Experiment, pipeline: Pipeline, choices: Choices
    ) -> Iterator[Any]:
        step = pipeline.steps.get(stage)
        if step and (method := _installed(stage, step)):
            values, columns = method.parameters() | dict(step.params), list(exp.design.columns)
            fields = [
                forms.field(
                    f"{stage}.{p.name}",
                    p.label,
                    p,
                    values[p.name],
                    partial(self._tune, stage, p.name),
                    columns,
                )
                for p in method.params
            ]
            for param in _PERMUTING if method.tally or stage == "set_test" else ():
                change = partial(self._set, param.name)
                fields.append(
                    forms.field(param.name, param.label, param, getattr(pipeline, param.name), change)
                )
            yield ui.node(
                "p",
                ui.node("b", method.label),
                method.plugin not in ("", "dige_builtins")
                and f" (from the plugin {method.plugin.replace('_', '-')})",
                f". {method.summary}",
            )
            yield fields and ui.node(".form", fields)
            yield stage == "normalizer" and self._chaining(exp, step)
            yield method.citation and ui.node("p.help", method.citation)
        else:
            yield ui.node("p", f"No {stage_title(stage).lower()} is in use.")

        def others() -> ui.Node:
            rows = []
            for other in registry().methods(stage):
                reason = choices.refused[stage].get(other.name)
                about = [f". {other.summary} ", reason and ui.node("i", reason)]
                rows.append(ui.node("li", ui.node("b", other.label), about))
            return ui.node("ul.notes", rows)

        barred = sum(map(bool, choices.refused[stage].values()))
        title = "What each method does" + (f", and why {barred} cannot be used here" if barred else "")
        yield self._fold(f"methods.{stage}", title, others, open=step is None)

    def _chaining(self, exp: Experiment, step: Step) -> ui.Node:
        """Runs a further normalizer after those in use, or takes the last one away."""
        methods, links = registry().methods("normalizer"), unchained(step)
        refused = {
            method.name: refusals(exp, Pipeline(normalizer=chain(step, method.name))).get("normalizer")
            for method in methods
        }

        def use(*normalizers: Any) -> None:
            self.state.choose(normalizer=chain(*filter(None, normalizers)).completed("normalizer"))

        options = {"": "Nothing"} | {method.name: method.label for method in methods}
        return ui.row(
            ui.labelled("Then apply", ui.select("normalizer.then", options, "", partial(use, step), refused)),
            len(links) > 1
            and ui.button("normalizer.shorten", "Remove the last step", partial(use, *links[:-1]), "small"),
        )

    def _tune(self, stage: str, name: str, value: Any) -> None:
        step = getattr(self.state.pipeline, stage)
        self.state.choose(**{stage: Step(step.name, {**step.params, name: value}, step.plugin)})

    def _set(self, name: str, value: Any) -> None:
        self.state.choose(**{name: value})
