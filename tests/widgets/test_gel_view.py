"""The gel's view, through the messages that a browser sends."""

import io
import json

import numpy as np
import pytest
from PIL import Image

import dige_widgets as dige
from dige_widgets.widgets.views.gel.picking import PickingView
from dige_widgets.widgets.views.gel.view import GelView
from driving import Driver
from pictures import drawn, file_of, placed_at

SIMULATED = dige.simulate(spots=150, effect=2)
SPOTS = SIMULATED.coordinates()
EXP = dige.Experiment(SIMULATED.values, SIMULATED.design, x=SPOTS[:, 0], y=SPOTS[:, 1])
PIXELS = SPOTS * 0.22 + 20
PNG = file_of(drawn(PIXELS))
CORNERS = [int(pick(side)) for side in (SPOTS.sum(axis=1), np.diff(SPOTS)) for pick in (np.argmin, np.argmax)]


def source(driver, name, *arguments, id="gel.gel"):
    version = json.loads(driver[id]["attributes"]["data-versions"])[name]
    error, content = driver.ask(type="source", id=id, name=name, version=version, arguments=arguments)
    assert error is None
    return content


def mark(driver, row, at, id="gel.gel"):
    driver.do(id, {"choose": EXP.spots[row]})
    driver.do(id, {"at": list(at)})


def test_a_dropped_picture_is_fitted_shown_and_removed():
    view = Driver(GelView(EXP))
    before = view.view.result.table
    view.upload("gel.picture", gel_png=PNG[:500])
    assert "'gel.png' is damaged" in view.errors
    view.upload("gel.picture", gel_png=PNG)
    assert "chance would give" in view.words() and view.view.result.table.equals(before)
    columns = json.loads(source(view, "spots"))["columns"]
    assert np.abs(np.column_stack([columns["x"], columns["y"]]) - PIXELS).max() < 0.5
    assert columns["call"] == list(view.view.result.rows()["call"])
    assert Image.open(io.BytesIO(source(view, "levels", 100, 0, 500, 300, 2))).size == (200, 150)
    view.do("gel.gel", {"spots": ["7"]})
    assert view.view.selection == ("7",)
    view.do("gel.another")
    view.do("gel.remove")
    assert view.view.result.experiment.image is None and "gel.png" not in " ".join(view.view.result.notes)


def test_landmarks_place_a_picture_that_does_not_fit():
    view = Driver(GelView(EXP.with_image(dige.io.read_image(file_of(np.zeros((400, 500), np.uint8))))))
    assert "not yet placed" in view.words()
    view.do("gel.mark")
    view.do("gel.landmark.spot", "nobody")
    assert "'nobody' is no spot" in view.errors
    for row in CORNERS[:2]:
        assert view.view.result.experiment.image.placement is None
        mark(view, row, PIXELS[row])
    assert np.abs(placed_at(view.view.result.experiment) - PIXELS).max() < 0.2
    assert view.view.selection == () and "does not confirm" in view.words()
    view.do("gel.refit")
    assert view.view.result.experiment.image.placement is None


def test_a_typed_landmark_corrects_a_fit_and_removing_it_undoes_that():
    view = Driver(GelView(EXP.with_image(dige.io.read_image(PNG))))
    view.do("gel.mark")
    for name, value in zip(("spot", "x", "y", "add"), ("1", *map(str, PIXELS[0] + 10), None)):
        view.do(f"gel.landmark.{name}", value)
    assert np.abs(placed_at(view.view.result.experiment) - PIXELS - 10).max() < 0.5
    view.do("gel.landmark.remove.1")
    assert np.abs(placed_at(view.view.result.experiment) - PIXELS).max() < 0.5


def test_calibrating_by_landmarks_gives_the_figure_its_axes():
    view = Driver(GelView(EXP))
    assert b">pI<" not in view.download("figure.svg")
    view.do("gel.calibration")
    for row, pi, kilodaltons in zip(CORNERS, ("4,2", "6.9"), ("120", "12")):
        view.do("gel.gel", {"spots": [EXP.spots[row]]})
        for name, value in {"landmark.pi": pi, "landmark.kda": kilodaltons, "calibration.add": None}.items():
            view.do(name, value)
    view.do("calibration.use")
    seen = view.view.result.table.iloc[CORNERS[0]]
    assert (seen["observed_pi"], seen["observed_mw"]) == (4.2, 120_000)
    assert b">pI<" in view.download("figure.svg")
    view.do("calibration.remove")
    assert "observed_pi" not in view.view.result.table


def test_the_figure_looks_as_the_screen_does():
    view = Driver(GelView(EXP.with_image(dige.io.read_image(PNG))))
    view.do("gel.gel", {"look": {"contrast": 1.5, "invert": True}})
    assert view.download("figure.svg") == dige.export.gel_figure(
        view.view.result, picture_contrast=1.5, invert=True
    )


@pytest.mark.slow
def test_the_example_lists_its_fragments():
    view = Driver(GelView(dige.example("gel")))
    view.do("gel.calibration")
    view.do("calibration.proteins")
    row = view.find(tag="tr", tabindex=0)[0]
    view.do(row["id"], False)
    assert "lighter" in view.words([row]) and view.view.selection == (row["id"].rpartition(".")[2],)


def test_a_pick_list_for_a_preparative_gel():
    view = Driver(PickingView(EXP))
    view.do("export.gel", " preparative")
    view.upload("picking.picture", preparative_png=PNG)
    for row in CORNERS:
        mark(view, row, PIXELS[row], "picking.gel")
    assert "The residual error is 0." in view.words()
    spot, place, _ = view.download("export.pick_list").decode().splitlines()[2].split("\t")
    assert np.abs(np.array(place.split(","), float) - PIXELS[int(spot) - 1]).max() < 0.7
    assert view.view.result.experiment.image is None
    view.view.state.experiment = SIMULATED._replace(x=SIMULATED.x + 50)
    view.settle()
    view.do("export.pick_list")
    assert "4 or more landmarks" in view.errors
