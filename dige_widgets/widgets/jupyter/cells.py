"""Which cells show which views. A view that no cell shows stops its work and drops its charts."""

from collections.abc import Hashable
from functools import cache
from typing import Any

import ipywidgets

from . import kernel
from .record import Record

#: By cell, the views in its output. Those shown from a callback belong to no cell, and stay under None.
_shown: dict[Hashable, list[Any]] = {}
#: The views that the running cell has displayed so far.
_new: list[Any] = []


def displayed(view: Any) -> None:
    """Keep a view that is being put into an output."""
    in_cell = kernel.request().get("msg_type") == "execute_request"
    views = _new if in_cell else _shown.setdefault(None, [])
    if view not in views:
        views.append(view)


def forget(view: Any) -> None:
    """Let go of a closed view."""
    for views in (_new, *_shown.values()):
        if view in views:
            views.remove(view)


@cache
def follow(shell: Any) -> None:
    """Hear of the end of every cell from now on."""
    shell.events.register("post_run_cell", _cell_ended)


def _cell_ended(outcome: Any) -> None:
    if outcome is None or outcome.info is None:
        return
    # Without ids, the same code is the same cell; but a program that runs a notebook runs each cell once.
    cell = outcome.info.cell_id or (object() if kernel.unattended() else outcome.info.raw_cell)
    views = list(dict.fromkeys([*_new, *_views_in(outcome.result)]))
    _new.clear()
    _replace(cell, views)
    # One picture for each state. Voila saves no notebook, so it needs none.
    for view in {view.state: view for view in views if not kernel.serves_visitors()}.values():
        view._records[cell] = Record(view.state, view._page)
        view.state.changes.announce()
    if kernel.unattended():
        for view in [view for shown in _shown.values() for view in shown]:
            for record in view._records.values():
                record.update_now()


def _views_in(value: Any) -> list[Any]:
    """The views in a box of widgets, at any depth."""
    if isinstance(value, ipywidgets.Box):
        return [view for child in value.children for view in _views_in(child)]
    return [value] if isinstance(value, ipywidgets.Widget) and hasattr(value, "_records") else []


def _replace(cell: Hashable, views: list[Any]) -> None:
    """Give a cell its new views, and let go of those that no cell shows now."""
    old = _shown.pop(cell, [])
    if views:
        _shown[cell] = views
    for view in old:
        view._records.pop(cell, None)
    dismissed = [view for view in old if not any(view in shown for shown in _shown.values())]
    for view in dismissed:
        view._page.roll_call()
