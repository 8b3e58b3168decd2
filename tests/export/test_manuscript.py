import io
import re
import zipfile

import numpy as np
import pandas as pd
import pypdf
import pytest
from PIL import Image

import dige_widgets as dige
from batched import tables
from dige_widgets.export.drawing import figures
from support import codes


@pytest.fixture(scope="module")
def result():
    return dige.analyze(dige.example("gel"))


@pytest.mark.parametrize(
    ("chart", "width"),
    [("volcano", 85), ("forest", 85), ("heat_map", 175), ("spot_panel", 175), ("ma_plot", 120)],
)
def test_a_figure_has_its_width_and_font_size(result, chart, width):
    made = dige.export.figure(
        getattr(dige.charts, chart)(result), format="pdf", width=width, font_size=7, title=False
    )
    page, sizes = pypdf.PdfReader(io.BytesIO(made)).pages[0], []

    def measure(text, outer, inner, font, size):
        if text.strip():
            sizes.append(size * np.hypot(*outer[:2]) * np.hypot(*inner[:2]))

    page.extract_text(visitor_text=measure)
    assert float(page.mediabox.width) * 25.4 / 72 == pytest.approx(width, abs=0.1)
    assert len(sizes) > 5 and sizes == pytest.approx([7] * len(sizes), abs=0.2)


@pytest.mark.parametrize("format", ["png", "tiff"])
def test_a_picture_has_its_resolution(result, format):
    made = dige.export.figure(dige.charts.volcano(result), format=format, width="one column", dpi=300)
    picture = Image.open(io.BytesIO(made))
    assert picture.width == pytest.approx(85 / 25.4 * 300, abs=1.5)
    assert float(picture.info["dpi"][0]) == pytest.approx(300, abs=0.1)


LONG = {"A": "Healthy controls, age-matched", "B": "Type 2 diabetes with nephropathy"}


def named(names, gels=("AB", "BA") * 3):
    values, design = tables(gels, spots=100, changed=10)
    return dige.analyze(dige.read(values, design.replace(names)))


@pytest.mark.parametrize("chart", ["pca", "heat_map", "spot_panel"])
def test_long_names_of_groups_fit_whole(chart):
    result = named(LONG)
    drawn = getattr(dige.charts, chart)(result.experiment if chart == "pca" else result)
    made = dige.export.figure(drawn, width=175 if chart == "spot_panel" else 85, title=False)
    words = " ".join(re.findall(">([^<]+)</", made.decode()))
    assert made.notes == () and all(name in words for name in LONG.values())
    assert (">Healthy<" in made.decode()) == (chart == "spot_panel")  # an axis breaks them into lines


def test_what_does_not_fit_is_said():
    result = named({"A": "x" * 90})
    made = dige.export.figure(dige.charts.pca(result.experiment), width=85)
    assert codes(made.notes) == ["figure.cut"]
    tall = dige.export.figure(
        dige.charts.spot_panel(result, result.experiment.spots[:12], columns=1), width=175
    )
    assert "figure.tall" in codes(tall.notes)


def test_letters_without_a_font_are_named(monkeypatch):
    monkeypatch.setattr(figures, "render", lambda _, svg: b"own" if "对" in svg else b"box")
    (found,) = figures.font_notes("<text>Müller Δ 对照</text>")
    assert found.values["letters"] == ["照"]


def test_the_panels_of_a_slope_show_its_number():
    study = dige.simulate("age", spots=60)
    chart = dige.charts.spot_panel(dige.analyze(study, contrasts=[study.question])).to_dict()
    assert {layer["encoding"]["x"]["axis"]["title"] for layer in chart["spec"]["layer"]} == {"Age"}


def test_hints_stay_on_screen_and_colours_are_the_users(result):
    chart = dige.charts.box_plot(result)
    colours = {result.experiment.groups[0]: "#123456"}
    printed = dige.export.figure(chart, width=175, title="My title", colours=colours).decode()
    assert "Boxes should be alike" in dige.export.figure(chart).decode()
    assert "Boxes should be alike" not in printed and "My title" in printed and "#123456" in printed


def test_the_supplementary_table_has_the_changed_spots_and_names_its_level(result):
    table = pd.read_excel(io.BytesIO(dige.export.supplementary_table(result)), dtype={"Spot": str}).set_index(
        "Spot"
    )
    rows = result.rows().query("call != ''").set_index("spot")
    assert set(table.index) == set(rows.index) and not any("_" in name for name in table)
    assert set(table["Confidence level"]) == {f"{1 - result.levels[result.contrasts[0]]:.2%}"}
    group = result.experiment.groups[0]
    own = result.log_ratios.loc[table.index, result.experiment.samples().labels("group") == group]
    expected = [own.count(axis=1), own.mean(axis=1), own.std(axis=1)]
    np.testing.assert_allclose(table.filter(like=group).select_dtypes("number").T, expected, atol=1e-3)


@pytest.mark.slow
def test_the_package_holds_everything(result):
    made = dige.export.package(result.with_description(title="Liver <study>"))
    files = zipfile.ZipFile(io.BytesIO(made))
    figures = [name for name in files.namelist() if name.endswith(".pdf")]
    assert not made.notes and len(figures) == files.read("legends.txt").count(b"Figure ") >= 6
    assert b"Liver &lt;study&gt;" in files.read("report.html")
    assert dige.load(files.read("analysis.dige")).description == {"title": "Liver <study>"}
    assert dige.export.methods_text(result) in files.read("methods.txt").decode("utf-8-sig")


def test_the_methods_text_states_only_what_is_known():
    exp = dige.simulate(spots=200, seed=1).ratios()
    unknown = dige.read(
        exp.values.set_axis(list("abcdefgh"), axis=1).reset_index(),
        pd.DataFrame({"channel": list("abcdefgh"), "group": exp.labels("group")}),
        scale="log2",
    )
    text = dige.export.methods_text(dige.analyze(unknown))
    assert "samples" in text and not re.search(r"\bgels?\b|\bdyes?\b|_", text)
