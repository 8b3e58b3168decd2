"""The record of one method. Forms, validation, the reference and the report all come from it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

from .._utils import html
from ..data.experiment import Experiment
from ..errors import DigeError, choices_hint
from ..hookspecs import KINDS
from ..needs import Need
from ..notes import Note
from .params import Param, read_params

Parameters = Mapping[str, Any]
#: What each kind of method is called with, where that is not an experiment alone.
_INPUTS = {
    "test": ("exp", "contrasts"),
    "adjuster": ("family",),
    "set_test": ("family", "members"),
    "reader": ("upload",),
    "chart": ("result", "contrast"),
}
POOL_EFFECTS = ("keep", "subtract", "drop")


@dataclass(frozen=True, eq=False)
class Method:
    """A method's record, made by the `dige.method` decorator. Calling it calls the function.

    Attributes
    ----------
    function : callable
        The method itself.
    name, label : str
        Its name in pipelines, and in menus.
    summary, details : str
        The docstring's first paragraph, and the rest as Markdown for the method reference.
    citation : str
        A line for each source.
    params : tuple of Param
        The function's arguments that have a default.
    needs, pool, batch, tally, contrasts, allows_for, alternative, phrase
        As given to `dige.method`.
    kind, plugin : str
        Its stage and its plugin, filled in by the registry.
    """

    function: Callable[..., Any]
    name: str
    label: str
    summary: str
    details: str
    citation: str
    params: tuple[Param, ...]
    needs: tuple[Need, ...] | Callable[[Parameters], Iterable[Need]]
    pool: str | Callable[[Parameters], str]
    batch: Callable[..., Any] | None
    tally: Callable[..., Any] | None
    kind: str = ""
    plugin: str = ""
    _: KW_ONLY
    contrasts: Literal["pairs", "any"] = "pairs"
    allows_for: tuple[str, ...] | Callable[[Experiment, Parameters], Iterable[str]] | None = None
    alternative: bool | Callable[[Experiment], bool] = True
    phrase: str | Callable[[Parameters], str] = ""

    def __post_init__(self) -> None:
        if self.contrasts not in ("pairs", "any"):
            raise ValueError(f"contrasts must be 'pairs' or 'any', not {self.contrasts!r}")
        # So that help() and Shift+Tab show the function, not this class.
        vars(self).update(
            __doc__=self.function.__doc__,
            __name__=getattr(self.function, "__name__", self.name),
            __wrapped__=self.function,
        )

    def __call__(self, *args: Any, **parameters: Any) -> Any:
        return self.function(*args, **parameters)

    def __repr__(self) -> str:
        return f"<Method {self.name!r}: {self.summary}>"

    def _repr_html_(self) -> str:
        defaults = ", ".join(f"{param.name}={param.default!r}" for param in self.params)
        facts = {
            "Summary": self.summary,
            "Plugin": self.plugin,
            "Parameters": defaults,
            "Source": self.citation,
        }
        return html.summary(f"{self.label} ({self.name})", facts=facts)

    def parameters(self, given: Parameters | None = None) -> dict[str, Any]:
        """Check some parameters, and fill in the rest.

        Parameters
        ----------
        given : dict, optional
            Values by name.

        Returns
        -------
        dict
            Every parameter's value.
        """
        given = given or {}
        names = [param.name for param in self.params]
        for name in given.keys() - names:
            raise DigeError(
                f"'{self.name}' has no parameter '{name}'. {choices_hint(name, names)}",
                self.kind,
                code="parameter.unknown",
            )
        try:
            return {param.name: param.checked(given.get(param.name, param.default)) for param in self.params}
        except ValueError as error:
            raise DigeError(f"In '{self.name}', {error}.", self.kind, code="parameter.invalid") from None

    def needs_for(self, parameters: Parameters) -> tuple[Need, ...]:
        """What the method needs with these parameters.

        Parameters
        ----------
        parameters : dict
            Every parameter's value, as `parameters` gives them.

        Returns
        -------
        tuple of Need
            In the order that they are checked.
        """
        return tuple(self.needs(parameters)) if callable(self.needs) else self.needs

    def pool_effect(self, parameters: Parameters) -> str:
        """What the method does with the pool's channels.

        Parameters
        ----------
        parameters : dict
            Every parameter's value, as `parameters` gives them.

        Returns
        -------
        str
            'keep', 'subtract' or 'drop'.
        """
        effect = self.pool(parameters) if callable(self.pool) else self.pool
        if effect not in POOL_EFFECTS:
            raise ValueError(f"pool={effect!r} is not allowed. {choices_hint(effect, POOL_EFFECTS)}")
        return effect

    def columns(self, parameters: Parameters) -> list[str]:
        """The design columns that these parameters name.

        Parameters
        ----------
        parameters : dict
            Every parameter's value, as `parameters` gives them.

        Returns
        -------
        list of str
            The values of the parameters that have `Param(column=True)`.
        """
        values = [parameters[param.name] for param in self.params if param.column]
        return [name for value in values if value for name in ([value] if isinstance(value, str) else value)]

    def refusal(self, exp: Experiment, parameters: Parameters) -> Note | None:
        """Why this method cannot take an experiment.

        Parameters
        ----------
        exp : Experiment
            What would reach the method.
        parameters : dict
            Every parameter's value, as `parameters` gives them.

        Returns
        -------
        str or None
            A sentence with the cause and the way out; None if it can.
        """
        for column in self.columns(parameters):
            if not exp.design_info.spelling(column):
                return lacking(self, f"a design column '{column}'", choices_hint(column, exp.design))
        for need in self.needs_for(parameters):
            if not need.met(exp):
                return lacking(self, need.what, need.advice)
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
    contrasts: Literal["pairs", "any"] = "pairs",
    allows_for: Iterable[str] | Callable[[Experiment, Parameters], Iterable[str]] | None = None,
    alternative: bool | Callable[[Experiment], bool] = True,
    phrase: str | Callable[[Parameters], str] = "",
) -> Any:
    """Turn a function into a `Method`; a decorator, with or without arguments.

    The docstring's first paragraph is the summary, the rest the details. Arguments with a default are the
    parameters (see `Param`). The function may be called from several threads at once, so it must not change
    anything outside itself.

    Parameters
    ----------
    function : callable
        The method. Its hook says what it takes and returns.
    name, label : str, optional
        Its name in pipelines and in menus; by default from the function's name.
    citation : str
        A line for each source.
    needs : iterable of Need, or a function of the parameters
        What the data must have. If one is not met, the method is refused with the reason.
    pool : {'keep', 'subtract', 'drop'}, or a function of the parameters
        What a normalizer does with the pool's channels. A test that leaves them unused on purpose says 'drop'.
    batch : callable, optional
        A test's fast form for permutations, `(exp, contrasts, **parameters) -> scorer`. The scorer takes
        permutations x channels of design rows (see `Experiment.relabelled`) and returns `Scores` of
        contrasts x permutations x spots. An imputer's fast form, for `evaluate_imputation`, is
        `(exp, list of parameter dicts) -> iterator of filled experiments`.
    tally : callable, optional
        Makes an adjuster or set test use permutations, `(observed, members) -> counter`; it also gets
        those of the method's parameters that it names. `observed` is one contrast's `Scores` over all
        spots and `members` the sets x all spots. The counter takes `Scores` of permutations x spots and
        returns a dict of arrays; their sums reach the method as `family.null`.
    contrasts : {'pairs', 'any'}
        What a test takes: pairs of groups only, or also `Effect`, `Slope` and `FTest`.
    allows_for : iterable of str, or a function of (exp, parameters), optional
        The roles of design columns that a test takes account of: 'subject', 'sample', 'batch', 'time' and
        'factor'. A study with any other gets a caution, and `dige.compare` then passes over a test that
        has declared this.
    alternative : bool, or a function of exp
        Whether `dige.compare` and `dige.trial` try the method when the user names none.
    phrase : str, or a function of the parameters
        What ends its sentence in the methods paragraph, as in "Spots were tested [with Welch's t-test]". By default
        the label stands there.

    Returns
    -------
    Method
        The record, for a hook to return or for `dige.register`.

    Examples
    --------
    >>> @dige.method(label="Median shift", needs=[dige.needs.INTENSITIES])
    ... def median_shift(exp):
    ...     "Centres every channel on zero."
    ...     return exp.with_values(exp.matrix - np.nanmedian(exp.matrix, axis=0))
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
            contrasts=contrasts,
            allows_for=allows_for if allows_for is None or callable(allows_for) else tuple(allows_for),
            alternative=alternative,
            phrase=phrase,
        )

    return build if function is None else build(function)


def sources_of(method: Method, parameters: Parameters) -> str:
    """A line for each source of the method and of the options that are on."""
    options = [param.citation for param in method.params if parameters.get(param.name, param.default)]
    return "\n".join(filter(None, [method.citation, *options]))


def ignored_columns(method: Method, exp: Experiment, parameters: Parameters) -> dict[str, str]:
    """The columns of the study's structure that this test takes no account of, each with its role."""
    roles = set(
        (method.allows_for(exp, parameters) if callable(method.allows_for) else method.allows_for) or ()
    )
    info, named = exp.design_info, method.columns(parameters)
    # A term for each subject is no remedy where subjects repeat within a group: they hide its effect.
    pairs = set(zip(info.subjects, exp.labels("group")))
    unmodelled = ["sample"] + ["subject"] * (len(pairs) < len(set(info.samples)))
    return {
        column: role
        for column, role in info.structure.items()
        if role not in roles and (column not in named or role in unmodelled)
    }


def lacking(method: Method, what: str, advice: str) -> Note:
    """The refusal of this method for the lack of `what`."""
    return Note(f"{method.label} needs {what}. ", advice, code="method.needs", brief=f"needs {what}")


def checked_record(stage: str, record: Any, plugin: str) -> Method:
    """The record of a function that can serve as a method of this kind."""
    if stage not in KINDS:
        raise DigeError(
            f"'{stage}' is not a kind of method. {choices_hint(stage, KINDS)}", code="choice.unknown"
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


def phrase_of(method: Method, parameters: Parameters) -> str:
    """How the methods paragraph names a method with these parameters."""
    phrase = method.phrase(parameters) if callable(method.phrase) else method.phrase
    return phrase or f"with the method “{method.label}”"
