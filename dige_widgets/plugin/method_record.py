"""The record of one method. Forms, validation, the reference and the report all come from it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint
from ..needs import Need
from .params import Param, read_params

Parameters = Mapping[str, Any]
POOL_EFFECTS = ("keep", "subtract", "drop")


class Refusal(str):
    """The sentence that says why a method cannot run. `brief` has the cause alone, for a menu."""

    brief: str

    def __new__(cls, sentence: str, brief: str = "") -> "Refusal":
        refusal = super().__new__(cls, sentence)
        refusal.brief = brief or sentence
        return refusal


@dataclass(frozen=True, eq=False)
class Method:
    """Made by the `method` decorator. Calling it calls the function."""

    function: Callable[..., Any]
    name: str
    label: str
    summary: str
    #: Markdown for the method reference: the formula, and how the source was read.
    details: str
    citation: str
    params: tuple[Param, ...]
    needs: tuple[Need, ...] | Callable[[Parameters], Iterable[Need]]
    pool: str | Callable[[Parameters], str]
    batch: Callable[..., Any] | None
    tally: Callable[..., Any] | None
    #: The stage and the plugin, filled in by the registry.
    kind: str = ""
    plugin: str = ""

    def __call__(self, *args: Any, **parameters: Any) -> Any:
        return self.function(*args, **parameters)

    def __repr__(self) -> str:
        return f"<Method {self.name!r}: {self.summary}>"

    def parameters(self, given: Parameters | None = None) -> dict[str, Any]:
        """Every parameter's checked value: the given ones, and defaults for the rest."""
        given = given or {}
        names = [param.name for param in self.params]
        for name in given.keys() - names:
            raise DigeError(
                f"'{self.name}' has no parameter '{name}'. {choices_hint(name, names)}", self.kind
            )
        try:
            return {param.name: param.checked(given.get(param.name, param.default)) for param in self.params}
        except ValueError as error:
            raise DigeError(f"In '{self.name}', {error}.", self.kind) from None

    def needs_for(self, parameters: Parameters) -> tuple[Need, ...]:
        return tuple(self.needs(parameters)) if callable(self.needs) else self.needs

    def pool_effect(self, parameters: Parameters) -> str:
        effect = self.pool(parameters) if callable(self.pool) else self.pool
        if effect not in POOL_EFFECTS:
            raise ValueError(f"pool={effect!r} is not allowed. {choices_hint(effect, POOL_EFFECTS)}")
        return effect

    def columns(self, parameters: Parameters) -> list[str]:
        """The design columns that these parameters name."""
        values = [parameters[param.name] for param in self.params if param.column]
        return [name for value in values if value for name in ([value] if isinstance(value, str) else value)]

    def _lacks(self, what: str, advice: str) -> Refusal:
        """The refusal of this method for the lack of `what`."""
        return Refusal(f"{self.label} ({self.name}) needs {what}. {advice}", f"needs {what}")

    def refusal(self, exp: Experiment, parameters: Parameters) -> Refusal | None:
        """The sentence that says why this method cannot take `exp`, or None if it can."""
        for column in self.columns(parameters):
            if column not in (design := exp.design):
                return self._lacks(f"a design column '{column}'", choices_hint(column, design))
        for need in self.needs_for(parameters):
            if not need.met(exp):
                return self._lacks(need.what, need.advice)
        return None


def method(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    label: str | None = None,
    citation: str = "",
    needs: Iterable[Need] | Callable[[Parameters], Iterable[Need]] = (),
    pool: str | Callable[[Parameters], str] = "keep",
    batch: Callable[..., Any] | None = None,
    tally: Callable[..., Any] | None = None,
) -> Any:
    """Turn a function into a `Method`.

    The docstring's first paragraph is the summary, the rest the details. Arguments with a default are the
    parameters (see `Param`). `needs` and `pool` may be functions of the parameters.

    citation: a line for each source.
    pool: what a normalizer does with the pool's channels: 'keep', 'subtract' or 'drop'.
    batch: a test's fast form for permutations, `(exp, contrasts, **parameters) -> scorer`. The scorer takes
        permutations x channels of design rows (see `Experiment.relabelled`) and returns `Scores` of
        contrasts x permutations x spots. An imputer's fast form, for `evaluate_imputation`, is
        `(exp, list of parameter dicts) -> iterator of filled experiments`.
    tally: makes an adjuster or set test use permutations, `(observed, members) -> counter`; it also gets
        those of the method's parameters that it names.
        `observed` is one contrast's `Scores` over all spots and `members` the sets x all spots. The counter
        takes `Scores` of permutations x spots and returns a dict of arrays; their sums reach the method
        as `family.null`.
    """

    def build(function: Callable[..., Any]) -> Method:
        summary, _, details = (inspect.getdoc(function) or "").partition("\n\n")
        own_name = name or function.__name__
        return Method(
            function=function,
            name=own_name,
            label=label or own_name.replace("_", " ").capitalize(),
            summary=" ".join(summary.split()),
            details=details,
            citation=citation,
            params=read_params(function),
            needs=needs if callable(needs) else tuple(needs),
            pool=pool,
            batch=batch,
            tally=tally,
        )

    return build if function is None else build(function)
