"""Writes docs/api.md from the public docstrings: python docs/generate_api.py"""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import dige_widgets as dige
from dige_widgets import hookspecs, registry

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
<!-- Generated from the docstrings by `python docs/generate_api.py`. Edit those, not this page. -->

# Python reference

Every public function, class and hook, after `import dige_widgets as dige`. `help()` and Shift+Tab show the same text.
The statistical methods and their parameters are in [Methods](methods.md)."""
RETURNED = "What the functions return"
#: The numpydoc sections that list entries, each a line with an indented description.
LISTS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")


def public() -> dict[str, dict[str, Any]]:
    """By chapter and name, every public function, class and constant, each under its first name."""
    top = {name: getattr(dige, name) for name in dige.__all__}
    modules = {name: thing for name, thing in top.items() if inspect.ismodule(thing)} | {"registry": registry}
    chapters = {"dige": {f"dige.{name}": thing for name, thing in top.items() if name not in modules}}
    chapters["Hooks"] = {hook: getattr(hookspecs, hook) for hook in hookspecs.HOOKS.values()}
    seen = {id(thing) for thing in top.values()}
    for prefix, module in modules.items():
        own = {f"dige.{prefix}.{name}": getattr(module, name) for name in module.__all__}
        chapters[f"dige.{prefix}"] = {name: thing for name, thing in own.items() if id(thing) not in seen}
        seen |= set(map(id, own.values()))

    # The list grows as it is walked: a returned class may hold or return another.
    things = [thing for chapter in chapters.values() for thing in chapter.values()]
    returned = {}
    for thing in things:
        for kind in _classes_given_by(thing):
            # `Experiment.spot_info` is for the host, which is free to change what it holds.
            if id(kind) not in seen and kind.__name__ != "SpotInfo":
                seen.add(id(kind))
                things.append(kind)
                returned[kind.__name__] = kind
    return chapters | {RETURNED: dict(sorted(returned.items()))}


def _classes_given_by(thing: Any) -> Iterator[type]:
    """Our own classes among the annotations of what a function returns, or of what a class holds."""
    if inspect.isclass(thing):
        annotations = [a for name, a in vars(thing).get("__annotations__", {}).items() if name[0] != "_"]
        for member in members(thing).values():
            yield from _classes_given_by(member)
    else:
        thing = function_of(thing)
        annotations = [thing.__annotations__.get("return")] if thing else []
    for word in re.findall(r"\w+", str(annotations)):
        found = vars(sys.modules[thing.__module__]).get(word)
        if inspect.isclass(found) and is_ours(found) and word[0] != "_":
            yield found


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("dige_widgets")


def function_of(thing: Any) -> Any:
    """The plain function behind a function, method or property; None for anything else."""
    for attribute in ("fget", "func", "__func__"):
        thing = getattr(thing, attribute, thing)
    return thing if inspect.isfunction(thing := inspect.unwrap(thing)) else None


def is_property(member: Any) -> bool:
    return isinstance(member, property | cached_property)


def members(kind: type) -> dict[str, Any]:
    """The public methods and properties that a class itself defines."""
    return {name: member for name, member in vars(kind).items() if name[0] != "_" and function_of(member)}


def sections(docstring: str) -> dict[str, str]:
    """A docstring's text by numpydoc heading; what precedes them all is under ''."""
    parts = re.split(r"(?m)^([A-Z][A-Za-z ]+)\n-{3,}\n", docstring)
    return {heading: text.strip("\n") for heading, text in zip(["", *parts[1::2]], parts[::2])}


def entries(section: str) -> list[tuple[str, str]]:
    """Each entry's first line, and its description."""
    split = [entry.partition("\n") for entry in re.split(r"\n+(?=\S)", section) if entry]
    return [(head, textwrap.dedent(description)) for head, _, description in split]


def page() -> str:
    chapters = public()
    contents = [f"- **{title}**: {', '.join(map(_link, things))}" for title, things in chapters.items()]
    parts = [INTRODUCTION, "\n".join(contents)]
    for title, things in chapters.items():
        parts.append(f"## {title}")
        for name, thing in things.items():
            parts += [f"### {name}", *_entry(name, thing, made_by_user=title != RETURNED)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _link(name: str) -> str:
    anchor = name.lower().replace(".", "")
    return f"[{name.rpartition('.')[2]}](#{anchor})"


def _entry(name: str, thing: Any, made_by_user: bool) -> Iterator[str]:
    if isinstance(thing, dige.needs.Need):
        yield f"A method with this need takes only experiments that have {thing.what}."
    elif inspect.isclass(thing) and is_ours(thing):
        if made_by_user and inspect.isfunction(thing.__init__):
            yield _call(name, thing.__init__)
        yield from _markdown(inspect.getdoc(thing))
        for key, member in members(thing).items():
            yield f"#### {thing.__name__}.{key}"
            yield "" if is_property(member) else _call(key, function_of(member))
            yield from _markdown(inspect.getdoc(getattr(thing, key)))
    elif function := function_of(thing):
        yield _call(name, function)
        yield from _markdown(inspect.getdoc(thing))
    elif isinstance(thing, str | tuple):
        yield f"`{thing!r}`"
    else:
        yield {
            "dige.Contrast": "The type of a pair of groups `(A, B)`, which means A minus B.",
            "dige.hookimpl": "The decorator that marks a plugin's function as one of the [hooks](#hooks).",
        }.get(name, "A constant.")


def _call(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in ("self", "cls")
    ]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    lines = textwrap.wrap(re.sub(r"=<[^>]*>", "=...", text), 110, subsequent_indent="    ")
    return "\n".join(["```py", *lines, "```"])


def _markdown(docstring: str | None) -> Iterator[str]:
    for heading, text in sections(docstring or "").items():
        if heading:
            yield f"**{heading}**"
        if heading in LISTS:
            yield "\n".join(_item(head, description) for head, description in entries(text))
        elif heading == "Examples":
            yield f"```pycon\n{text}\n```"
        else:
            yield text.replace("``", "`").replace("::\n", ":\n")


def _item(head: str, description: str) -> str:
    name, _, kind = head.partition(" : ")
    text = (
        f"- `{name.replace('`', '')}`" + (f" ({kind})" if kind else "") + (description and f": {description}")
    )
    return text.replace("``", "`").replace("\n", "\n  ")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
