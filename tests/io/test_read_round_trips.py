"""Generated studies come back the same through every dialect, and damage never crashes the reader."""

import csv as stdlib_csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.io import Upload, preview
from lab_files import BY_GEL, DESIGN, csv, long, text, wide, xls, xlsx

LABELS = [
    "1",
    "24h",
    "WT-1",
    "Gel1.Cy3",
    "a, b",
    'the "other"',
    "x;y",
    "Contrôle",
    "10 µM",
    "0.5",
    "SD",
    "wild type",
]
dialects = st.fixed_dictionaries(
    {
        "container": st.sampled_from(["text", "text", "text", "xlsx", "xls"]),
        "delimiter": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([stdlib_csv.QUOTE_MINIMAL, stdlib_csv.QUOTE_ALL]),
        "gap": st.sampled_from(["", "NA", "n/a", "-", "NaN", "#N/A"]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "title": st.booleans(),
        "margins": st.booleans(),
        "empty_row": st.booleans(),
    }
)


def saved(header, rows, dialect):
    is_text = dialect["container"] == "text"

    def written(cell):
        if not isinstance(cell, float):
            return cell
        if np.isnan(cell):
            return dialect["gap"]
        return f"{cell:,.2f}".translate(dict(zip(b",.", dialect["marks"]))) if is_text else cell

    rows = [list(map(dialect["case"], header)), *(list(map(written, row)) for row in rows)]
    rows[2:2] = [[""] * len(header)] * dialect["empty_row"]
    rows[:0] = [["Study of March, second run"], []] * dialect["title"]
    if dialect["margins"]:
        rows = [["", *row, ""] for row in rows]
    if not is_text:
        return (xlsx if dialect["container"] == "xlsx" else xls)(Sheet=rows)
    out = io.StringIO()
    how = {
        "delimiter": dialect["delimiter"],
        "lineterminator": dialect["line_end"],
        "quoting": dialect["quoting"],
    }
    stdlib_csv.writer(out, **how).writerows(rows)
    return Upload("table.txt", out.getvalue().encode(dialect["encoding"]))


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.integers(0, 10_000),
    st.lists(st.sampled_from(LABELS), min_size=2, max_size=3, unique=True),
    st.sampled_from([("Cy3", "Cy5"), ("Cy2", "Cy3", "Cy5")]),
    st.sampled_from(["{}", "S{}", "{:05}"]),
    st.tuples(st.booleans(), st.booleans()),
    st.tuples(dialects, dialects, dialects),
)
def test_round_trip(seed, labels, dyes, id_form, layouts, forms):
    random = np.random.default_rng(seed)
    spots = [id_form.format(i) for i in np.sort(random.choice(3000, random.integers(3, 25), replace=False))]
    gels = [f"G{i + 1}" for i in range(random.integers(2, 5))]
    images = [(gel, dye) for gel in gels for dye in dyes]
    groups = {image: "Pool" if image[1] == "Cy2" else str(random.choice(labels)) for image in images}
    values = np.round(2 ** random.normal(15, 2, (len(spots), len(images))), 2)
    values[random.random(values.shape) < 0.15] = np.nan
    places = np.round(random.uniform(0, 2000, (len(spots), 2)), 2)
    about = [[spot, *place, str(random.choice(LABELS[1:9]))] for spot, place in zip(spots, places.tolist())]
    header = ["spot", "x", "y", "protein"]
    if layouts[0]:
        rows = [[*own, *row] for own, row in zip(about, values.tolist())]
        volumes = saved(header + [" ".join(image) for image in images], rows, forms[0])
    else:
        rows = [[*own, *im, v] for own, row in zip(about, values.tolist()) for im, v in zip(images, row)]
        volumes = saved(
            [*header, "gel", "dye", "volume"], [rows[i] for i in random.permutation(len(rows))], forms[0]
        )
    if layouts[1]:
        design = saved(["gel", *dyes], [[gel, *(groups[gel, dye] for dye in dyes)] for gel in gels], forms[1])
    else:
        design = saved(["gel", "dye", "group"], [[*image, groups[image]] for image in images], forms[1])
    sets = {label: tuple(spots[i::2]) for i, label in enumerate(labels)}
    listed = saved(["set", "spot"], [[name, spot] for name in sets for spot in sets[name]], forms[2])

    exp = dige.read(volumes, design, listed)
    assert list(exp.spots) == spots and exp.sets == sets
    assert exp.design[["gel", "dye", "group"]].to_numpy().tolist() == [[*im, groups[im]] for im in images]
    assert exp.annotations.iloc[:, 0].tolist() == [own[3] for own in about]
    np.testing.assert_array_equal(exp.matrix, values)
    np.testing.assert_array_equal(exp.coordinates(), places)


FILES = [
    ("volumes", text(wide().head(5))),
    ("volumes", text(long().query("spot < 103"))),
    ("volumes", text(wide().head(5)).replace("\n", "\nGroup" + ",Pool,A,B" * 4 + "\n", 1)),
    ("design", text(DESIGN)),
    ("design", text(BY_GEL)),
    ("sets", "set,spot\na,101\na,102\nb,103\n"),
    ("sets", "a,b\n101,102\n103,104\n"),
]
PIECES = [
    "",
    ",",
    "\n",
    '"',
    "\t",
    ";",
    " ",
    "\x00",
    "é",
    "-",
    "gel",
    "spot",
    "Cy3",
    "1e999",
    "#N/A",
    "group,",
]
edits = st.tuples(st.integers(0, 700), st.sampled_from([0, 1, 4, 30, 1000]), st.sampled_from(PIECES))


@pytest.mark.slow
@settings(max_examples=100)
@given(st.sampled_from(FILES), st.lists(edits, min_size=1, max_size=4))
def test_damage_gives_a_result_or_a_message(file, changes):
    kind, content = file
    for at, length, piece in changes:
        at %= len(content) + 1
        content = content[:at] + piece + content[at + length :]
    shown = preview(csv(content), kind=kind)
    assert shown.problem or shown.layout
    try:
        exp = dige.read(**{"volumes": wide().head(5), "design": DESIGN, kind: csv(content)})
    except dige.DigeError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert exp.matrix.shape == (len(exp.spots), len(exp.design))
