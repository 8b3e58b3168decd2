"""The widgets' quick form of a chart says the same as the plain one."""

import io
import json

import altair as alt
import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.charts.base import inline
from dige_widgets.widgets.chart_message import chart_message

RESULT = dige.analyze(dige.simulate(spots=80, gels=6, effect=2), normalizer="log2", test="welch_t")
ODD = pd.DataFrame(
    {
        "number": [0, 1e-310, -1234567.89, np.inf, np.nan, 0.1 + 0.2],
        "count": [1, 2, 3, 4, 5, 123456789],
        "flag": [True, False] * 3,
        "text": ["007", None, 'a,"b"', "é\n", "", 5],
    }
)
MAKERS = {"odd": lambda: alt.Chart(inline(ODD)).mark_point()}
MAKERS |= {
    name: lambda name=name: getattr(dige.charts, name)(RESULT)
    for name in ("volcano", "gel_map", "forest", "heat_map")
}


def decoded(message):
    end = 4 + int.from_bytes(message[:4], "little")
    content, numbers = json.loads(message[4:end]), iter(np.frombuffer(message[end:], "<f8"))
    tables = {
        name: {
            one["name"]: one.get("cells") or [next(numbers) for _ in range(table["rows"])]
            for one in table["columns"]
        }
        for name, table in content["tables"].items()
    }
    return content["spec"], tables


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
    spec, tables = decoded(chart_message(MAKERS[name]))
    assert tables
    assert_same(plain, spec, plain.pop("datasets"), tables)
    assert alt.utils.schemapi.DEBUG_MODE
