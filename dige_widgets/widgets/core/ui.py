"""The parts that views are made of: a tree of plain nodes, which the browser turns into elements.

Text only ever becomes a text node or an attribute, so users' labels cannot become markup.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from dige_widgets._utils.progress import Progress
from dige_widgets.errors import DigeError
from dige_widgets.export.wording import plain

from .tasks import Task

Handler = Callable[[Any], object]


@dataclass
class Node:
    """`id` names a control across redraws. `action` gets the control's value when the user changes it."""

    tag: str
    children: list["Node | str"] = field(default_factory=list)
    attributes: dict[str, Any] = field(default_factory=dict)
    id: str = ""
    action: Handler | None = None
    #: What makes a chart, and a download's file name with what makes its bytes.
    chart: partial[Any] | None = None
    download: tuple[str, Callable[[Progress], bytes]] | None = None
    #: By name, what makes the bytes that a custom element may ask for.
    sources: Mapping[str, partial[bytes]] = field(default_factory=dict)
    #: The control whose errors and progress are shown after this node, if not this node itself.
    reports: str = ""


def _flat(children: Iterable[Any]) -> Iterator[Node | str]:
    for child in children:
        if isinstance(child, Node | str):
            yield child
        elif child:
            yield from _flat(child)


def node(
    selector: str, *children: Any, id: str = "", action: Handler | None = None, **attributes: Any
) -> Node:
    """'p.hint' is a paragraph of the class dige-hint. Children may be nested lists; false ones are left out."""
    tag, *classes = selector.split(".")
    named = {name.replace("_", "-"): value for name, value in attributes.items() if value is not None}
    if classes:
        named["class"] = " ".join(f"dige-{name}" for name in classes if name)
    return Node(tag or "div", list(filter(None, _flat(children))), named, id, action)


def row(*children: Any) -> Node:
    return node(".row", *children)


def columns(*children: Any) -> Node:
    return node(".columns", *children)


def heading(text: str) -> Node:
    return node("h3.heading", text)


def headline(text: str) -> Node:
    return node("p.headline", text)


def hint(*text: Any) -> Node:
    return node("p.hint", *text)


def caution(*text: Any) -> Node:
    return node("p.caution", *text)


def error(*text: Any) -> Node:
    return node("p.error", *text, role="alert")


def notes(sentences: Iterable[str]) -> Node | None:
    items = [node("li", sentence) for sentence in sentences]
    return node("ul.notes", items) if items else None


def button(id: str, text: str, action: Callable[[], object], kind: str = "", **attributes: Any) -> Node:
    return node(f"button.button.{kind}", text, id=id, action=lambda _: action(), type="button", **attributes)


def download(
    id: str, text: str, name: str, make: Callable[[Progress], bytes], kind: str = "", **attributes: Any
) -> Node:
    """A button that sends a file to the browser. `make` runs in the background."""
    made = node(f"button.button.{kind}", text, id=id, type="button", **attributes)
    made.download = (name, make)
    return made


def labelled(label: str, control: Node, help: str = "") -> Node:
    """A control under its label. An error of the control follows the whole field."""
    control.attributes["aria-label"] = label
    whole = node("label.field", node("span.label", label), control, help and node("span.help", help))
    whole.reports = control.id
    return whole


def select(
    id: str,
    options: Mapping[str, str] | Iterable[str],
    value: str,
    action: Handler,
    refused: Mapping[str, str | None] | None = None,
) -> Node:
    """`options` maps values to their labels. Those with a reason in `refused` are greyed out."""
    labels = options if isinstance(options, Mapping) else {option: option for option in options}
    reasons = {name: reason for name, reason in (refused or {}).items() if reason and name != value}
    items = [
        node("option", label, value=name, disabled=name in reasons, title=reasons.get(name))
        for name, label in labels.items()
    ]

    def chosen(name: str) -> None:
        if name not in labels or name in reasons:
            raise DigeError(
                reasons.get(name, f"'{name}' is no longer a choice. Choose again."), code="choice.unknown"
            )
        action(name)

    return node("select.input", items, id=id, action=chosen, value=value)


def text(id: str, value: str, action: Handler, size: int = 14, type: str = "text", **attributes: Any) -> Node:
    return node("input.input", id=id, action=action, value=value, type=type, size=size, **attributes)


def checkbox(id: str, label: str, value: bool, action: Handler, hidden_label: bool = False) -> Node:
    box = node("input", id=id, action=action, type="checkbox", checked=bool(value), aria_label=label)
    whole = node("label.check", box, not hidden_label and label)
    whole.reports = id
    return whole


def chart(
    id: str, make: Callable[..., Any], *args: Any, on_select: Handler | None = None, **options: Any
) -> Node:
    """A chart that is made when it is shown, and again when an argument is another object.

    With `on_select`, its marks that have a `spot` can be clicked and brushed.
    """
    made = node("figure.chart", id=id, action=on_select, data_linked=on_select is not None)
    made.chart = partial(make, *args, **options)
    return made


def custom(
    id: str,
    script: str,
    props: Mapping[str, Any] | None = None,
    sources: Mapping[str, partial[bytes]] | None = None,
    action: Handler | None = None,
) -> Node:
    """An element that is run by its own module, `static/{script}.js`. `static/custom.js` has the contract.

    Parameters
    ----------
    id : str
        Names the element across redraws.
    script : str
        The module's name. The element gets the class `dige-{script}`.
    props : mapping, optional
        Small JSON values. They travel with every redraw.
    sources : mapping of str to functools.partial, optional
        What makes bulk bytes. Each is run in the background when the element asks, and counts as changed
        when one of its arguments is another object.
    action : callable, optional
        Gets what the element sends.
    """
    props_text = json.dumps(props or {}, allow_nan=False)
    made = node(f".custom.{script}", id=id, action=action, data_script=script, data_props=props_text)
    made.sources = sources or {}
    return made


def status(id: str, task: Task) -> Node | None:
    """A task's progress with a way to cancel it, or its error."""
    if not task.running:
        return error(plain(task.error)) if task.error else None
    label, share, left = task.progress
    remaining = (
        ""
        if left is None
        else f", about {left / 60:.0f} min left"
        if left > 90
        else f", about {left:.0f} s left"
    )
    return node(
        ".status",
        node("progress", value=share, aria_label=label),
        node("span", f"{label}{remaining}…"),
        button(f"{id}.cancel", "Cancel", task.cancel, "small"),
        role="status",
    )


def copy(id: str, label: str, text: str) -> Node:
    """A button that puts `text` on the clipboard."""
    return node("button.button", label, id=id, type="button", data_copy=text)
