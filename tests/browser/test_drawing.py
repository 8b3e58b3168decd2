"""The widgets' quick ways of drawing give the picture that Vega draws by itself from the plain chart."""

import base64
import io
import json
from functools import partial

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import uniform_filter

import dige_widgets as dige
from browsing import eventually
from dige_widgets.widgets.jupyter import assets, vega
from dige_widgets.widgets.jupyter.chart_message import ChartMessage
from scanned import Study

pytestmark = pytest.mark.browser
EXP = dige.simulate(spots=1500, gels=6, effect=1.5, missing=0.35, sets=3)
RESULTS = [
    dige.analyze(EXP, normalizer="log2", test=test, adjuster=adjuster)
    for test, adjuster in (("welch_t", "bh"), ("student_t", "bh"), ("moderated_t", "holm"))
]
_PREPARE = """async () => {
    const [{ default: embed }, { drawChart }, { readChart }] =
        await Promise.all(["vega", "drawing", "tables"].map((name) => import(`/${name}.js`)));
    const host = () => (document.body.replaceChildren(), document.body.appendChild(document.createElement("div")));
    window.plain = async (spec) => ({ view } = await embed(host(), spec, { actions: false, renderer: "canvas" }));
    window.quick = async (message, version, fitted) => {
        const chart = readChart(Uint8Array.from(atob(message), (letter) => letter.charCodeAt(0)), window.last);
        const before = window.drawing;
        window.last = { version, chart };
        const spec = fitted ? { ...chart.spec, autosize: { type: "fit-x", contains: "padding" } } : chart.spec;
        window.drawing = await drawChart(embed, host(), { ...chart, spec, config: {}, refillable: Boolean(spec.layer) }, before);
        window.view = drawing.view;
        return view === before?.view;
    };
}"""
_PLACES = """() => {
    const { items } = view.scenegraph().root.items[0].items.find(({ name }) => name === "layer_0_marks");
    const [[left, top], padding] = [view.origin(), view.padding()];
    return items.map(({ datum, x, y }) => [datum.spot, left + padding.left + x, top + padding.top + y]);
}"""


class Easel:
    """An empty page with Vega and our scripts. It is given them directly, so there is no server."""

    def __init__(self, browser, ratio):
        self.page, self.ratio, self._sent = browser.new_page(device_scale_factor=ratio), ratio, None
        self.page.route("**/*", self._serve)
        self.page.goto("http://127.0.0.1/")
        self.page.evaluate(_PREPARE)

    def _serve(self, route):
        name = route.request.url.rpartition("/")[2].removesuffix(".js")
        if not name:
            return route.fulfill(body="<body style='margin: 0'>", content_type="text/html")
        script = vega.bundle().result() if name == "vega" else assets.element_script(name)
        route.fulfill(body=script, content_type="text/javascript")

    def plain(self, make):
        self.page.evaluate("spec => plain(JSON.parse(spec)).then(() => {})", json.dumps(make().to_dict()))

    def quick(self, make, fitted=False):
        """Sends the changes since the last chart. True if that chart's view was refilled."""
        message = ChartMessage(make, self._sent.version + 1 if self._sent else 1)
        content, self._sent = base64.b64encode(message.content(self._sent)).decode(), message
        return self.page.evaluate("given => quick(...given)", [content, message.version, fitted])

    def forget(self):
        self.page.evaluate("window.drawing = null")

    def pixels(self):
        url = self.page.evaluate("document.querySelector('canvas').toDataURL()")
        return np.asarray(
            Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB"), float
        )


@pytest.fixture
def easel(browser, request):
    made = Easel(browser, getattr(request, "param", 1))
    yield made
    made.page.close()


@pytest.mark.parametrize("easel", [1, 2], indirect=True)
def test_a_crowd_looks_and_lies_as_vega_draws_it(easel):
    for chart in (dige.charts.volcano, dige.charts.gel_map):
        for highlight in (None, next(iter(EXP.sets))):
            make = partial(chart, RESULTS[0], highlight=highlight)
            easel.plain(make)
            pixels, places = easel.pixels(), easel.page.evaluate(_PLACES)
            easel.quick(make)
            assert easel.page.evaluate("Boolean(drawing.crowd)")
            quick = easel.page.evaluate(_PLACES)
            assert [spot for spot, *_ in quick] == [spot for spot, *_ in places]
            np.testing.assert_allclose([at for _, *at in quick], [at for _, *at in places], atol=1e-6)
            # Only the dots' soft edges may differ, and the legend below them by half a pixel.
            bottom = int(easel.ratio * (max(y for *_, y in places) + 30))
            difference = uniform_filter(easel.pixels() - pixels, (3, 3, 1))[:bottom]
            assert np.abs(difference).max() < 25  # a lost dot would be 40 or more


@pytest.mark.parametrize("chart", ["volcano", "gel_map", "forest", "heat_map"])
def test_a_refilled_chart_is_the_one_drawn_afresh(easel, chart):
    refilled = []
    for result in [*RESULTS, RESULTS[0]]:
        make = partial(getattr(dige.charts, chart), result)
        refilled.append(easel.quick(make, fitted=True))
        pixels = easel.pixels()
        easel.forget()
        assert not easel.quick(make, fitted=True)
        np.testing.assert_array_equal(pixels, easel.pixels())
    assert any(refilled)


def test_any_dot_of_a_crowd_tells_its_own_numbers(easel):
    for result in RESULTS[:2]:
        easel.quick(partial(dige.charts.gel_map, result))
    rows = RESULTS[1].rows().set_index("spot")
    for spot, x, y in easel.page.evaluate(_PLACES)[-300::100]:  # the last lie on top
        easel.page.mouse.move(x, y)
        told = easel.page.evaluate("view.runAsync().then(() => view.signal('dige_tip').value)")
        assert told["Spot"].split()[0] == spot
        assert float(told["p"]) == pytest.approx(rows["p"][spot], rel=0.05)


def test_the_pictures_in_a_chart_are_painted(easel):
    exp = dige.read_scans(Study(gels=1).files(), progress=False)
    for chart in (dige.charts.montage, dige.charts.spot_surface):
        easel.quick(partial(chart, exp, exp.spots[40]))
        # The spot's outline and its surface are the only orange things.
        assert eventually(lambda: (np.diff(easel.pixels()[..., ::2]) < -100).sum() > 50)
