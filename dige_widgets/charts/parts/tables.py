"""A chart's tables beside its specification instead of inside it, which is how the widgets ask for them.

Writing 10,000 rows as CSV, and parsing them in the browser, takes longer than the analysis does.
"""

from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import altair as alt
import pandas as pd
from altair.utils import parse_shorthand
from altair.utils.schemapi import debug_mode

_tables: ContextVar[dict[str, pd.DataFrame] | None] = ContextVar("tables", default=None)


def set_aside(frame: pd.DataFrame) -> Any:
    """Within `spec_and_tables`, data that only names the table. Elsewhere None."""
    if (tables := _tables.get()) is None:
        return None
    name = f"table-{len(tables)}"
    tables[name] = frame.copy(deep=False)
    return alt.NamedData(name=name)


def spec_and_tables(make: Callable[[], Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The Vega-Lite specification of the chart that `make` gives, and the tables that it names."""
    tables: dict[str, pd.DataFrame] = {}
    token = _tables.set(tables)
    try:
        # Altair would check each part against its schema as it is made. The tests do that for our charts.
        with debug_mode(False):
            return _specification(make()), tables
    finally:
        _tables.reset(token)


def _specification(chart: Any) -> dict[str, Any]:
    """`chart.to_dict()`. Altair asks a dozen questions of every word in it, so plain layers are written out here."""
    if isinstance(chart, alt.LayerChart) and isinstance(chart.data, alt.NamedData):
        with suppress(TypeError):
            layers = _plain(chart.layer)
            return alt.LayerChart(**chart._kwds | {"layer": []}).to_dict(validate=False) | {"layer": layers}
    return chart.to_dict(validate=False)


def _plain(part: Any) -> Any:
    """A part of a chart as JSON. It is a `TypeError` if that takes more than dropping what is undefined."""
    if part is None or isinstance(part, str | int | float):
        return part
    if isinstance(part, list | tuple):
        return [_plain(item) for item in part]
    if isinstance(part, dict):
        return {name: _plain(value) for name, value in part.items() if value is not alt.Undefined}
    if not isinstance(part, alt.SchemaBase) or part._args:
        raise TypeError
    given = _plain(part._kwds)
    given.pop("_cached_hash", None)
    if isinstance(given.get("mark"), str):
        given["mark"] = {"type": given["mark"]}
    if shorthand := given.pop("shorthand", None):
        # A second end, such as x2, has no type of its own.
        return {name: value for name, value in _field(shorthand).items() if name in part._kwds} | given
    return given


#: Each is a field's name of our own, with its type.
_field = cache(parse_shorthand)
