"""The options of `dige run` that ask questions: --contrast, --effect and --slope, with --at and --between."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ..data.design.contrasts import Question, effect, slope


@dataclass
class Asked:
    """One question as it was typed."""

    option: str
    words: list[str]
    at: dict[str, str] = field(default_factory=dict)
    between: list[str] | None = None

    def question(self) -> Question:
        where: dict[str, Any] = {"at": self.at, "between": self.between}
        if self.option == "--slope":
            return slope(*self.words, **where)
        if self.option == "--effect":
            return effect(*self.words, **where)
        first, second = self.words
        return effect("group", first, second, **where) if self.at or self.between else (first, second)


class _Ask(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, words: Any, option: Any = None) -> None:
        namespace.asked = [*(namespace.asked or ()), Asked(option, words)]


class _Narrow(argparse.Action):
    """Adds to the question before it."""

    def __call__(self, parser: Any, namespace: Any, words: Any, option: Any = None) -> None:
        if not namespace.asked:
            raise argparse.ArgumentError(
                self, "put it after the --contrast, --effect or --slope that it is for"
            )
        asked = namespace.asked[-1]
        if asked.between if option == "--between" else words[0] in asked.at:
            raise argparse.ArgumentError(
                self, f"given twice for one question; repeat {asked.option} before it"
            )
        if option == "--between":
            asked.between = words
        else:
            asked.at[words[0]] = words[1]


def add_questions(add: Callable[..., Any]) -> None:
    """Add the options. `arguments.asked` is then None, or an `Asked` for each question in the order typed."""
    for option, action, words, meaning in (
        ("--contrast", _Ask, ("A", "B"), "group A minus group B"),
        ("--effect", _Ask, ("COLUMN", "A", "B"), "level A minus level B of any design column"),
        ("--slope", _Ask, ("COLUMN",), "the log2 change for each unit of a number, such as age"),
        ("--at", _Narrow, ("COLUMN", "LEVEL"), "take the question before it at this level only"),
        (
            "--between",
            _Narrow,
            ("COLUMN", "A", "B"),
            "the question before it in level A minus that in level B",
        ),
    ):
        add(option, action=action, dest="asked", nargs=len(words), metavar=words, help=meaning)
