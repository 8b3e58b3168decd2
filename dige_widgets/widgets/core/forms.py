"""Form fields generated from typed parameters."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dige_widgets.errors import DigeError
from dige_widgets.plugin.params import Param

from . import ui


def field(
    id: str, label: str, param: Param, value: Any, change: ui.Handler, columns: Sequence[str] = ()
) -> ui.Node:
    """`change` gets only values that keep the parameter's rule. `columns` are the design's."""

    def checked(given: Any) -> None:
        try:
            given = param.checked(given)
        except ValueError:
            raise DigeError(
                f"{label} must be {param.rule.replace('or None', 'or empty')}, not {given!r}.",
                code="argument.value",
            ) from None
        change(given)

    if param.kind == "bool" and not param.optional:
        return ui.node(".field", ui.checkbox(id, label, value, checked), ui.node("span.help", param.help))
    if param.kind == "texts" and param.column:
        boxes = [
            _member(id, name, value or (), checked) for name in dict.fromkeys([*columns, *(value or ())])
        ]
        return ui.node(
            "fieldset.field", ui.node("legend.label", label), ui.row(boxes), ui.node("span.help", param.help)
        )
    if param.kind in ("bool", "choice") or param.column:
        choices = (True, False) if param.kind == "bool" else param.choices or (*columns, param.default, value)
        options: dict[str, Any] = {"": None} if param.optional else {}
        options |= {str(choice): choice for choice in choices if choice is not None}
        labels = {name: param.worded(choice) if name else "not set" for name, choice in options.items()}
        control = ui.select(id, labels, shown(value), lambda name: checked(options[name]))
    else:
        control = ui.text(
            id,
            shown(value),
            lambda typed: checked(_parsed(param, typed.strip())),
            size=8 if param.kind in ("int", "float") else 24,
            placeholder="not set" if param.optional else None,
        )
    return ui.labelled(label, control, param.help)


def _member(id: str, name: str, chosen: Sequence[str], change: ui.Handler) -> ui.Node:
    others = [other for other in chosen if other != name]
    return ui.checkbox(
        f"{id}.{name}", name, name in chosen, lambda on: change([*others, name] if on else others)
    )


def shown(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(shown, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def _parsed(param: Param, typed: str) -> Any:
    """A whole number may have separators between thousands, and any other number a decimal comma."""
    if not typed and param.optional:
        return None
    if param.kind == "texts":
        return [name for part in typed.split(",") if (name := part.strip())]
    if param.kind == "numbers":
        parts = re.split(r"[,;]?\s+|;", typed) if typed else []
        return [_parsed(replace(param, kind="float"), part) for part in parts]
    if param.kind == "float" and re.fullmatch(r"[-−]?[1-9]\d{0,2},\d{3}", typed):
        raise DigeError(
            f"{typed} can mean {typed.replace(',', '')} or {typed.replace(',', '.')}. Type one of these.",
            code="form.ambiguous",
        )
    try:
        if param.kind == "int":
            return int(
                re.sub(r"[,. ]", "", typed) if re.fullmatch(r"[1-9]\d{0,2}([,. ]\d{3})+", typed) else typed
            )
        return float(typed.replace(",", ".").replace("−", "-")) if param.kind == "float" else typed
    except ValueError:
        return typed
