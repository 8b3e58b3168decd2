"""Reads and restyles a chart's Vega-Lite specification."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

Spec = dict[str, Any]
_PARTS = ("layer", "hconcat", "vconcat", "concat", "spec")


def views(spec: Spec) -> Iterator[Spec]:
    yield spec
    for name in _PARTS:
        parts = spec.get(name, [])
        for part in [parts] if isinstance(parts, dict) else parts:
            yield from views(part)


def dicts(value: Any) -> Iterator[Spec]:
    if isinstance(value, dict):
        yield value
    for name, item in (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    ):
        if name not in ("data", "datasets"):
            yield from dicts(item)


def mark_of(view: Spec) -> Spec:
    return view["mark"] if isinstance(view.get("mark"), dict) else {}


def has_rows(view: Spec) -> bool:
    kinds = (inner.get("encoding", {}).get("y", {}).get("type") for inner in views(view))
    return any(kind in ("nominal", "ordinal") for kind in kinds)


def heading_of(spec: Spec) -> list[str]:
    """A chart's title and the lines under it."""
    title = spec.get("title") or ""
    lines = [title.get("text"), title.get("subtitle")] if isinstance(title, dict) else [title]
    return [line for given in lines for line in ([given] if isinstance(given, str) else given or ()) if line]


def styled(spec: Spec, title: str | bool, colours: Mapping[str, str], hints: bool) -> Spec:
    """With the user's title and colours. Without `hints`, the lines under the titles go."""
    spec = deepcopy(spec)
    for part in dicts(spec):
        if (
            isinstance(part.get("domain"), list)
            and isinstance(part.get("range"), list)
            and all(str(one).startswith("#") for one in part["range"])
        ):
            part["range"] = [
                colours.get(label, colour) for label, colour in zip(part["domain"], part["range"])
            ] or part["range"]
    for view in () if hints else views(spec):
        if isinstance(view.get("title"), dict):
            view["title"].pop("subtitle", None)
    if title is not True:
        spec.pop("title", None)
    return spec | {"title": {"text": title, "anchor": "start"}} if isinstance(title, str) and title else spec
