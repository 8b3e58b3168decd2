"""The public surface as lines of text, and the rule for when a later line still keeps an earlier one.

| A line | Is kept by |
|---|---|
| `name(arguments)` | A signature under which every call that worked still means the same |
| `name: a, b, c` | A list that has these items in this order, among any others |
| Anything else | The same line |

To record what was added: python tests/surface.py
"""

import ast
import inspect
import re
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd

import dige_builtins
import dige_widgets as dige
from dige_widgets.cli import _parser
from dige_widgets.config import DigeWidgets
from dige_widgets.hookspecs import HOOKS

RECORD = Path(__file__).with_name("public_surface.txt")
#: Modules outside `dige.__all__` that the manual or the examples import from.
MODULES = ("errors", "hookspecs", "permutation", "registry")


def surface():
    yield from _described("dige", dige)
    yield from _modules()
    for name, value in returned().items():
        yield from _contents(name, value)
    yield from _methods()
    yield from _command()
    for name, trait in sorted(DigeWidgets.class_traits(config=True).items()):
        yield f"setting {name} = {trait.default()!r}"


def returned():
    """One value of each kind that a public function returns, by the call that gives it."""
    exp = dige.simulate("dye_swap", spots=120, sets=3, effect=2, on_off=0.05)
    steps = {"normalizer": "log2", "model": "m6", "imputer": "knn", "test": "moderated_t", "adjuster": "bh"}
    result = dige.analyze(exp, **steps, set_test="depps", permutations=20)
    plain = dige.analyze(exp, normalizer="sc_quantile", test="moderated_t")
    proteins = dige.io.read_proteins(pd.DataFrame({"spot": ["1", "2"], "accession": ["P06733", "P06733"]}))
    pipelines = [plain.pipeline, plain.pipeline.replace(test="welch_t")]
    comparison, loaded = dige.compare(exp, pipelines), dige.load(dige.save(plain))
    return {
        "analyze()": result,
        "analyze().pipeline.test": result.pipeline.test,
        "analyze().with_experiment().proteins": plain.with_experiment(exp.with_proteins(proteins)).proteins,
        "bias_scores()": dige.bias_scores(plain),
        "check_design()[0]": dige.check_design(dige.simulate("two_groups", spots=30, gels=4))[0],
        "check_samples()": dige.check_samples(dige.simulate("rough", spots=400)),
        "cluster()": dige.cluster(plain),
        "compare()": comparison,
        "compare().pair()": comparison.pair(),
        "compare_models()": dige.compare_models(exp, ["m1", "m3"]),
        "evaluate_imputation()": dige.evaluate_imputation(plain, vary={"k": [2, 3]}),
        "gel_layout()": dige.gel_layout({"A": 2, "B": 2}),
        "io.read_proteins()": proteins,
        "leave_one_out()": dige.leave_one_out(plain),
        "load()": loaded,
        "load().provenance": loaded.provenance,
        "methods()": dige.methods(),
        "plan()": dige.plan(plain),
        "propose_design()": dige.propose_design(exp.values),
        "recommend()": dige.recommend(exp),
        "simulate()": exp,
        "trial()": dige.trial(exp, pipelines, repeats=2),
    }


def members(kind):
    """The public attributes that our own code gives to a class, by name; None for a field with no default."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("dige_widgets")]
    found = {key: None for base in ours for key in vars(base).get("__annotations__", ())}
    found |= {key: value for base in ours for key, value in vars(base).items()}
    return {key: value for key, value in sorted(found.items()) if key == "__init__" or key[0] != "_"}


def _signature(function):
    """Names, order and defaults; no annotations."""
    full = inspect.signature(function)
    bare = [argument.replace(annotation=argument.empty) for argument in full.parameters.values()]
    text = str(full.replace(parameters=bare, return_annotation=full.empty))
    return re.sub(r"=<[^>]*>", "=...", text)


def _described(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from _described(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        own = members(thing)
        yield name + (_signature(thing.__init__) if own.pop("__init__", None) else "")
        for key, value in own.items():
            yield from _described(f"{name}.{key}", getattr(value, "__func__", value))
    else:
        yield name + (_signature(thing) if inspect.isfunction(thing) else "")


def _modules():
    for name in MODULES:
        module = import_module(f"dige_widgets.{name}")
        own = re.findall(r"(?m)^(?:def |class |(?=\w+ = ))([A-Za-z]\w*)", inspect.getsource(module))
        names = sorted(getattr(module, "__all__", own))
        yield f"dige_widgets.{name}: {', '.join(names)}"


def _contents(name, value):
    """A table's columns with what they hold; an object's fields, methods and tables."""
    if isinstance(value, pd.DataFrame):
        table = value.reset_index(drop=value.index.names == [None])
        yield f"{name}: {', '.join(f'{column} [{_kind(cells)}]' for column, cells in table.items())}"
        return
    for key, member in members(type(value)).items():
        if inspect.isfunction(member):
            if key != "__init__":
                yield f"{name}.{key}{_signature(member)}"
        elif isinstance(held := getattr(value, key), pd.DataFrame) and key != "values" and len(held):
            yield from _contents(f"{name}.{key}", held)
        else:
            yield f"{name}.{key}"


def _kind(cells):
    if pd.api.types.is_bool_dtype(cells):
        return "flag"
    return "number" if pd.api.types.is_numeric_dtype(cells) else "text"


def _methods():
    for stage, hook in HOOKS.items():
        yield f"hook {hook}"
        for method in getattr(dige_builtins, hook)():
            defaults = ", ".join(f"{param.name}={param.default!r}" for param in method.params)
            yield f"{stage} {method.name}({defaults and '*, '}{defaults})"
            for param in method.params:
                if param.choices:
                    yield f"{stage} {method.name} {param.name}: {', '.join(sorted(param.choices))}"


def _command():
    (commands,) = (action.choices for action in _parser()._actions if action.dest == "command")
    for command, parser in commands.items():
        required = []
        for action in parser._actions:
            flags = action.option_strings or [action.dest]
            required += flags[:1] if action.required else []
            for flag in flags:
                yield f"dige {command} {flag} takes {1 if action.nargs is None else action.nargs}"
                if action.choices:
                    yield f"dige {command} {flag}: {', '.join(sorted(action.choices))}"
        yield f"dige {command} requires {' and '.join(required) or 'nothing'}"


def broken(recorded, present):
    """The recorded lines that no present line keeps."""
    now = dict(map(_split, present))
    return [line for line in recorded if not _kept(*_split(line), now)]


def _split(line):
    """A line's name, and the signature or list that follows it."""
    return re.fullmatch(r"((?:\(\)(?=[.:\[])|[^(:])*)(.*)", line).groups()


def _kept(name, old, now):
    if name not in now:
        return False
    new = now[name]
    if old.startswith("("):
        return new.startswith("(") and _takes_every_call(_arguments(old), _arguments(new))
    items = iter(new.removeprefix(": ").split(", "))
    return not old or all(item in items for item in old.removeprefix(": ").split(", "))


def _arguments(signature):
    """By name, each argument's position (None if it has none), whether it may be named, and its default."""
    given = ast.parse(f"def f{signature}: ...").body[0].args
    positional = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults + given.kw_defaults
    arguments = {}
    for i, (argument, default) in enumerate(zip([*positional, *given.kwonlyargs], defaults)):
        position = i if i < len(positional) else None
        arguments[argument.arg] = (
            position,
            argument not in given.posonlyargs,
            default and ast.unparse(default),
        )
    if given.vararg:
        arguments["*"] = (len(positional), False, "()")
    if given.kwarg:
        arguments["**"] = (None, True, "{}")
    return arguments


def _takes_every_call(old, new):
    for name, (position, named, default) in old.items():
        if name not in new:
            return False
        new_position, still_named, new_default = new[name]
        if position not in (None, new_position) or named > still_named or default not in (None, new_default):
            return False
    return all(default is not None for name, (_, _, default) in new.items() if name not in old)


if __name__ == "__main__":
    path, lines = Path(sys.argv[1]) if sys.argv[1:] else RECORD, list(surface())
    if path.exists() and (lost := broken(path.read_text("utf-8").splitlines(), lines)):
        sys.exit("\n".join([f"{path} has lines that no longer hold:", *lost]))
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")
