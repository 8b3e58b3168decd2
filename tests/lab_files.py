"""A small simulated study, and the ways to save it."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import dige_widgets as dige
from dige_widgets import Note
from dige_widgets.io import Upload

DYES = ["Cy2", "Cy3", "Cy5"]
IMAGES = [(gel, dye) for gel in (1, 2, 3, 4) for dye in DYES]
GROUPS = ["Pool", "Control", "Treated", "Pool", "Treated", "Control"] * 2
SPOTS = np.arange(101, 131)
_random = np.random.default_rng(0)
VOLUMES = np.round(2 ** (_random.normal(15, 2, (30, 1)) + _random.normal(0, 0.3, (30, 12))), 2)
RATIOS = VOLUMES / VOLUMES[:, ::3].repeat(3, axis=1)
PLACES = np.round(_random.uniform(1, 2000, 30), 1)
SAMPLES = [i for i, group in enumerate(GROUPS) if group != "Pool"]
DESIGN = pd.DataFrame({"gel": [f"Gel{gel}" for gel, _ in IMAGES], "dye": DYES * 4, "group": GROUPS})
BY_GEL = pd.DataFrame({"Gel": [1, 2, 3, 4], "Cy3": GROUPS[1::3], "Cy5": GROUPS[2::3]})


def names(pattern="Gel{gel} {dye}"):
    return [
        pattern.format(gel=gel, dye=dye, low=dye.lower(), group=GROUPS[i], i=i + 1)
        for i, (gel, dye) in enumerate(IMAGES)
    ]


def wide(pattern="Gel{gel} {dye}", values=VOLUMES, **others):
    return pd.DataFrame({"spot": SPOTS, **others, **dict(zip(names(pattern), values.T))})


def long(values=VOLUMES):
    rows = DESIGN.loc[DESIGN.index.repeat(30), ["gel", "dye"]].reset_index(drop=True)
    return rows.assign(spot=np.tile(SPOTS, 12), volume=values.T.ravel())[["spot", "gel", "dye", "volume"]]


def one_gel(gel, pattern="{}"):
    columns = {pattern.format(dye): VOLUMES[:, 3 * gel - 3 + i] for i, dye in enumerate(DYES)}
    return pd.DataFrame({"Spot": SPOTS, **columns})


def text(table, **how):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **how})


def csv(table, name="table.csv", encoding="utf-8", **how):
    return Upload(name, (table if isinstance(table, str) else text(table, **how)).encode(encoding))


def rows_of(table):
    if isinstance(table, list):
        return table
    return [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def xlsx(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows_of(table):
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return Upload("book.xlsx", saved.getvalue())


def xls(**sheets):
    book = xlwt.Workbook()
    for name, table in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows_of(table)):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
    book.save(saved := io.BytesIO())
    return Upload("book.xls", saved.getvalue())


def assert_is_study(exp, groups=GROUPS):
    np.testing.assert_array_equal(exp.matrix, VOLUMES)
    assert list(exp.spots) == list(map(str, SPOTS))
    assert list(exp.design["group"]) == groups and list(exp.design["dye"]) == DYES * 4
    assert [list(columns) for columns in exp.gels.values()] == np.arange(12).reshape(4, 3).tolist()
    assert list(np.flatnonzero(~exp.is_pool)) == SAMPLES and exp.scale == "volume"


def noted(exp, words):
    return any(words in note for note in exp.notes)


def refusal(*files, **options):
    with pytest.raises(dige.DigeError) as caught:
        dige.read(*files, **options)
    return Note(str(caught.value), code=caught.value.code)
