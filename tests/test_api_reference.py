"""Everything public has numpydoc that names its arguments and fields, and docs/api.md is made from it."""

import dataclasses
import inspect
import re
import runpy
from types import SimpleNamespace

import pytest

from support import ROOT

api = SimpleNamespace(**runpy.run_path(ROOT / "docs" / "generate_api.py"))


def named(thing, *headings):
    """The names that a docstring lists under these headings."""
    sections = api.sections(inspect.getdoc(thing) or "")
    heads = [head for heading in headings for head, _ in api.entries(sections.get(heading, ""))]
    return {name for head in heads for name in re.findall(r"\w+", head.partition(":")[0])}


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def faults_of_function(function):
    documented, taken = named(function, "Parameters", "Other Parameters"), inspect.signature(function)
    if not inspect.getdoc(function):
        yield "has no docstring"
    if missing := arguments(function) - documented:
        yield f"does not list the Parameters {sorted(missing)}"
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in taken.parameters.values())
    if (stale := documented - arguments(function)) and not takes_any:
        yield f"lists Parameters that it does not take: {sorted(stale)}"
    if taken.return_annotation not in (None, "None") and not named(function, "Returns", "Yields"):
        yield "has no Returns"


def faults_of_class(kind, made_by_user):
    ours = [base for base in kind.__mro__ if api.is_ours(base)]
    documented = set().union(*(named(base, "Parameters", "Attributes") for base in ours))
    fields = {name for name in vars(kind).get("__annotations__", ()) if name[0] != "_"}
    if made_by_user and "__init__" in vars(kind) and not dataclasses.is_dataclass(kind):
        fields |= arguments(kind.__init__)
    if not kind.__doc__ or kind.__doc__.startswith(f"{kind.__name__}("):  # what dataclass makes up
        yield "has no docstring"
    if missing := fields - documented:
        yield f"does not list the Parameters or Attributes {sorted(missing)}"
    for name, member in api.members(kind).items():
        if not api.is_property(member):
            yield from (f".{name} {fault}" for fault in faults_of_function(getattr(kind, name)))
        elif not member.__doc__ and name not in documented:
            yield f".{name} has no docstring"


def faults():
    for chapter, things in api.public().items():
        for name, thing in things.items():
            if inspect.isclass(thing) and api.is_ours(thing):
                found = faults_of_class(thing, made_by_user=chapter != api.RETURNED)
            else:
                found = faults_of_function(thing) if api.function_of(thing) else ()
            yield from (f"{thing.__module__}: {name} {fault}" for fault in found)


def test_everything_public_has_numpydoc():
    chapters = api.public()
    assert "dige.analyze" in chapters["dige"] and {"Comparison", "Plan"} <= chapters[api.RETURNED].keys()
    found = list(faults())
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("docstring", "fault"),
    [
        ("Adds.\n\nReturns\n-------\nint", "does not list the Parameters ['a', 'b']"),
        ("Adds.\n\nParameters\n----------\na, b : int\n    Terms.", "has no Returns"),
        ("Adds.\n\nParameters\n----------\na, b, c : int\n\nReturns\n-------\nint", "not take: ['c']"),
    ],
)
def test_a_fault_in_a_docstring_is_found(docstring, fault):
    def add(a, b) -> int: ...

    add.__doc__ = docstring
    (found,) = faults_of_function(add)
    assert fault in found


def test_the_reference_is_current():
    current = api.PAGE.read_text(encoding="utf-8") == api.page()
    assert current, "docs/api.md is stale. Run: python docs/generate_api.py"
