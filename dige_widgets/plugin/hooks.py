"""Calls the hooks through pluggy, and keeps each plugin's faults its own."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pluggy

from .. import hookspecs
from ..errors import DigeError, choices_hint
from ..hookspecs import KINDS, PROJECT
from .method_record import Method, checked_record
from .problems import Problem, describe

_KIND_OF = {hook: kind for kind, hook in KINDS.items()}
_FAULTS = (Exception, SystemExit)


class Hooks(pluggy.PluginManager):
    """A plugin manager whose hooks never raise. Each of their results is a list of checked records.

    pluggy stops at the first implementation that fails, and does not say which plugin gave which result. So each
    implementation's function is put inside a `_Guard`.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        super().__init__(PROJECT)
        self.add_hookspecs(hookspecs)
        self._changed = changed
        self._faults: list[Problem] = []

    def register(self, plugin: object, name: str | None = None) -> str | None:
        try:
            name = super().register(plugin, name)
        except pluggy.PluginValidationError:
            self.unregister(plugin)  # pluggy keeps the hooks that came before the faulty one
            raise
        for hook, own in self._implementations(plugin):
            if hook in _KIND_OF:
                guard = _Guard(_KIND_OF[hook], own.plugin_name, own.function, self._faults)
                guarded = guard.wrap if own.wrapper else guard.wrap_outcome if own.hookwrapper else guard.call
                own.function = guarded  # type: ignore[misc]
        self._changed()
        return name

    def unregister(self, plugin: Any = None, name: str | None = None) -> Any:
        self._changed()
        return super().unregister(plugin, name)

    def _implementations(self, plugin: object) -> list[tuple[str, pluggy.HookImpl]]:
        callers = self.get_hookcallers(plugin) or []
        return [(hook.name, own) for hook in callers for own in hook.get_hookimpls() if own.plugin is plugin]

    def mistakes(self, name: str, needs_a_hook: bool) -> Iterator[Problem]:
        """The hooks of a plugin that pluggy would pass over in silence."""
        plugin = self.get_plugin(name)
        marked = self._implementations(plugin)
        for hook, own in marked:
            if hook not in _KIND_OF and not own.optionalhook:
                yield Problem(name, f"has an unknown hook '{hook}'. {choices_hint(hook, _KIND_OF)}")
        unmarked = [
            hook
            for hook in _KIND_OF
            if hook in dir(plugin) and self.parse_hookimpl_opts(plugin, hook) is None
        ]
        for hook in unmarked:
            yield Problem(name, f"has a function '{hook}' that is never called. Mark it with @dige.hookimpl.")
        if needs_a_hook and not (marked or unmarked):
            yield Problem(name, "has no hook. Mark its hook functions with @dige.hookimpl.")

    def collect(self, kind: str) -> tuple[list[tuple[int, Method]], list[Problem]]:
        """The records of one kind, and the faults. Each has a rank: -1 for `tryfirst`, 1 for `trylast`, else 0.

        They come in the order that the plugins were added, so that a new plugin does not reorder the menus.
        """
        self._faults.clear()
        hook = getattr(self.hook, KINDS[kind])
        records = [record for result in hook() for record in result]
        ranks = {own.plugin_name: own.trylast - own.tryfirst for own in hook.get_hookimpls()}
        names = [name for name, _ in self.list_name_plugin()]
        records.sort(key=lambda record: names.index(record.plugin) if record.plugin in names else len(names))
        return [(ranks.get(record.plugin, 0), record) for record in records], list(self._faults)


@dataclass
class _Guard:
    """One plugin's function for one hook. Its failures go into `faults`."""

    kind: str
    plugin: str
    function: Callable[..., Any]
    faults: list[Problem]

    def call(self) -> list[Method]:
        return self._attempt(lambda: self._records(self.function(), passed_on=[]), [])

    def wrap(self) -> Generator[None, list[list[Method]], list[list[Method]]]:
        """For `wrapper=True`. A wrapper that fails leaves the others' results as they were."""
        inner = self.function()
        started = self._attempt(lambda: next(inner) or True, False)
        results = yield
        return self._attempt(partial(self._resume, inner, results, None), results) if started else results

    def wrap_outcome(self) -> Generator[None, pluggy.Result[Any], None]:
        """For pluggy's older `hookwrapper=True`."""
        inner = self.function()
        started = self._attempt(lambda: next(inner) or True, False)
        outcome = yield
        if started:
            results = outcome.get_result()
            outcome.force_result(self._attempt(partial(self._resume, inner, results, outcome), results))

    def _resume(self, inner: Any, results: list[list[Method]], outcome: Any) -> list[list[Method]]:
        copies = [list(result) for result in results]
        if outcome:
            outcome.force_result(copies)
        try:
            inner.send(outcome or copies)
        except StopIteration as stop:
            changed = outcome.get_result() if outcome else stop.value
            if changed is None:
                raise TypeError("a wrapper must return the results that its yield gave") from None
            return [self._records(result, [one for old in results for one in old]) for result in changed]
        raise TypeError("a wrapper must yield only once")

    def _attempt(self, work: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return work()
        except _FAULTS as error:
            self.faults.append(Problem(self.plugin, f"failed in {KINDS[self.kind]}: {describe(error)}"))
            return otherwise

    def _records(self, returned: Any, passed_on: list[Method]) -> list[Method]:
        """A wrapper's records stay with their plugins if it only passes them on."""
        owners = {record.function: record.plugin for record in passed_on}
        records = []
        for given in [returned] if callable(returned) else returned or ():
            try:
                record = checked_record(self.kind, given, self.plugin)
                records.append(replace(record, plugin=owners.get(record.function, self.plugin)))
            except DigeError as error:
                self.faults.append(Problem(self.plugin, f"offers a method that was left out. {error}"))
        return records
