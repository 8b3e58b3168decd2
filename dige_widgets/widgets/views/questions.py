"""The questions that a study is asked: their list, and menus that build one in the design's own words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

from dige_widgets.data.design.contrasts import Effect, FTest, Question, Slope, as_pair, contrast_name
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.model.questions import checked_question
from dige_widgets.engine.feasibility import contrasts_of
from dige_widgets.errors import DigeError

from ..core import ui
from ..session.state import State

_KINDS = {
    "effect": "The difference of two",
    "slope": "The change for each unit",
    "any": "Any difference at all",
}
#: A column with more labels than this cannot narrow a question: too few samples would share one.
_MOST_LEVELS = 8


def asked(state: State) -> tuple[Question, ...]:
    """The user's questions, or else those that the design asks by itself."""
    assert state.experiment and state.pipeline
    return state.pipeline.contrasts or contrasts_of(state.experiment, state.pipeline)


def ask(state: State, question: Question) -> None:
    """Add a question, and show its answer once it is there."""
    assert state.experiment
    question = checked_question(state.experiment, question)
    question = as_pair(question) or question
    state.changes.history.note(contrast=contrast_name(question))
    _use(state, list(dict.fromkeys([*asked(state), question])))


def _use(state: State, questions: Sequence[Question] | None) -> None:
    """The steps that the user has not chosen follow the questions."""
    state.use_recommendation(keep_chosen=True, contrasts=questions)


def sentence(question: Question) -> str:
    """A question as one would say it."""
    if isinstance(question, FTest):
        first, *others = question.factors
        if others:
            return f"Does the effect of {first} depend on {' and '.join(others)}?"
        return f"Is there any difference by {first}?"
    if isinstance(question, tuple):
        question = Effect("group", *question)
    where = "".join(f", where {column} is {level}" for column, level in question.at)
    if isinstance(question, Slope):
        alone, change = f"change with {question.column}", f"change with {question.column}"
    else:
        lead = "" if question.factor == "group" else f"{question.factor} "
        alone = f"are higher or lower in {lead}{question.level} than in {question.reference}"
        change = f"change from {lead}{question.reference} to {question.level}"
    if question.between:
        return "Is the {} larger or smaller in {} {} than in {}{}?".format(change, *question.between, where)
    return f"Which spots {alone}{where}?"


def _reversed(question: Question) -> Question | None:
    """The same question with 'up' and 'down' exchanged, if it has two sides."""
    if isinstance(question, tuple):
        return question[1], question[0]
    if isinstance(question, Effect):
        return replace(question, level=question.reference, reference=question.level)
    return None


class Questions:
    """Keeps the menus' choices between redraws. `id` leads the ids of its controls."""

    def __init__(self, id: str, state: State) -> None:
        self._id, self._state = id, state
        self._chosen: dict[str, str] = {}
        #: By column, the level that the question is narrowed to, or the two that it is compared between.
        self._narrowed: dict[str, tuple[str, ...]] = {}

    def draw(self) -> Iterator[Any]:
        exp, pipeline = self._state.experiment, self._state.pipeline
        if exp is None or pipeline is None:
            return
        yield self._builder(exp)
        questions = asked(self._state)
        yield ui.node("ul.questions", (self._line(questions, at) for at in range(len(questions))))
        if pipeline.contrasts:
            back = partial(_use, self._state, None)
            yield ui.row(
                ui.button(f"{self._id}.default", "Back to the design's own questions", back, "small")
            )

    def _line(self, questions: tuple[Question, ...], at: int) -> ui.Node:
        name, opposite = contrast_name(questions[at]), _reversed(questions[at])

        def put(*instead: Question) -> None:
            changed = [*questions[:at], *instead, *questions[at + 1 :]]
            if not changed:
                raise DigeError(
                    "At least one question is needed. Ask another one first.", code="contrast.too_few"
                )
            if instead and name == self._state.contrast:
                self._state.changes.history.note(contrast=contrast_name(instead[0]))
            _use(self._state, list(dict.fromkeys(changed)))

        id = f"{self._id}.{at}"
        return ui.node(
            "li",
            ui.node("span", sentence(questions[at])),
            opposite
            and ui.button(
                f"{id}.reverse", "Reverse", partial(put, opposite), "link", aria_label=f"Reverse {name}"
            ),
            ui.button(f"{id}.remove", "Remove", put, "link", aria_label=f"Remove {name}"),
        )

    def _menu(self, name: str, label: str, options: dict[str, str], default: str = "") -> tuple[str, ui.Node]:
        value = next(value for value in (self._chosen.get(name), default, *options) if value in options)
        menu = ui.select(f"{self._id}.{name}", options, value, partial(self._chosen.__setitem__, name))
        return value, ui.labelled(label, menu)

    def _builder(self, exp: Experiment) -> Iterator[Any]:
        columns = _comparable(exp)
        if not columns:
            yield ui.hint("No column of the design tells the samples apart. Edit the design under Data.")
            return
        column, about = self._menu("column", "About", {name: name for name in columns})
        levels = exp.levels(column)
        kinds = _kinds(exp, column)
        kind, kind_menu = self._menu("kind", "Look for", {name: _KINDS[name] for name in kinds})
        menus: list[Any] = [about, len(kinds) > 1 and kind_menu]
        question: Question = FTest((column,)) if kind == "any" else Slope(column)
        if kind == "effect":
            level, first = self._menu("level", "Compare", {name: name for name in levels}, levels[-1])
            reference, second = self._menu(
                "reference", "With", {name: name for name in levels if name != level}
            )
            question = Effect(column, level, reference)
            menus += [first, second]
        if isinstance(question, Effect | Slope):
            others = [name for name in columns if name != column and len(exp.levels(name)) <= _MOST_LEVELS]
            narrowed = {name: self._narrowing(exp, name) for name in others}
            at = tuple((name, own[0]) for name, own in narrowed.items() if len(own) == 1)
            between = next(((name, own[0], own[1]) for name, own in narrowed.items() if len(own) == 2), None)
            question = replace(question, at=at, between=between)
            menus += [self._narrowing_menu(exp, name) for name in others]
        yield ui.row(menus)
        button = ui.button(f"{self._id}.ask", "Ask", partial(ask, self._state, question), "primary")
        yield ui.node(".row.toolbar", button, ui.node("span.sentence", sentence(question)))

    def _narrowing(self, exp: Experiment, column: str) -> tuple[str, ...]:
        own = self._narrowed.get(column, ())
        return own if set(own) <= set(exp.levels(column)) else ()

    def _narrowing_menu(self, exp: Experiment, column: str) -> ui.Node:
        levels = exp.levels(column)
        ways: list[tuple[str, ...]] = [(), *((level,) for level in levels), *permutations(levels[::-1], 2)]
        labels = ["All together", *(f"Only {level}" for level in levels)]
        labels += [" versus ".join(pair) for pair in ways[len(labels) :]]

        def choose(number: str) -> None:
            way = ways[int(number)]
            if len(way) == 2:  # a question has one such comparison
                self._narrowed = {name: own for name, own in self._narrowed.items() if len(own) < 2}
            self._narrowed[column] = way

        options = {str(number): label for number, label in enumerate(labels)}
        chosen = str(ways.index(self._narrowing(exp, column)))
        return ui.labelled(f"For {column}", ui.select(f"{self._id}.for.{column}", options, chosen, choose))


def _comparable(exp: Experiment) -> list[str]:
    """The columns that describe the samples and tell them apart, the study's factors first."""
    info = exp.design_info
    others = [column for column, role in info.roles.items() if role in ("other", "time", "batch")]
    columns = dict.fromkeys([*info.factors, *others])
    samples = len(set(info.samples[~exp.is_pool]))
    # A label for each sample is a name or a remark.
    return [
        column
        for column in columns
        if len(exp.levels(column)) > 1
        and (column == "group" or info.is_number(column) or len(exp.levels(column)) < samples)
    ]


def _kinds(exp: Experiment, column: str) -> list[str]:
    """What can be asked of a column, the most likely first."""
    count, number = len(exp.levels(column)), exp.design_info.is_number(column)
    if number and count > _MOST_LEVELS and column not in exp.design_info.factors:
        return ["slope"]
    return ["effect", *["slope"] * number, *["any"] * (count > 2)]
