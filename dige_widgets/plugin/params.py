"""A method's typed parameters, read from its signature."""

import inspect
import math
import types
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral, Real
from typing import Annotated, Any, Literal

import numpy as np

from ..errors import listing
from ..notes import joined

_KINDS = {bool: "bool", int: "int", float: "float", str: "text"}


@dataclass(frozen=True)
class Param:
    """Describes a method's parameter, for its form, its checks and the method reference.

    The parameter's type is `bool`, `int`, `float`, `str`, a `Literal` of strings, `tuple[str, ...]` or `tuple[float, ...]`, each
    with or without `| None`. The fields from `name` on are filled in from the signature.

    Attributes
    ----------
    help : str
        A sentence for the form.
    low, high : float, optional
        The limits of a number.
    strict : bool
        Whether the limits themselves are excluded.
    column : bool
        Whether the text names columns of the design. The form then offers those columns, the method is
        refused if the design lacks one, and the column counts as allowed for.
    citation : str
        A source that the methods paragraph cites only when this option is switched on.
    label : str
        Its name in forms and reports; by default from the argument's name.
    labels : dict
        The words for the values of a `Literal`, where a value is not a word itself.
    name : str
        The argument's name.
    kind : {'bool', 'int', 'float', 'text', 'choice', 'texts', 'numbers'}
        Its type.
    default : object
        Its default.
    choices : tuple of str
        The values of a `Literal`.
    optional : bool
        Whether it may be None.

    Examples
    --------
    >>> def knn(exp, k: Annotated[int, dige.Param("Neighbours to use.", low=1)] = 10): ...
    """

    help: str = ""
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    strict: bool = False
    column: bool = False
    citation: str = ""
    name: str = ""
    kind: str = ""
    default: Any = None
    choices: tuple[str, ...] = ()
    optional: bool = False
    label: str = ""
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def rule(self) -> str:
        """The values that are allowed, in words."""
        rule = {
            "bool": "True or False",
            "int": "a whole number",
            "float": "a number",
            "text": "a design column" if self.column else "text",
            "choice": f"one of {listing(self.choices, 20)}",
            "numbers": "a list of numbers",
            "texts": "a list of design columns" if self.column else "a list of names",
        }[self.kind]
        words = ("above", "below") if self.strict else ("at least", "at most")
        limits = [
            f"{word} {limit:g}" for word, limit in zip(words, (self.low, self.high)) if limit is not None
        ]
        return rule + (f" ({' and '.join(limits)})" if limits else "") + (" or None" if self.optional else "")

    def worded(self, value: Any) -> str:
        """Put a value into words.

        Parameters
        ----------
        value : object
            A value that keeps the rule.

        Returns
        -------
        str
            Such as 'yes', '1.5' or 'age and sex'.
        """
        if value is None or value in ((), []):
            return "none"
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, tuple | list):
            return joined(map(self.worded, value)) if len(value) < 9 else f"{len(value):,} chosen"
        if value in self.choices:
            return self.labels.get(value, value.replace("_", " "))
        return f"{value:g}" if isinstance(value, float) else str(value)

    def checked(self, value: Any) -> Any:
        """Hold a value to the rule.

        Parameters
        ----------
        value : object
            What the user gave.

        Returns
        -------
        object
            The value as a plain Python value of this type.

        Raises
        ------
        ValueError
            If it breaks the rule.
        """
        if value is None and self.optional:
            return None
        if self.kind == "numbers" and value is not None and not isinstance(value, str):
            one = replace(self, kind="float", optional=False)
            return tuple(map(one.checked, value if isinstance(value, Iterable) else [value]))
        if isinstance(value, bool | np.bool_):
            if self.kind == "bool":
                return bool(value)
        elif isinstance(value, Real):
            number = float(value)
            if self._in_range(number) and self.kind == "float":
                return number
            if self._in_range(number) and self.kind == "int" and number.is_integer():
                return int(value) if isinstance(value, Integral) else int(number)
        elif isinstance(value, str):
            if self.kind == "text" or value in self.choices:
                return str(value)
            if self.kind == "texts":
                return (str(value),)
        elif self.kind == "texts" and isinstance(value, Collection) and all(map(_is_name, value)):
            return tuple(dict.fromkeys(map(str, sorted(value, key=str) if isinstance(value, set) else value)))
        raise ValueError(f"{self.name} must be {self.rule}, not {value!r}")

    def _in_range(self, number: float) -> bool:
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return math.isfinite(number) and (low < number < high if self.strict else low <= number <= high)


def _is_name(value: object) -> bool:
    """Spots' ids are text, but users write them as numbers."""
    return isinstance(value, str | Integral) and not isinstance(value, bool)


def read_params(function: Callable[..., Any]) -> tuple[Param, ...]:
    """The arguments of `function` that have a default."""
    signature = inspect.signature(function, eval_str=True)
    return tuple(_read(arg) for arg in signature.parameters.values() if arg.default is not arg.empty)


def _read(arg: inspect.Parameter) -> Param:
    hint: Any = type(arg.default) if arg.annotation is arg.empty else arg.annotation
    param, optional = Param(), False
    while typing.get_origin(hint) in (Annotated, typing.Union, types.UnionType):
        parts = typing.get_args(hint)
        if typing.get_origin(hint) is Annotated:
            param = next((part for part in parts if isinstance(part, Param)), param)
            hint = parts[0]
        else:
            others = [part for part in parts if part is not types.NoneType]
            optional, hint = len(others) < len(parts), others[0] if len(others) == 1 else None
    origin = typing.get_origin(hint)
    choices = typing.get_args(hint) if origin is Literal else ()
    kind = "choice" if choices else "texts" if tuple in (origin, hint) else _KINDS.get(hint)
    if kind == "texts" and typing.get_args(hint) not in ((), (str, ...)):
        kind = "numbers" if typing.get_args(hint) == (float, ...) else None
    if kind is None or not all(isinstance(choice, str) for choice in choices):
        raise TypeError(
            f"the parameter '{arg.name}' must be annotated as bool, int, float, str, "
            "a Literal of strings, tuple[str, ...] or tuple[float, ...]"
        )
    label = param.label or arg.name.replace("_", " ").capitalize()
    param = replace(param, name=arg.name, kind=kind, choices=choices, optional=optional, label=label)
    return replace(param, default=param.checked(arg.default))
