"""The Explorer in real JupyterLab, at 1,280 pixels."""

import runpy

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import dige_widgets as dige
from language import TABS

pytestmark = pytest.mark.browser
EXP = dige.simulate(spots=300, gels=6, effect=1.5)
SIMULATED = "dige.simulate('four_groups', spots=300, sets=5, effect=1.5)"
_DROP = """([name, text]) => {
    const data = new DataTransfer();
    data.items.add(new File([text], name));
    return data;
}"""
_CLIPPED = """() => [...document.querySelectorAll(".dige *")]
    .filter((e) => e.offsetParent && !e.closest(".dige-scroll, .dige-tooltip") && !e.matches("select, input, pre"))
    .filter((e) => e.scrollWidth > e.clientWidth + 1 && e.clientWidth > 0)
    .map((e) => e.className + ": " + e.textContent.slice(0, 40))"""
_INK = """(canvas) => {
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
    const counts = {dark: 0, light: 0};
    for (let i = 0; i < pixels.length; i += 4) {
        const brightness = pixels[i] + pixels[i + 1] + pixels[i + 2];
        if (pixels[i + 3] > 100) counts.dark += brightness < 135, counts.light += brightness > 750;
    }
    return counts;
}"""


def test_from_files_to_downloads(visit, run, tmp_path):
    run("explorer = dige.Explorer()\nexplorer")
    x, y = EXP.coordinates().T
    volumes = EXP.values.assign(x=x, y=y).to_csv(sep=";", decimal=",")
    dropped = visit.page.evaluate_handle(_DROP, ["volumes.csv", volumes])
    visit["volumes.upload"].dispatch_event("drop", {"dataTransfer": dropped})
    expect(visit["design.confirm"]).to_be_visible()
    EXP.design.to_csv(tmp_path / "design.csv")
    visit.upload("design", tmp_path / "design.csv")
    visit.click("data.design")
    visit.click("design.gel.G06")
    visit.type("design.1.group", "Treated")
    visit.type("design.2.group", "Control")

    visit.click("tab.Results")
    visit.show_methods()
    before, picture = visit.headline, visit["results.volcano"].screenshot()
    visit.choose("normalizer", "log2")
    assert visit.headline != before and visit["results.volcano"].screenshot() != picture
    visit.choose("test", "moderated_t")
    visit.choose("adjuster", "by")
    visit.click("open.adjuster")
    visit.type("adjuster.alpha", "0,2")
    visit.click("open.adjuster")
    visit.brush("results.volcano", (0.7, 0.2), (0.99, 0.7))
    selection = visit.python("print(*explorer.selection)").split()
    assert selection and f"{len(selection)} spot" in visit.page.locator(".dige-selection").inner_text()
    assert visit["results.gel_map"].locator(".dige-overlay").evaluate(_INK)["dark"] > 0
    expect(visit["results.spot_values"].locator("canvas")).to_be_visible()
    assert visit.download("results.volcano.svg", tmp_path).read_text().startswith("<svg")

    visit.click("tab.Export")
    visit.click("export.code")
    names = ("results.csv", "results.xlsx", "report.html", "analysis.dige", "analysis.py")
    csv, workbook, report, saved, script = (visit.download(f"export.{name}", tmp_path) for name in names)
    edited = dige.read(volumes.encode(), tmp_path / "design.csv").without(gels=["G06"])
    design = edited.design
    design.loc[["G01:Cy3", "G01:Cy5"], "group"] = ["Treated", "Control"]
    steps = {"normalizer": "log2", "test": "moderated_t", "adjuster": ("by", {"alpha": 0.2})}
    expected = dige.analyze(edited.with_design(design), **steps)
    repeated = runpy.run_path(script)
    for table in (dige.load(saved).table, repeated["result"].table):
        pd.testing.assert_frame_equal(table, expected.table)
    assert csv.read_bytes() == dige.export.csv(expected)
    np.testing.assert_allclose(pd.read_excel(workbook, engine="calamine")["p"], expected.table["p"])
    assert expected.headline() in report.read_text() and repeated["selection"] == selection
    assert (expected.rows().set_index("spot").loc[selection, "log2_fc"] > 0).all()

    visit.click("tab.Data")
    visit.click("design.reset")
    visit.upload("volumes", saved)
    visit.click("study.new")
    expect(visit["design.gel.G06"]).not_to_be_checked()  # the edit came back, and can be undone
    visit.click("tab.Results")
    assert visit.headline == expected.headline()


@pytest.mark.own_window
def test_layout_theme_keyboard_and_cancel(visit, run):
    frames = []
    visit.page.on(
        "websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(len(frame)))
    )
    run(f"explorer = dige.Explorer({SIMULATED})\nexplorer", "dige.widgets.SetsView(explorer.state)")
    page = visit.page
    assert page.locator(".dige-chart").count() == 4  # the other tabs are not drawn yet
    visit.show_methods()
    visit.click("tab.Data")
    for tab in list(TABS)[1:]:
        page.keyboard.press("ArrowRight")
        visit.settle()
        expect(visit[f"tab.{tab}"]).to_have_attribute("aria-selected", "true")
        assert page.evaluate(_CLIPPED) == [] and page.locator(".dige-error, .dige-no-chart").count() == 0
    assert sum(size > 800_000 for size in frames) == 1  # Vega, once for both widgets

    visit.click("tab.Results")
    rows = visit["results.table"].locator("tbody tr")
    rows.first.focus()
    for key in ("Enter", "ArrowDown", "Space"):
        page.keyboard.press(key)
        visit.settle()
    assert visit.python("print(*explorer.selection)").split() == [
        rows.nth(i).locator("td").first.inner_text() for i in (0, 1)
    ]
    visit["results.table.search"].press_sequentially("dd a")  # to Jupyter, these keys delete and add cells
    expect(visit["results.table"]).to_contain_text("No row matches")
    assert page.evaluate("jupyterapp.shell.currentWidget.content.widgets.length") == 3
    visit["results.heat_map"].scroll_into_view_if_needed()
    expect(visit["normalizer"]).to_be_in_viewport()

    canvas = visit["results.volcano"].locator("canvas").first
    light = canvas.evaluate(_INK)
    visit.command("apputils:change-theme", theme="JupyterLab Dark")
    page.wait_for_function(f"({_INK})(document.querySelector('.dige-canvas canvas')).light > 0", polling=300)
    assert light["dark"] > 0 and light["light"] == 0
    visit.command("apputils:change-theme", theme="JupyterLab Light")

    visit.python("explorer.state.choose(set_test='depps', permutations=100_000_000)")
    expect(page.locator(".dige-status").first).to_contain_text("left")
    visit.click("analysis.cancel")
    expect(page.locator(".dige-caution").first).to_contain_text("Outdated")

    visit.command("docmanager:save")
    stored = page.evaluate("JSON.stringify(jupyterapp.shell.currentWidget.context.model.toJSON()).length")
    assert stored < 100_000  # two static pictures, and no data
    page.reload()
    expect(page.locator(".dige-canvas").first).to_be_visible()


def test_labels_stay_text(visit, run):
    trap = "<img src=x onerror=window.trapped=1>"
    run(
        f"""exp, trap = {SIMULATED}, {trap!r}
design = exp.design.replace({{"Ldopa": trap, "Dysk": "=1+1", "Mptp": "$a$ __proto__", "G01": trap}})
names = exp.values.rename(index={{"1": trap, "2": "__proto__"}})
notes = exp.annotations.assign(protein=trap).rename(columns={{"protein": trap}})
exp = dige.Experiment(names, design, x=exp.x, y=exp.y, annotations=notes, name=trap, notes=[trap])
explorer = dige.Explorer(exp.with_sets({{trap: [trap, "5"]}}))
explorer.state.highlight, explorer.selection = trap, [trap, "__proto__"]
explorer"""
    )
    cells = visit["results.heat_map"].locator(".dige-canvas")
    cells.hover(position={"x": cells.bounding_box()["width"] * 0.55, "y": 12})
    expect(visit["results.heat_map"].locator(".dige-tooltip")).to_contain_text("Sample")
    assert (
        trap in visit.headline
        and trap in visit["results.spot_values"].inner_text() + visit["results.table"].inner_text()
    )
    visit.show_methods()
    for tab in TABS:
        visit.click(f"tab.{tab}")
        assert (
            visit.page.locator(".dige img[src=x], .dige mjx-container, .dige-error, .dige-no-chart").count()
            == 0
        )
    assert visit.page.evaluate("window.trapped") is None


def test_a_file_of_50_mb(visit, run, tmp_path):
    rows = pd.DataFrame(
        {"A1": range(100, 2100), "A2": 150, "B1": 170, "B2": 190, "remark": "x" * 25_000}
    ).rename_axis("spot")
    rows.to_csv(path := tmp_path / "large.csv")
    assert path.stat().st_size > 50e6
    run("explorer = dige.Explorer()\nexplorer")
    visit.upload("volumes", path)
    expect(visit["design.confirm"]).to_be_visible()
    size = visit.python(
        "print(len(explorer._children[dige.widgets.DataView]._study.files.files['volumes'][0].content))"
    )
    assert int(size) == path.stat().st_size


def test_hasty_changes_end_in_the_charts_of_the_last(visit, run):
    run("dige.Explorer(dige.simulate(spots=1500, gels=6, effect=1.5))")
    visit.show_methods()
    pictures = (
        "[...document.querySelectorAll('.dige-canvas canvas:first-of-type')].map((one) => one.toDataURL())"
    )
    first, rng = visit.page.evaluate(pictures), np.random.default_rng(0)
    choices = [("test", "welch_t"), ("test", "student_t"), ("adjuster", "holm"), ("adjuster", "storey")]
    for at in rng.integers(4, size=25):
        visit[choices[at][0]].select_option(choices[at][1])
        visit.page.wait_for_timeout(rng.uniform(0, 200))  # so that they overtake each step of a redraw
    visit["test"].select_option("moderated_t")
    visit.choose("adjuster", "bh")
    hasty = visit.page.evaluate(pictures)
    visit.click("tab.Data")
    visit.click("tab.Results")
    assert len(hasty) == 4 and hasty != first and hasty == visit.page.evaluate(pictures)
