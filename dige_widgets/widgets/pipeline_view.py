"""The pipeline: a picker and a form for each stage, the contrasts, and ready-made pipelines."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

from ..data.contrasts import contrast_name
from ..data.experiment import Experiment
from ..engine.feasibility import contrasts_of, offers, refusals
from ..engine.pipeline import Pipeline, Step
from ..engine.recommendation import Recommendation, presets, recommend
from ..errors import DigeError, plural
from ..hookspecs import STAGES
from ..plugin.method_record import Method, Refusal
from ..plugin.params import Param
from ..plugin.records import Contrast
from ..plugin.registry import registry
from . import forms, ui
from .memory import installed_methods
from .state import State
from .view import View

_RECOMMENDED, _OWN = "Recommended", "Your own choice"
_PERMUTING = (
    Param("How many, for the methods that permute.", name="permutations", kind="int", low=1),
    Param("The same seed gives the same permutations.", name="seed", kind="int", low=0),
)


@dataclass(frozen=True)
class _Advice:
    """All that the registry and the recommendation say about a design and a pipeline."""

    best: Recommendation
    #: Ready-made pipelines, and why a design refuses each.
    ready: dict[str, Pipeline]
    unready: dict[str, str | None]
    #: By stage and method, why it cannot be chosen.
    refused: dict[str, dict[str, Refusal | None]]
    #: What is recommended, given the stages that the user chose.
    given: Recommendation


_ReadyMade = tuple[Recommendation, dict[str, Pipeline], dict[str, Refusal | None]]


def _ready_made(exp: Experiment, methods: list[Method]) -> _ReadyMade:
    best = recommend(exp)
    ready = {_RECOMMENDED: best.pipeline} | presets(exp)
    unready = {name: next(iter(refusals(exp, preset).values()), None) for name, preset in ready.items()}
    return best, {name: one if unready[name] else one.completed() for name, one in ready.items()}, unready


def _advice(state: State, exp: Experiment, pipeline: Pipeline, ready_made: _ReadyMade) -> _Advice:
    refused = offers(exp, pipeline)
    for stage, step in ready_made[
        0
    ].pipeline.steps.items():  # these come with parameters that suit the design
        if getattr(pipeline.steps.get(stage), "name", None) != step.name:
            refused[stage][step.name] = refusals(exp, pipeline.replace(**{stage: step})).get(stage)
    return _Advice(*ready_made, refused, state.recommendation())


def _title(stage: str) -> str:
    return stage.replace("_", " ").capitalize()


def _installed(stage: str, step: Step | None) -> Method | None:
    return registry().get(stage, step.name) if step and registry().has(stage, step.name) else None


class PipelineView(View):
    """Choose and tune the method of each stage."""

    def _parts(self) -> Iterable[Any]:
        state = self.state
        if state.experiment is None or state.pipeline is None:
            yield ui.hint("The pipeline can be chosen once there is data.")
            return
        exp, pipeline = state.experiment, state.pipeline
        advice = self._memory(
            _advice, state, exp, pipeline, self._memory(_ready_made, exp, installed_methods())
        )
        opened = self._values.get("opened")
        panel = None
        if opened in STAGES:
            panel = self._stage_panel(opened, exp, pipeline, advice)
        elif opened:
            panel = self._contrast_panel(exp, pipeline) if opened == "contrasts" else self._reasons(advice)
        yield ui.node(
            ".bar",
            ui.node(".stages", (self._picker(stage, pipeline, advice) for stage in STAGES)),
            self._summary(exp, pipeline, advice),
            self._fault(),
            panel and ui.node(".panel", panel),
        )
        yield self._suggestion(pipeline, advice.given)
        yield (ui.caution(str(problem)) for problem in registry().problems)

    def _opener(self, name: str, text: str, label: str | None = None) -> ui.Node:
        opened = self._values.get("opened") == name
        toggle = partial(self._setter("opened"), None if opened else name)
        return ui.button(
            f"open.{name}", text, toggle, "link", aria_expanded=str(opened).lower(), aria_label=label
        )

    def _picker(self, stage: str, pipeline: Pipeline, advice: _Advice) -> ui.Node:
        step, best, refused = (
            pipeline.steps.get(stage),
            advice.best.pipeline.steps.get(stage),
            advice.refused[stage],
        )
        options = {"": "None"}
        for method in registry().methods(stage):
            remark = "recommended" if best and best.name == method.name else ""
            if reason := refused.get(method.name):
                remark = reason.brief
            options[method.name] = f"{method.label} ({method.name})" + (f": {remark}" if remark else "")
        chosen, shown, changed = _installed(stage, step), "None", ""
        if step:
            options.setdefault(step.name, f"{step.name}: not installed")
            shown, defaults = (chosen.label, chosen.parameters()) if chosen else (step.name, {})
            changed = ", ".join(
                f"{k}: {forms.shown(v)}" for k, v in step.params.items() if defaults.get(k, ...) != v
            )
        picker = ui.select(
            stage, options, step.name if step else "", partial(self._pick, stage, best), refused
        )
        picker.attributes |= {"aria-label": _title(stage), "title": chosen and chosen.summary}
        faulty = getattr(self.state.analysis.error, "stage", None) == stage
        look = ".faulty" if faulty else "" if step else ".off"
        return ui.node(
            ".stage",
            ui.node(
                ".stage-name",
                ui.node("span.label", _title(stage)),
                self._opener(stage, "options", f"{_title(stage)} options"),
            ),
            ui.node(
                ".picker", ui.node(f"span.face{look}", shown, changed and ui.node("small", changed)), picker
            ),
        )

    def _pick(self, stage: str, best: Step | None, name: str) -> None:
        """A new method starts from its defaults, or as recommended. The error rate stays."""
        step = best if best and best.name == name else Step(name).completed(stage) if name else None
        old = getattr(self.state.pipeline, stage)
        if stage == "adjuster" and step and old and "alpha" in old.params:
            step = Step(name, {**step.params, "alpha": old.params["alpha"]}, step.plugin)
        self.state.choose(**{stage: step})

    def _summary(self, exp: Experiment, pipeline: Pipeline, advice: _Advice) -> ui.Node:
        current = next((name for name, ready in advice.ready.items() if ready.steps == pipeline.steps), _OWN)
        options = {
            name: f"{name}: not for this design" if why else name for name, why in advice.unready.items()
        }
        options |= {_OWN: _OWN} if current == _OWN else {}

        def start_from(name: str) -> None:
            if name == _RECOMMENDED:
                self.state.use_recommendation()
            elif name != _OWN:
                self.state.choose(**{stage: getattr(advice.ready[name], stage) for stage in STAGES})

        ready = ui.select("preset", options, current, start_from, advice.unready)
        ready.attributes["aria-label"] = "Ready-made pipeline"
        size = f"{plural(len(exp.spots), 'spot')}, {plural(len(exp.gels), 'gel')}"
        running = self.state.analysis.running and ui.status("analysis", self.state.analysis)
        return ui.row(
            ready,
            self._opener("reasons", "Why?", "About the ready-made pipelines"),
            self._opener("contrasts", "Contrasts"),
            ui.node(".count", running or (f"{exp.name}: {size}" if exp.name else size)),
        )

    def _fault(self) -> ui.Node | None:
        if (fault := self.state.analysis.error) is None:
            return None
        if fault.stage:
            return ui.error(ui.node("b", f"{_title(fault.stage)}: "), str(fault))
        return ui.error(f"{fault} ", ui.button("rerun", "Run again", self.state.choose, "small"))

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
            f"{Pipeline(**{stage: step}) if step else 'none'} as the {_title(stage).lower()}"
            for stage, step in steps.items()
        )
        use = ui.button("suggestion", "Use it", partial(state.use_recommendation, keep_chosen=True), "small")
        return ui.hint(f"With your choices, {better} would suit better. ", use)

    def _reasons(self, advice: _Advice) -> Iterator[ui.Node]:
        yield ui.node("p", advice.best.reason)
        for name, pipeline in advice.ready.items():
            why = advice.unready[name]
            yield ui.hint(ui.node("b", name), f": {pipeline}", why and f". {why}")

    def _stage_panel(self, stage: str, exp: Experiment, pipeline: Pipeline, advice: _Advice) -> Iterator[Any]:
        step = pipeline.steps.get(stage)
        if step and (method := _installed(stage, step)):
            values, columns = method.parameters() | dict(step.params), list(exp.design.columns)
            fields = [
                forms.field(
                    f"{stage}.{p.name}",
                    p.name,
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
                    forms.field(param.name, param.name, param, getattr(pipeline, param.name), change)
                )
            yield ui.node(
                "p", ui.node("b", method.label), f" ({method.name}, from {method.plugin}). {method.summary}"
            )
            yield fields and ui.node(".form", fields)
            yield method.citation and ui.node("p.help", method.citation)
        else:
            yield ui.node("p", f"No {_title(stage).lower()} is in use.")

        def others() -> ui.Node:
            rows = []
            for other in registry().methods(stage):
                reason = advice.refused[stage].get(other.name)
                about = [f". {other.summary} ", reason and ui.node("i", reason)]
                rows.append(ui.node("li", ui.node("b", other.label), about))
            return ui.node("ul.notes", rows)

        barred = sum(map(bool, advice.refused[stage].values()))
        title = "What each method does" + (f", and why {barred} cannot be used here" if barred else "")
        yield self._fold(f"methods.{stage}", title, others, open=step is None)

    def _tune(self, stage: str, name: str, value: Any) -> None:
        step = getattr(self.state.pipeline, stage)
        self.state.choose(**{stage: Step(step.name, {**step.params, name: value}, step.plugin)})

    def _set(self, name: str, value: Any) -> None:
        self.state.choose(**{name: value})

    def _contrast_panel(self, exp: Experiment, pipeline: Pipeline) -> Iterator[ui.Node]:
        yield ui.hint("Which groups to compare. 'A - B' is A over B, so 'up' means more in A.")
        chosen, fields = pipeline.contrasts or contrasts_of(exp, pipeline), []
        for i, (earlier, later) in enumerate(combinations(exp.groups, 2)):
            pair = (earlier, later) if (earlier, later) in chosen else (later, earlier)
            name = contrast_name(pair)
            id = f"contrast.{i}"
            box = ui.checkbox(id, name, pair in chosen, partial(self._compare, exp, pair, pair))
            flip = partial(self._compare, exp, pair, (pair[1], pair[0]), True)
            fields.append(
                ui.node(
                    ".row.toolbar",
                    box,
                    ui.button(f"{id}.reverse", "reverse", flip, "link", aria_label=f"Reverse {name}"),
                )
            )
        yield ui.node(".form", fields)

    def _compare(self, exp: Experiment, old: Contrast, new: Contrast, wanted: bool) -> None:
        pipeline = self.state.pipeline or Pipeline()
        pairs = [
            pair for pair in pipeline.contrasts or contrasts_of(exp, pipeline) if set(pair) <= set(exp.groups)
        ]
        at = pairs.index(old) if old in pairs else len(pairs)
        pairs[at : at + 1] = [new] if wanted else []
        if not pairs:
            raise DigeError("At least one contrast is needed. Tick another one first.")
        self.state.choose(contrasts=pairs)
