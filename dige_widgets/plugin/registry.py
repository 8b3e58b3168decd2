"""Finds the installed methods. A broken plugin is an entry in `problems`, never a crash."""

import inspect
import sys
import weakref
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any, cast

import pandas as pd
import pluggy

from .. import hookspecs
from ..config import settings
from ..errors import DigeError, choices_hint
from ..hookspecs import HOOKS, PROJECT, STAGES
from ..notes import Note
from .method_record import Method, method
from .origins import package_version, plugin_with

NOTEBOOK = "notebook"
_OWN_DISTRIBUTION = "dige-widgets"
_INPUTS = {"test": ("exp", "contrasts"), "adjuster": ("family",), "set_test": ("family", "members")}
#: By plugin, then stage and name, what installed modules gave to `register`. Python imports a module only
#: once, so these are kept for whichever registry is loaded later.
_DECLARED: dict[str, dict[tuple[str, str], Method]] = {}


class Problem(Note):
    """A note on what is wrong with a plugin.

    Attributes
    ----------
    plugin : str
        The plugin's name.
    message : str
        The rest of the sentence.
    """

    plugin: str
    message: str

    def __new__(cls, plugin: str, message: str = "") -> "Problem":
        problem = cast(
            Problem, super().__new__(cls, f"The plugin '{plugin}' {message}", code="plugin", level="caution")
        )
        problem.plugin, problem.message = plugin, message
        return problem


class Registry:
    """The methods of each stage, by name. `registry()` gives the one that analyses use.

    Parameters
    ----------
    disabled : iterable of str
        Plugins that `load_installed` passes over.

    Attributes
    ----------
    problems : list of Problem
        What could not be loaded.
    plugins : dict
        Each loaded plugin's version, by name.
    imported : set of str
        Those of the plugins that have no entry point, and register their methods when imported.
    """

    def __init__(self, disabled: Iterable[str] = ()) -> None:
        self.disabled = tuple(disabled)
        self.problems: list[Problem] = []
        self.plugins: dict[str, str] = {}
        self.imported: set[str] = set()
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
        failed = {problem.plugin for problem in self.problems} - self.plugins.keys()
        for plugin, records in list(_DECLARED.items()):
            if plugin not in failed and plugin not in self.disabled:
                self._name_package(plugin)
                for record in records.values():
                    self._collect(record.kind, plugin, record)

    def _name_package(self, plugin: str) -> None:
        """List a package that registers methods among the plugins, unless its entry point did."""
        if plugin not in self.plugins:
            self.plugins[plugin] = package_version(plugin) or ""
            self.imported.add(plugin)

    def add_plugin(self, name: str, plugin: object, version: str = "") -> None:
        """Take in what works of a module or object with `hookimpl` functions, and report the rest.

        Parameters
        ----------
        name : str
            The plugin's name, which saved pipelines record.
        plugin : module or object
            What holds the hooks.
        version : str
            For reports.
        """
        try:
            self._manager.register(plugin, name)
        except Exception as error:
            self.problems.append(Problem(name, f"could not be registered: {_describe(error)}"))
            return
        self.plugins[name] = version
        stages = {hook: stage for stage, hook in HOOKS.items()}
        callers = self._manager.get_hookcallers(plugin) or []
        if not callers and name not in _DECLARED:
            self.problems.append(Problem(name, "has no hook. Mark its hook functions with @dige.hookimpl."))
        for caller in callers:
            if caller.name not in stages:
                hint = choices_hint(caller.name, stages)
                self.problems.append(Problem(name, f"has an unknown hook '{caller.name}'. {hint}"))
                continue
            for implementation in caller.get_hookimpls():
                if implementation.plugin is plugin:
                    self._call_hook(stages[caller.name], name, implementation.function)

    def _call_hook(self, stage: str, plugin: str, hook: Callable[[], Any]) -> None:
        try:
            returned = hook()
            records = [returned] if callable(returned) else list(returned)
        except Exception as error:
            self.problems.append(Problem(plugin, f"failed in {HOOKS[stage]}: {_describe(error)}"))
            return
        for record in records:
            self._collect(stage, plugin, record)

    def _collect(self, stage: str, plugin: str, record: Any) -> None:
        try:
            self._add(_checked(stage, record, plugin))
        except DigeError as error:
            self.problems.append(Problem(plugin, f"offers a method that was left out. {error}"))

    def _add(self, record: Method, replacing: bool = False) -> None:
        stage = record.kind
        if taken := self._methods[stage].get(record.name):
            # A plugin may give one function both to `register` and to a hook.
            allowed = taken.plugin == record.plugin and (replacing or taken.function is record.function)
            if not allowed:
                raise DigeError(
                    f"The {stage} name '{record.name}' is in use by '{taken.plugin}'. Choose another.",
                    code="plugin.name_in_use",
                )
        # A new dict, since another thread may be going through the old one.
        self._methods[stage] = self._methods[stage] | {record.name: record}

    def register(self, stage: str, record: Method | Callable[..., Any], plugin: str = NOTEBOOK) -> Method:
        """Add one method, in place of an earlier one of that name and plugin.

        Parameters
        ----------
        stage : str
            The kind of method, such as ``"normalizer"``.
        record : Method or function
            The method.
        plugin : str
            Where it comes from.

        Returns
        -------
        Method
            The record, with its kind and plugin.
        """
        added = _checked(stage, record, plugin)
        self._add(added, replacing=True)
        self._observers = [observer for observer in self._observers if observer()]
        for observer in self._observers:
            if callback := observer():
                callback()
        return added

    def observe(self, callback: Callable[[], None]) -> None:
        """Call a bound method after each `register`, for as long as its object lives.

        Parameters
        ----------
        callback : bound method
            Takes no argument.
        """
        self._observers.append(weakref.WeakMethod(callback))

    def methods(self, stage: str) -> list[Method]:
        """The methods of one stage.

        Parameters
        ----------
        stage : str
            Such as ``"normalizer"``.

        Returns
        -------
        list of Method
            In the order that they were added.
        """
        return list(self._methods[stage].values())

    def has(self, stage: str, name: str) -> bool:
        """Whether a method is there.

        Parameters
        ----------
        stage, name : str
            The method's kind and name.

        Returns
        -------
        bool
        """
        return name in self._methods[stage]

    def get(self, stage: str, name: str, plugin: str = "") -> Method:
        """The method of that name.

        Parameters
        ----------
        stage, name : str
            The method's kind and name.
        plugin : str
            Where a saved pipeline says that it came from.

        Returns
        -------
        Method

        Raises
        ------
        DigeError
            If there is none; the message says how to get it.
        """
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
        elif not broken and package_version(plugin):
            message = f"The {what} is registered by the package '{plugin}'. Run `import {plugin}` first."
        else:
            message = (
                f"The {what} needs the plugin '{plugin}'. {broken or 'Install it, then restart Python.'}"
            )
        raise DigeError(message.strip(), stage, code="method.unknown")


def _checked(stage: str, record: Any, plugin: str) -> Method:
    """The record of a function that can serve in this stage."""
    if stage not in STAGES:
        raise DigeError(
            f"'{stage}' is not a kind of method. {choices_hint(stage, STAGES)}", code="choice.unknown"
        )
    inputs = _INPUTS.get(stage, ("exp",))
    try:
        record = record if isinstance(record, Method) else method(record)
        inspect.signature(record.function).bind(*inputs, **record.parameters())
    except Exception as error:
        raise DigeError(
            f"{getattr(record, 'name', record)!r} is not a {stage}, which is a function of "
            f"({', '.join(inputs)}) and typed parameters with defaults: {error}.",
            code="plugin.invalid",
        ) from None
    if stage == "adjuster" and "alpha" not in record.parameters():
        raise DigeError(
            f"The adjuster '{record.name}' has no parameter 'alpha'. Add alpha: float = 0.05.",
            code="plugin.invalid",
        )
    return replace(record, kind=stage, plugin=plugin)


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


@cache
def registry() -> Registry:
    """This process's registry. `registry.cache_clear()` starts afresh.

    Returns
    -------
    Registry
        With the installed plugins loaded.
    """
    loaded = Registry(settings().disabled_plugins)
    loaded.load_installed()
    return loaded


def methods() -> pd.DataFrame:
    """List the installed methods.

    Returns
    -------
    pandas.DataFrame
        A row for each method: `kind`, `name`, `plugin` and `summary`.

    Examples
    --------
    >>> dige.methods().query("kind == 'normalizer'")
    """
    rows = [(m.kind, m.name, m.plugin, m.summary) for stage in STAGES for m in registry().methods(stage)]
    return pd.DataFrame(rows, columns=["kind", "name", "plugin", "summary"])


def register(kind: str, function: Method | Callable[..., Any] | None = None) -> Any:
    """Add a method to a stage for this process; also a decorator.

    Open widgets offer it at once. Registering the same name again replaces it. Called in an installed
    package, it gives the method that package's name in lists, reports and saved pipelines.

    Parameters
    ----------
    kind : {"normalizer", "model", "imputer", "test", "adjuster", "set_test"}
        The stage.
    function : function or Method, optional
        The method. Leave it out to use `register` as a decorator.

    Returns
    -------
    Method
        The method's record; without `function`, the decorator.

    Examples
    --------
    >>> @dige.register("normalizer")
    ... def centred(exp):
    ...     "Subtracts each channel's median."
    ...     return exp.with_values(exp.matrix - np.nanmedian(exp.matrix, axis=0))
    """
    caller = str(sys._getframe(1).f_globals.get("__name__"))
    if function is None:
        return lambda function: _register(kind, function, caller)
    return _register(kind, function, caller)


def _register(stage: str, function: Method | Callable[..., Any], module: str) -> Method:
    """Register under the name of what `module` is part of: a plugin, another package, or a notebook."""
    if module == "__main__":
        return registry().register(stage, function)
    package = module.partition(".")[0]
    plugin = plugin_with(module) or (package if package_version(package) else None)
    if plugin is None:
        return registry().register(stage, function)
    record = _checked(stage, function, plugin)
    # To load the registry now would take in a plugin that is only half imported. It finds the method later.
    if registry.cache_info().currsize and plugin not in registry().disabled:
        registry().register(stage, record, plugin)
        registry()._name_package(plugin)
    _DECLARED.setdefault(plugin, {})[stage, record.name] = record
    return record


def installed_methods() -> list[Method]:
    """An argument for what is cached about methods, so that a newly registered one is seen."""
    return [method for stage in STAGES for method in registry().methods(stage)]
