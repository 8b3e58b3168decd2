import io
from functools import cache
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import vl_convert
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import dige_widgets as dige
from dige_widgets.export import gel_figure
from dige_widgets.gel.labelling import Sheet, text_width
from pictures import drawn, picture_of, scattered, study_at
from support import refused

SPOTS = scattered(60)


@cache
def example():
    return dige.analyze(dige.example("gel"))


def untested(exp):
    return dige.analyze(exp, normalizer="log2", test=None)


def elements(svg, tag, kind):
    return ElementTree.fromstring(svg).findall(f".//{{*}}{tag}[@class='{kind}']")


def numbers(found, *names):
    return np.array([[float(element.get(name)) for name in names] for element in found])


def assert_apart(boxes, rings, radius):
    for one, other in combinations(boxes, 2):
        assert (np.minimum(one[2:], other[2:]) - np.maximum(one[:2], other[:2])).min() <= 0.02
    for box in boxes:
        assert np.linalg.norm(rings - np.clip(rings, box[:2], box[2:]), axis=1).min() >= radius - 0.1


def test_each_changed_spot_is_ringed_and_labelled_clear_of_the_others():
    result = example()
    svg = gel_figure(result)
    changed = result.table.query("call != ''")["spot"]
    rings = numbers(elements(svg, "circle", "ring"), "cx", "cy")[: len(changed)]
    places = pd.DataFrame(result.experiment.coordinates(), result.experiment.spots).loc[changed].to_numpy()
    assert np.abs(rings[:, None] - (places + 0.5) * 624 / 1400).max(axis=2).min(axis=0).max() < 0.06
    labels = [text.text for text in elements(svg, "text", "label")]
    assert {label.split()[0] for label in labels} == set(changed) and svg.notes == ()
    assert any(label.endswith(" +1") for label in labels)
    boxes = numbers(elements(svg, "rect", "label"), "x", "y", "width", "height")
    boxes[:, 2:] += boxes[:, :2]
    assert_apart(boxes, rings, 5.5)


@given(st.integers(0, 1000), st.integers(1, 25), st.sampled_from([20, 80, 300]))
def test_labels_never_overlap_however_crowded(seed, count, spread):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, spread, (count, 2))
    boxes, _ = Sheet(np.zeros((300, 300)), points, 6, 11).place(points, rng.uniform(15, 90, count))
    placed = boxes[np.isfinite(boxes[:, 0])]
    assert len(placed) and placed.min() >= 0 and placed.max() <= 300
    assert_apart(placed, points, 6)


@pytest.mark.parametrize(
    "text", ["1432 HSP90AB1 +2", "WWW@%mmm", "Alpha-enolase (iso…", "illicit", "αβ Ångström"]
)
def test_drawn_text_is_no_wider_than_its_box(text):
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="600" height="40">'
        f'<text y="30" font-size="20" font-family="Arial, Helvetica, Liberation Sans, sans-serif">{text}</text></svg>'
    )
    drawn_width = Image.open(io.BytesIO(vl_convert.svg_to_png(svg))).getbbox()[2]
    assert 0.65 * 20 * text_width(text) < drawn_width <= 20 * text_width(text)


def test_the_axes_follow_the_calibration_on_a_flipped_picture():
    exp = study_at(*SPOTS.T).with_image(picture_of(drawn(SPOTS * [0.25, -0.25] + [0, 400])))
    ends = [{"x": 0, "pi": 4}, {"x": 2000, "pi": 7}, {"y": 400, "mw": 100}, {"y": 800, "mw": 50}]
    texts = {
        text.text: text for text in elements(gel_figure(untested(dige.calibrate(exp, ends))), "text", "axis")
    }
    assert {"pI", "Molecular weight (kDa)"} <= set(texts)
    zoom = 624 / 500
    assert float(texts["5.5"].get("x")) == pytest.approx(250.5 * zoom, abs=0.5)
    assert float(texts["100"].get("y")) - 3.3 == pytest.approx(300.5 * zoom, abs=0.5)


def test_what_is_missing_or_left_out_is_said():
    crowded = study_at(*scattered(100).T)
    svg = gel_figure(untested(crowded), spots=crowded.spots)
    assert len(elements(svg, "text", "label")) == 80
    for words in (
        "dots in place of the gel's picture",
        "no axes",
        "where there is room: 20 spots",
    ):
        assert words in " ".join(svg.notes)
    cropped = study_at(*SPOTS.T).with_image(picture_of(drawn(SPOTS * 0.3)))
    assert "outside the picture" in " ".join(gel_figure(untested(cropped), spots=cropped.spots).notes)


def test_names_stay_text():
    names = pd.DataFrame({"spot": [0, 1], "gene": ["</text><b>&{x}", "a\x00\nb"]})
    svg = gel_figure(untested(study_at(*SPOTS.T).with_proteins(names)), spots=[0, 1, 2], labels="protein")
    assert {" ".join(text.text.split()) for text in elements(svg, "text", "label")} == {
        "</text><b>&{x}",
        "a b",
        "2",
    }


@pytest.mark.slow
def test_png_and_pdf_are_180_mm_wide_and_show_the_picture(tmp_path):
    result = untested(study_at(*SPOTS.T).with_image(picture_of(drawn(SPOTS / 4))))
    png = Image.open(gel_figure(result, tmp_path / "gel.png", invert=True).path)
    assert png.width / png.info["dpi"][0] * 25.4 == pytest.approx(180, abs=0.5)
    assert np.median(png.convert("L")) < 100
    pdf = gel_figure(result, format="pdf")
    assert pdf.startswith(b"%PDF") and b"MediaBox [0 0 510 " in pdf and b"/Image" in pdf


@pytest.mark.parametrize(
    ("options", "code", "naming"),
    [
        ({"labels": "genes"}, "choice.unknown", "'genes'"),
        ({"picture_contrast": 9}, "argument.value", "picture_contrast"),
        ({"spots": ["x"]}, "spot.unknown", "'x'"),
        ({"contrast": "A - B"}, "choice.unknown", None),
        ({"format": "gif"}, "choice.unknown", "'gif'"),
    ],
)
def test_refusals(options, code, naming):
    with refused(code, naming):
        gel_figure(example(), **options)
