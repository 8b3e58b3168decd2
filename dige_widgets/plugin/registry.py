"""Finds the installed methods. A broken plugin is an entry in `problems`, never a crash."""

import sys
import threading
import weakref
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pandas as pd

from ..config import settings
from ..errors import DigeError, choices_hint
from ..hookspecs import KINDS, PROJECT, STAGES
from .chains import JOINT, chain_of
from .hooks import Hooks
from .method_record import Method, checked_record
from .origins import package_version, plugin_with
from .problems import Problem, describe

NOTEBOOK = "notebook"
_OWN_DISTRIBUTION = "dige-widgets"
#: By plugin, then stage and name, what installed modules gave to `register`. Python imports a module only
#: once, so these are kept for whichever registry is loaded later.
_DECLARED: dict[str, dict[tuple[str, str], Method]] = {}
#: By kind, the hooks' ranked records and their faults; and the records by kind and name, with all problems.
_Offered = dict[str, tuple[list[tuple[int, Method]], list[Problem]]]
_Found = tuple[dict[str, dict[str, Method]], list[Problem]]


class Registry:
    """The methods of each kind, by name. `registry()` gives the one that analyses use.

    Parameters
    ----------
    disabled : iterable of str
        Plugins that `load_installed` passes over.

    Attributes
    ----------
    imported : set of str
        Those of the plugins that have no entry point, and register their methods when imported.
    """

    def __init__(self, disabled: Iterable[str] = ()) -> None:
        self.disabled = tuple(disabled)
        self.imported: set[str] = set()
        self._versions: dict[str, str] = {}
        self._unloaded: list[Problem] = []
        #: By kind and name, what was given to `register`.
        self._registered: dict[tuple[str, str], Method] = {}
        self._observers: list[weakref.WeakMethod[Callable[[], None]]] = []
        #: What the hooks gave, and all the records by kind. None after a change, until they are next needed.
        self._offered: _Offered | None = None
        self._found: _Found | None = None
        self._lock = threading.RLock()
        self._manager = Hooks(self._plugins_changed)

    def _plugins_changed(self) -> None:
        self._offered = self._found = None

    @property
    def plugins(self) -> dict[str, str]:
        """Each loaded plugin's version, by name."""
        names = [*(name for name, _ in self._manager.list_name_plugin()), *sorted(self.imported)]
        return {name: self._versions.get(name, "") for name in names}

    @property
    def problems(self) -> list[Problem]:
        """What could not be loaded."""
        return [*self._unloaded, *self._current()[1]]

    def _current(self) -> _Found:
        if found := self._found:
            return found
        with self._lock:
            if self._offered is None:
                self._offered = {kind: self._manager.collect(kind) for kind in KINDS}
            problems = [
                problem
                for name, _ in self._manager.list_name_plugin()
                for problem in self._manager.mistakes(name, needs_a_hook=name not in _DECLARED)
            ]
            by_kind = {}
            for kind, (ranked, faults) in self._offered.items():
                registered = [(0, record) for record in self._registered.values() if record.kind == kind]
                problems += faults
                by_kind[kind] = _by_name([*ranked, *registered], problems)
            self._found = found = (by_kind, problems)
            return found

    def load_installed(self) -> None:
        """Load the entry-point group, this wheel's plugin first so that no stranger takes its names."""
        points = entry_points(group=PROJECT)
        for point in sorted(points, key=lambda p: (not p.dist or p.dist.name != _OWN_DISTRIBUTION, p.name)):
            if point.name in self.disabled:
                continue
            try:
                plugin = point.load()
            except (Exception, SystemExit) as error:
                self._unloaded.append(Problem(point.name, f"could not be imported: {describe(error)}"))
            else:
                self.add_plugin(point.name, plugin, point.dist.version if point.dist else "")
        failed = {problem.plugin for problem in self._unloaded} - self.plugins.keys()
        for plugin, records in list(_DECLARED.items()):
            if plugin not in failed and plugin not in self.disabled:
                self._name_package(plugin)
                self._registered |= records
        self._found = None

    def _name_package(self, plugin: str) -> None:
        """List a package that registers methods among the plugins, unless its entry point did."""
        if plugin not in self.plugins:
            self._versions[plugin] = package_version(plugin) or ""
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
        except (Exception, SystemExit) as error:
            self._unloaded.append(Problem(name, f"could not be registered: {describe(error)}"))
        else:
            self._versions[name] = version

    def remove_plugin(self, name: str) -> None:
        """Take a plugin out, with all its methods.

        Parameters
        ----------
        name : str
            The plugin's name.
        """
        self.imported.discard(name)
        self._registered = {key: record for key, record in self._registered.items() if record.plugin != name}
        self._manager.unregister(name=name)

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
        added = checked_record(stage, record, plugin)
        taken = self._current()[0][stage].get(added.name)
        if taken and taken.plugin != plugin:
            raise DigeError(_name_in_use(taken), code="plugin.name_in_use")
        with self._lock:
            self._registered, self._found = self._registered | {(stage, added.name): added}, None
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
            In the order that they were added, but those of a `tryfirst` hook first and of a `trylast` one last.
        """
        return list(self._current()[0][stage].values())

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
        known = self._current()[0][stage]
        return name in known or (stage == "normalizer" and all(part in known for part in name.split(JOINT)))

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
        known = self._current()[0][stage]
        found = known.get(name)
        if not found and stage == "normalizer" and JOINT in name:
            links = zip(name.split(JOINT), [*plugin.split(JOINT), *[""] * len(name)])
            return chain_of(tuple(self.get(stage, *link) for link in links))
        if found and plugin in ("", NOTEBOOK, found.plugin):
            return found
        what = f"{stage.replace('_', ' ')} '{name}'"
        broken = " ".join(str(problem) for problem in self.problems if plugin in ("", problem.plugin))
        if not plugin or plugin in self.plugins:
            message = f"There is no {what}. {choices_hint(name, known)} {broken}"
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


def _by_name(ranked: list[tuple[int, Method]], problems: list[Problem]) -> dict[str, Method]:
    """Of two records with one name the earlier stays, whatever their ranks, so that no stranger takes a built-in's."""
    kept: dict[str, tuple[int, Method]] = {}
    for rank, record in ranked:
        _, taken = kept.setdefault(record.name, (rank, record))
        # A plugin may give one function both to `register` and to a hook.
        if (taken.plugin, taken.function) != (record.plugin, record.function):
            problems.append(
                Problem(record.plugin, f"offers a method that was left out. {_name_in_use(taken)}")
            )
    return {record.name: record for _, record in sorted(kept.values(), key=lambda entry: entry[0])}


def _name_in_use(taken: Method) -> str:
    return f"The {taken.kind} name '{taken.name}' is in use by '{taken.plugin}'. Choose another."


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
    """Add a method for this process; also a decorator.

    Open widgets offer it at once. Registering the same name again replaces it. Called in an installed
    package, it gives the method that package's name in lists, reports and saved pipelines.

    Parameters
    ----------
    kind : {"normalizer", "model", "imputer", "test", "adjuster", "set_test", "reader", "check", "chart", "preset"}
        A stage of the pipeline, or one of the further kinds that a plugin can add.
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
    if not isinstance(kind, str) or kind not in KINDS:
        raise DigeError(
            f'register needs the kind of method first, as in @dige.register("normalizer"). {choices_hint(kind, KINDS)}',
            code="choice.unknown",
        )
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
    record = checked_record(stage, function, plugin)
    # To load the registry now would take in a plugin that is only half imported. It finds the method later.
    if registry.cache_info().currsize and plugin not in registry().disabled:
        registry().register(stage, record, plugin)
        registry()._name_package(plugin)
    _DECLARED.setdefault(plugin, {})[stage, record.name] = record
    return record


def installed_methods() -> list[Method]:
    """An argument for what is cached about methods, so that a newly registered one is seen."""
    return [method for kind in KINDS for method in registry().methods(kind)]


def registered_by(package: str) -> list[Method]:
    """What the modules of a package gave to `register`."""
    declared = [record for records in _DECLARED.values() for record in records.values()]
    found = {(record.kind, record.name): record for record in (*installed_methods(), *declared)}
    return [record for record in found.values() if f"{record.function.__module__}.".startswith(f"{package}.")]
