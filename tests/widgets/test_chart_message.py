"""The widgets' quick form of a chart says the same as the plain one."""

import io
import json
from functools import partial

import altair as alt
import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.charts.parts.base import inline
from dige_widgets.widgets.jupyter.chart_message import ChartMessage

EXP = dige.simulate(spots=200, gels=6, effect=2, missing=0.3, sets=3)
RESULT = dige.analyze(EXP, normalizer="log2", test="welch_t")
ODD = pd.DataFrame(
    {
        "number": [0, 1e-310, -1234567.89, np.inf, np.nan, 0.1 + 0.2],
        "count": [1, 2, 3, 4, 5, 123456789],
        "flag": [True, False] * 3,
        "text": ["007", None, 'a,"b"', "é\n", "", 5],
        "kind": pd.Categorical(["b", None, "a", "b", "a", "a"]),
    }
)
MAKERS = {"odd": lambda: alt.Chart(inline(ODD)).mark_point()}
MAKERS |= {
    f"{name}, {highlight}": partial(getattr(dige.charts, name), RESULT, highlight=highlight)
    for name in ("volcano", "gel_map", "forest", "heat_map")
    for highlight in (None, next(iter(EXP.sets)))
}


def decoded(message, last=None):
    """The specification, and each column's cells and levels, as `tables.js` reads them."""
    at = 4 + int.from_bytes(message[:4], "little")
    content, columns = json.loads(message[4:at]), {}
    for table, described in content["tables"].items():
        for column in described["columns"]:
            key, levels = (table, column["name"]), column.get("levels")
            if column.get("cells") == "same":
                cells = last[key][0]
            else:
                kind = {"double": "<f8", "integer": "<i4", "byte": "u1"}[column["kind"]]
                cells = np.frombuffer(message, kind, described["rows"], at)
                at += cells.nbytes
            columns[key] = cells, last[key][1] if levels == "same" else levels
    assert at == len(message)
    return content["spec"], columns


def as_tables(columns):
    tables = {}
    for (table, name), (cells, levels) in columns.items():
        tables.setdefault(table, {})[name] = [levels[code] for code in cells] if levels else cells
    return tables


def assert_same(plain, quick, csvs, tables):
    if isinstance(plain, dict) and plain.get("name") in csvs:
        cells = pd.read_csv(io.StringIO(csvs[plain["name"]]), dtype=str, keep_default_na=False)
        assert list(cells) == list(tables[quick["name"]])
        for name, column in tables[quick["name"]].items():
            if name in plain["format"]["parse"]:
                sent = np.where(np.isfinite(column), column, np.nan)
                np.testing.assert_allclose(sent, pd.to_numeric(cells[name]), rtol=1e-12)
            else:
                assert column == cells[name].tolist()
    elif isinstance(plain, dict):
        assert plain.keys() == quick.keys()
        for key in plain:
            assert_same(plain[key], quick[key], csvs, tables)
    elif isinstance(plain, list):
        for pair in zip(plain, quick, strict=True):
            assert_same(*pair, csvs, tables)
    else:
        assert plain == quick


@pytest.mark.parametrize("name", MAKERS)
def test_the_same_specification_and_cells(name):
    plain = MAKERS[name]().to_dict()
    spec, columns = decoded(ChartMessage(MAKERS[name], 1).content())
    assert columns
    assert_same(plain, spec, plain.pop("datasets"), as_tables(columns))
    assert alt.utils.schemapi.DEBUG_MODE


@pytest.mark.parametrize("chart", ["volcano", "gel_map", "forest", "heat_map"])
@pytest.mark.parametrize("change", [{"adjuster": "holm"}, {"test": "student_t"}, {"min_present": 1.0}])
def test_the_changes_give_the_whole(chart, change):
    other = dige.analyze(EXP, **{"normalizer": "log2", "test": "welch_t"} | change)
    first, second = (
        ChartMessage(partial(getattr(dige.charts, chart), result), version)
        for version, result in enumerate([RESULT, other], 1)
    )
    changes, whole = second.content(first), second.content()
    np.testing.assert_equal(decoded(changes, decoded(first.content())[1]), decoded(whole))
    if "adjuster" in change:
        assert len(changes) < len(whole) and b'"cells":"same"' in changes
