"""A chart's tables beside its specification instead of inside it, which is how the widgets ask for them.

Writing 10,000 rows as CSV, and parsing them in the browser, takes longer than the analysis does.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import altair as alt
import pandas as pd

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
        return make().to_dict(validate=False), tables
    finally:
        _tables.reset(token)
