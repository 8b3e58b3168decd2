"""From dropped files to the gel's figure, in real JupyterLab."""

import json

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

import dige_widgets as dige
from pictures import drawn

pytestmark = pytest.mark.browser
EXP = dige.simulate(spots=300, gels=6, effect=1.5)
SPOTS = EXP.coordinates()
PIXELS = SPOTS * 1.7 + [250, 120]
#: The mean green of the middle of a canvas, which takes this share of each side.
_BRIGHTNESS = """(canvas, share) => {
    const [width, height] = [canvas.width, canvas.height].map((side) => Math.ceil(side * (share ?? 0.5)));
    const { data } = canvas.getContext("2d").getImageData((canvas.width - width) / 2, (canvas.height - height) / 2, width, height);
    return data.filter((_, i) => i % 4 === 1).reduce((sum, green) => sum + green, 0) / (width * height);
}"""


def on_screen(canvas, pixel):
    *middle, zoom = json.loads(canvas.get_attribute("data-view"))
    box = canvas.bounding_box()
    # The canvas has a border of one pixel, which a click's position does not count.
    x, y = (np.array(pixel) - middle) * zoom + [box["width"] / 2 - 1, box["height"] / 2 - 1]
    return {"x": x, "y": y}


def test_a_large_scan_from_its_drop_to_the_figure(visit, run, notebook, tmp_path):
    EXP.values.assign(x=SPOTS[:, 0], y=SPOTS[:, 1]).to_csv(tmp_path / "volumes.csv")
    EXP.design.to_csv(tmp_path / "design.csv")
    tifffile.imwrite(tmp_path / "scan.tif", drawn(PIXELS, 4000, 3000))
    run("explorer = dige.Explorer()\nexplorer")
    visit.upload("volumes", *(tmp_path / name for name in ("volumes.csv", "design.csv", "scan.tif")))
    visit.click("tab.Gel")
    gel = visit["gel.gel"]
    expect(visit["GelView"]).to_contain_text("scale 1.7")
    expect(gel.locator("canvas[data-view]")).to_be_visible()
    visit.settle()
    canvas, close_up = gel.locator("canvas").all()

    canvas.click(position=on_screen(canvas, PIXELS[9]))
    expect(gel.get_by_role("status")).to_contain_text("Spot 10")
    assert visit.python("print(explorer.selection)") == "('10',)"
    assert close_up.evaluate(_BRIGHTNESS, 0.03) < close_up.evaluate(_BRIGHTNESS) - 30

    bright = canvas.evaluate(_BRIGHTNESS)
    gel.get_by_label("Contrast").fill("3")
    visit.settle()
    assert canvas.evaluate(_BRIGHTNESS) < bright - 20
    gel.get_by_label("Contrast").fill("0")
    gel.get_by_label("Invert").check()
    visit.settle()
    assert canvas.evaluate(_BRIGHTNESS) == pytest.approx(255 - bright, abs=30)
    gel.get_by_label("Invert").uncheck()

    # By keyboard: go to the spot with the smallest p, and mark it 20 screen pixels too far to the right.
    best = int(visit.python("print(explorer.result.rows().sort_values('p_adj', kind='stable').spot.iloc[0])"))
    visit.click("gel.mark")
    for key in ("+", "+", "n", "Enter", "ArrowRight", "Enter"):
        canvas.press(key)
        visit.settle()
    expect(visit["GelView"]).to_contain_text("does not confirm")
    zoom = json.loads(canvas.get_attribute("data-view"))[2]
    moved = visit.python(f"print(*explorer.result.experiment.image.to_pixels(*{SPOTS[best - 1].tolist()}))")
    np.testing.assert_allclose(np.array(moved.split(), float), PIXELS[best - 1] + [20 / zoom, 0], atol=1)
    visit.click("gel.refit")
    expect(visit["GelView"]).to_contain_text("was fitted to the spots")

    assert b"<image" in visit.download("figure.svg", tmp_path).read_bytes()
    visit.command("docmanager:save")
    assert notebook.path.stat().st_size < 300_000
