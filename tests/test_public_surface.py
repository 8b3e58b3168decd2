"""Programs and plugins are written against these names, so a line may be added but never changed or removed.

After adding to the public surface, record it: python tests/test_public_surface.py
"""

import ast
import inspect
from pathlib import Path

import dige_builtins
import dige_widgets as dige
from dige_widgets.cli import _parser
from dige_widgets.config import DigeWidgets
from dige_widgets.hookspecs import HOOKS

RECORD = Path(__file__).with_name("public_surface.txt")


def signature(function):
    """Names, order and defaults; no annotations."""
    full = inspect.signature(function)
    bare = [argument.replace(annotation=argument.empty) for argument in full.parameters.values()]
    return str(full.replace(parameters=bare, return_annotation=full.empty))


def described(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("dige_widgets")]
        members = {key: None for base in ours for key in vars(base).get("__annotations__", ())}
        members |= {key: value for base in ours for key, value in vars(base).items()}
        yield name + (signature(thing.__init__) if "__init__" in members else "")
        for key, value in sorted(members.items()):
            if not key.startswith("_"):
                yield f"{name}.{key}{signature(value) if inspect.isfunction(value) else ''}"
    else:
        yield name + (signature(thing) if inspect.isfunction(thing) else "")


def surface():
    yield from described("dige", dige)
    yield from (f"hook {hook}" for hook in HOOKS.values())
    for stage, hook in HOOKS.items():
        for method in getattr(dige_builtins, hook)():
            yield f"{stage} {method.name}"
            yield from (
                f"{stage} {method.name}: {p.name}={p.default!r} {' '.join(p.choices)}".strip()
                for p in method.params
            )
    (commands,) = (action.choices for action in _parser()._actions if action.dest == "command")
    for command, parser in commands.items():
        yield from (
            f"dige {command} {' '.join(action.option_strings) or action.dest}" for action in parser._actions
        )
    yield from (f"setting {name}" for name in DigeWidgets.class_trait_names(config=True))


def test_the_public_surface_is_the_recorded_one():
    recorded, present = set(RECORD.read_text("utf-8").splitlines()), set(surface())
    assert not recorded - present, "These were released, and must keep working."
    assert not present - recorded, "These are new. If they are meant to be public for good, record them."


def test_the_built_ins_use_only_what_any_plugin_may():
    for path in Path(dige_builtins.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("dige_widgets"):
                inner = node.module.partition(".")[2]
                assert not inner or inner in dige.__all__, path
                assert {alias.name for alias in node.names} <= set(
                    (getattr(dige, inner) if inner else dige).__all__
                ), path
            elif isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[1] != "_":
                assert ast.unparse(node.value) == "self", f"{path}: {ast.unparse(node)}"


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in surface()), "utf-8")
