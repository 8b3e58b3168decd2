"""Finds the installed methods. A broken plugin is an entry in `problems`, never a crash."""

import inspect
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pandas as pd
import pluggy

from .. import hookspecs
from ..config import settings
from ..errors import DigeError, choices_hint
from ..hookspecs import HOOKS, PROJECT, STAGES
from .method_record import Method, method

NOTEBOOK = "notebook"
_OWN_DISTRIBUTION = "dige-widgets"
_INPUTS = {"test": ("exp", "contrasts"), "adjuster": ("family",), "set_test": ("family", "members")}


@dataclass(frozen=True)
class Problem:
    plugin: str
    message: str

    def __str__(self) -> str:
        return f"The plugin '{self.plugin}' {self.message}"


class Registry:
    """The methods of each stage, by name."""

    def __init__(self, disabled: Iterable[str] = ()) -> None:
        self.disabled = tuple(disabled)
        self.problems: list[Problem] = []
        #: Each loaded plugin's version.
        self.plugins: dict[str, str] = {}
        self._methods: dict[str, dict[str, Method]] = {stage: {} for stage in STAGES}
        self._observers: list[weakref.WeakMethod[Callable[[], None]]] = []
        self._manager = pluggy.PluginManager(PROJECT)
        self._manager.add_hookspecs(hookspecs)

    def load_installed(self) -> None:
        """Load the entry-point group, this wheel's plugin first so that no stranger takes its names."""
        points = entry_points(group=PROJECT)
        for point in sorted(points, key=lambda p: (not p.dist or p.dist.name != _OWN_DISTRIBUTION, p.name)):
            if point.name in self.disabled:
                continue
            try:
                plugin = point.load()
            except (Exception, SystemExit) as error:
                self.problems.append(Problem(point.name, f"could not be imported: {_describe(error)}"))
            else:
                self.add_plugin(point.name, plugin, point.dist.version if point.dist else "")

    def add_plugin(self, name: str, plugin: object, version: str = "") -> None:
        """Take in what works of a module or object with `hookimpl` functions, and report the rest."""
        try:
            self._manager.register(plugin, name)
        except Exception as error:
            self.problems.append(Problem(name, f"could not be registered: {_describe(error)}"))
            return
        self.plugins[name] = version
        stages = {hook: stage for stage, hook in HOOKS.items()}
        callers = self._manager.get_hookcallers(plugin) or []
        if not callers:
            self.problems.append(Problem(name, "has no hook. Mark its hook functions with @dige.hookimpl."))
        for caller in callers:
            if caller.name not in stages:
                hint = choices_hint(caller.name, stages)
                self.problems.append(Problem(name, f"has an unknown hook '{caller.name}'. {hint}"))
                continue
            for implementation in caller.get_hookimpls():
                if implementation.plugin is plugin:
                    self._collect(stages[caller.name], name, implementation.function)

    def _collect(self, stage: str, plugin: str, hook: Callable[[], Any]) -> None:
        try:
            returned = hook()
            records = [returned] if callable(returned) else list(returned)
        except Exception as error:
            self.problems.append(Problem(plugin, f"failed in {HOOKS[stage]}: {_describe(error)}"))
            return
        for record in records:
            try:
                self._add(stage, record, plugin)
            except DigeError as error:
                self.problems.append(Problem(plugin, f"offers a method that was left out. {error}"))

    def _add(self, stage: str, record: Any, plugin: str) -> Method:
        try:
            record = record if isinstance(record, Method) else method(record)
            inputs = _INPUTS.get(stage, ("exp",))
            inspect.signature(record.function).bind(*inputs, **record.parameters())
        except Exception as error:
            inputs = _INPUTS.get(stage, ("exp",))
            raise DigeError(
                f"{getattr(record, 'name', record)!r} is not a {stage}, which is a function of "
                f"({', '.join(inputs)}) and typed parameters with defaults: {error}."
            ) from None
        if stage == "adjuster" and "alpha" not in record.parameters():
            raise DigeError(
                f"The adjuster '{record.name}' has no parameter 'alpha'. Add alpha: float = 0.05."
            )
        taken = self._methods[stage].get(record.name)
        if taken and not taken.plugin == plugin == NOTEBOOK:
            raise DigeError(
                f"The {stage} name '{record.name}' is in use by '{taken.plugin}'. Choose another."
            )
        record = replace(record, kind=stage, plugin=plugin)
        self._methods[stage] = self._methods[stage] | {record.name: record}
        return record

    def register(self, stage: str, record: Method | Callable[..., Any]) -> Method:
        """Add one method from a notebook, in place of an earlier one of that name."""
        if stage not in STAGES:
            raise DigeError(f"'{stage}' is not a kind of method. {choices_hint(stage, STAGES)}")
        added = self._add(stage, record, NOTEBOOK)
        self._observers = [observer for observer in self._observers if observer()]
        for observer in self._observers:
            if callback := observer():
                callback()
        return added

    def observe(self, callback: Callable[[], None]) -> None:
        """Call a bound method after each `register`, for as long as its object lives."""
        self._observers.append(weakref.WeakMethod(callback))

    def methods(self, stage: str) -> list[Method]:
        return list(self._methods[stage].values())

    def has(self, stage: str, name: str) -> bool:
        return name in self._methods[stage]

    def get(self, stage: str, name: str, plugin: str = "") -> Method:
        """The method of that name. `plugin` is where a saved pipeline says that it came from."""
        found = self._methods[stage].get(name)
        if found and plugin in ("", NOTEBOOK, found.plugin):
            return found
        what = f"{stage.replace('_', ' ')} '{name}'"
        broken = " ".join(str(problem) for problem in self.problems if plugin in ("", problem.plugin))
        if not plugin or plugin in self.plugins:
            message = f"There is no {what}. {choices_hint(name, self._methods[stage])} {broken}"
        elif plugin == NOTEBOOK:
            message = f"The {what} was registered in a notebook. Run the cell that registers it first."
        elif plugin in self.disabled:
            message = (
                f"The {what} needs the plugin '{plugin}', which the configuration disables. Ask your admin."
            )
        else:
            message = (
                f"The {what} needs the plugin '{plugin}'. {broken or 'Install it, then restart Python.'}"
            )
        raise DigeError(message.strip(), stage)


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


@cache
def registry() -> Registry:
    """This process's registry. `registry.cache_clear()` starts afresh."""
    loaded = Registry(settings().disabled_plugins)
    loaded.load_installed()
    return loaded


def methods() -> pd.DataFrame:
    """What is installed: `kind`, `name`, `plugin` and `summary` of each method."""
    rows = [(m.kind, m.name, m.plugin, m.summary) for stage in STAGES for m in registry().methods(stage)]
    return pd.DataFrame(rows, columns=["kind", "name", "plugin", "summary"])


def register(kind: str, function: Method | Callable[..., Any] | None = None) -> Any:
    """Add a function or `Method` to a stage for this process; also a decorator, `@register("test")`.

    Open widgets offer it at once. Registering the same name again replaces it.
    """
    if function is None:
        return lambda function: registry().register(kind, function)
    return registry().register(kind, function)
