"""The fast way through a large file gives what the plain reader gives: values, notes and errors."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.io.tables import bulk
from lab_files import DESIGN, PLACES, VOLUMES, csv, long, names, text

GAPPED = np.where(np.arange(VOLUMES.size).reshape(VOLUMES.shape) % 17 == 5, np.nan, VOLUMES)
LONG = long(GAPPED).assign(x=np.tile(PLACES, 12), y=np.tile(PLACES[::-1], 12))
WIDE = pd.DataFrame(np.tile(GAPPED, (6, 1)), pd.RangeIndex(1, 181, name="spot"), names()).reset_index()
REGULAR = {
    "long": text(LONG),
    "all digits": text(LONG.assign(volume=LONG["volume"] / 7)),
    "three decimals": text(LONG.assign(volume=LONG["volume"] % 900 + 50), float_format="%.3f"),
    "whole numbers": text(LONG, sep="\t", float_format="%.0f", na_rep="NA"),
    "decimal commas": text(LONG, sep=";", decimal=",", lineterminator="\r\n"),
    "quotes": text(LONG.assign(protein='Actin, "beta"', spot=LONG["spot"].map("{:05}".format)), quoting=1),
    "title and spaces": "A study\n\n" + text(LONG).replace(",", ", ") + "\n\n",
    "closing separator": text(LONG).replace("\n", ",\n"),
    "groups and quality": text(LONG.merge(DESIGN).assign(Quality=np.arange(360) % 50, note="Kontrollé")),
    "percent": text(LONG.assign(volume=LONG["volume"].map("{:.2f}%".format, na_action="ignore"))),
    "wide": text(WIDE.assign(p=np.arange(180) / 180)),
}


def outcome(file, head, **options):
    """What reading gives, and whether the fast way was taken. Files over `head` bytes are tried that way."""
    tables, bulk_table = [], bulk.bulk_table

    def spy(*arguments):
        tables.append(bulk_table(*arguments))
        return tables[-1]

    with mock.patch.multiple(bulk, HEAD=head, _CHUNK=700, bulk_table=spy), warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            exp = dige.read(file, DESIGN, **options)
        except dige.DigeError as error:
            return str(error), any(tables)
    arrays = [None if array is None else array.tobytes() for array in (exp.matrix, exp.x, exp.y)]
    return (arrays, list(exp.spots), exp.design.to_csv(), exp.annotations.to_csv(), exp.notes), any(tables)


def both_ways(file, **options):
    (fast, taken), (plain, _) = outcome(file, 100, **options), outcome(file, 10**9, **options)
    assert fast == plain
    return plain, taken


@pytest.mark.parametrize("form", REGULAR)
def test_regular_files_take_the_fast_way(form):
    read, taken = both_ways(csv(REGULAR[form], encoding="cp1252" if "é" in REGULAR[form] else "utf-8"))
    assert taken and not isinstance(read, str)


def test_marks_and_options_take_the_fast_way():
    for encoding in ("utf-8-sig", "utf-16"):
        assert both_ways(csv(LONG, encoding=encoding))[1]
    assert both_ways(csv(LONG.fillna(-999)), missing=-999, decimal=".")[1]
    assert both_ways(csv(LONG, na_rep="sat."), missing="sat.")[1]


CELLS = ["sat.", "#N/A", "", " ", "n.d.", "inf", "1e999", "nan", "12,5", '"12,5"', "12.5", "1.234", '"1,234"']
CELLS += [
    "1 234",
    "5%",
    "'7",
    "−3",
    "0x1F",
    "1_000",
    "1e3",
    "1d3",
    "TRUE",
    '"a\nb"',
    '"open',
    "a\rb",
    "Total",
]
ROWS = ["", "Total,,,5,,", "# a remark", "spot,gel,dye,volume,x,y", "101,Gel1,Cy2,5,1,1", "9,Gel1,Cy2,5"]
ROWS += ["9,Gel1,Cy2,5,1,1,7", "9,gel1,cy2,5,1,1", ",,,,,", "Exported by the lab,,,,,", "9,Gel1,Cy2,5,1,1,"]


def with_cell(content, row, column, cell):
    lines = content.split("\n")
    separator = max(",;\t", key=lines[row].count)
    cells = lines[row].split(separator)
    cells[column % len(cells)] = cell
    lines[row] = separator.join(cells)
    return "\n".join(lines)


@pytest.mark.slow
def test_a_fault_far_down_is_treated_alike():
    results = [both_ways(csv(with_cell(REGULAR["long"], 300, 3, cell)))[0] for cell in CELLS]
    for cell in ("12.5", "1.234"):
        both_ways(csv(with_cell(REGULAR["decimal commas"], 300, 3, cell)))
    assert "row 301 (spot '130'), column 'volume' holds 'sat.'" in results[0]
    lines = REGULAR["long"].splitlines()
    for row, at in [*((row, 233) for row in ROWS), (ROWS[-2], 361)]:  # a chunk's first row, and the last
        both_ways(csv("\n".join([*lines[:at], row, *lines[at:]])))


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(list(REGULAR)), st.integers(130, 180), st.integers(0, 8), st.sampled_from(CELLS))
def test_any_cell_is_treated_alike(form, row, column, cell):
    both_ways(csv(with_cell(REGULAR[form], row, column, cell)))
