"""What happens around the live cell: a lost kernel, a saved notebook, a crash, other widgets, a second run."""

import json
import stat

import nbformat
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

import dige_widgets as dige
from browsing import eventually
from support import ROOT

pytestmark = pytest.mark.browser
STUDY = "dige.simulate(spots=200, gels=6, effect=1.5)"
EXP = dige.simulate(spots=200, gels=6, effect=1.5)


def test_no_answer_and_no_kernel(visit, run):
    run(f"explorer = dige.Explorer({STUDY})\nexplorer")
    visit.show_methods()
    absence, before = visit.page.locator(".dige-absence"), visit.headline

    # The choice is lost on its way. The list must not go on naming a method that never ran.
    visit.python("receive, explorer._page.receive = explorer._page.receive, lambda *message: None")
    visit["adjuster"].select_option("bonferroni")
    expect(absence).to_contain_text("not answering")
    expect(visit["adjuster"]).to_be_disabled()
    expect(visit["adjuster"]).to_have_value("bh")
    visit.python("explorer._page.receive = receive; explorer.selection = ['1']")
    expect(absence).to_have_count(0)
    visit.settle()
    assert visit.headline == before and visit["adjuster"].input_value() == "bh"
    visit.choose("adjuster", "bonferroni")
    assert visit.headline != before

    visit.restart_kernel()
    assert "no kernel" in absence.inner_text()  # at once, before anything is asked
    expect(visit["adjuster"]).to_be_disabled()
    expect(visit["tab.Data"]).to_be_disabled()


@pytest.mark.own_window
def test_the_saved_notebook_shows_the_last_state(visit, run, notebook):
    run(f"explorer = dige.Explorer({STUDY})\nexplorer")
    record = visit.page.locator(".dige-record")
    visit.show_methods()
    for adjuster in ("bonferroni", "by"):
        visit.choose("adjuster", adjuster)
        expect(record).to_contain_text({"bonferroni": "Bonferroni", "by": "Yekutieli"}[adjuster])
        expect(record).to_be_hidden()
        visit.command("docmanager:save")
        visit.page.reload()  # the kernel lives on, and the picture must go on following it
        visit.open_notebook()
        visit.settle()

    headline = dige.analyze(EXP, adjuster="by").headline()
    assert notebook.path.stat().st_size < 60_000
    page, _ = HTMLExporter().from_notebook_node(nbformat.read(notebook.path, 4))
    assert headline in page and "data:image/png" in page

    visit.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    expect(visit.page.locator(".dige-absence")).to_contain_text("no kernel")
    visit.page.reload()
    expect(record).to_contain_text(headline)
    expect(record.locator("img")).to_be_visible()
    error = visit.page.get_by_text("model not found")
    expect(error).to_be_attached()
    expect(error).to_be_hidden()


def test_clicked_work_outlives_a_crash(visit, run, lab, tmp_path):
    run("explorer = dige.Explorer()\nexplorer")
    EXP.values.to_csv(volumes := tmp_path / "volumes.csv")
    EXP.design.to_csv(design := tmp_path / "design.csv")
    visit.upload("design", design)
    visit.upload("volumes", volumes)
    if visit["data.design"].get_attribute("aria-expanded") == "false":
        visit.click("data.design")
    visit.click("design.gel.G06")
    visit.click("tab.Results")
    visit.show_methods()
    visit.choose("adjuster", "by")
    before = visit.headline
    folder = lab[0].joinpath(visit.python("print(explorer.state.changes.recovery._writer.folder)"))
    manifest = folder / "work.json"
    assert eventually(lambda: manifest.exists() and "Yekutieli" in json.loads(manifest.read_text())["about"])
    assert folder.is_relative_to(lab[0])
    assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, folder.parent)} == {0o700}
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}

    visit.python("import os, threading; threading.Timer(0.2, os._exit, [1]).start()")
    expect(visit.page.locator(".dige-absence")).to_contain_text("no kernel")
    visit.page.locator(".jp-Dialog-button").click()  # Jupyter's own word of the crash
    visit.run_notebook()
    expect(visit.page.locator(".dige-recovery")).to_contain_text("200 spots on 5 gels")
    assert visit.python("print(explorer.state.experiment)") == "None"  # offered, not forced
    visit.page.locator("[data-id^='recovery.restore']").first.click()
    visit.settle()
    assert visit.headline == before and not visit.page.locator(".dige-recovery").count()
    assert eventually(lambda: not folder.exists())


def test_among_other_widgets(visit, run):
    run(
        f"""import ipywidgets as w
explorer = dige.Explorer({STUDY}, layout=w.Layout(width="500px", height="300px"))
results, tabs, label = dige.widgets.ResultsView(explorer.state), w.Text("Results"), w.Label()
w.link((explorer, "tab"), (tabs, "value"))
w.dlink((results, "selection"), (label, "value"), lambda spots: f"Picked: {{len(spots)}}")
results.observe(lambda change: 1 / 0, "result")
w.VBox([w.HBox([w.VBox([tabs, label]), results]), w.HBox([explorer])])"""
    )
    results, explorer = visit.page.locator(".dige-host").all()
    assert results.bounding_box()["width"] > 400
    assert (explorer.bounding_box()["width"], explorer.bounding_box()["height"]) == (500, 300)
    assert explorer.evaluate("(host) => getComputedStyle(host).overflowY") == "auto"
    visit["results.table"].locator("tbody tr").first.click()
    expect(visit.page.get_by_text("Picked: 1")).to_be_visible()
    visit.click("tab.Export")
    expect(visit.page.locator(".widget-text input")).to_have_value("Export")

    visit.python("explorer.state.choose(adjuster='by')")
    expect(results).to_contain_text("Your observer of 'result' failed (ZeroDivisionError")
    assert visit.python("print(explorer.state.outdated)") == "False"
    expect(visit.page.locator(".dige-record")).to_contain_text("Yekutieli")


def test_a_cleared_cell_stops_its_work(visit, run):
    run(
        """import time
made, steps = [], []
def show(view):
    made.append(view)
    return view
@dige.register("normalizer")
def endless(exp):
    while True:
        steps.append(time.sleep(0.02))
        dige.checkpoint()
def works():
    before = len(steps)
    time.sleep(0.3)
    return len(steps) > before""",
        f"show(dige.Explorer({STUDY}))",
    )
    for _ in range(2):
        visit.run_cell(2)

    visit.python("made[-1].state.choose(normalizer='endless', test=None)")
    assert eventually(lambda: visit.python("print(works())") == "True")
    visit.command("notebook:clear-all-cell-outputs")
    assert eventually(lambda: visit.python("print(works())") == "False")


def test_the_dashboard_example(visit, run):
    cells = nbformat.read(ROOT / "examples" / "dashboard.ipynb", 4).cells
    run(*(cell.source for cell in cells if cell.cell_type == "code"))
    picture, buttons = visit.page.locator("img.widget-image"), visit.page.locator(".widget-toggle-button")
    before = picture.get_attribute("src")
    buttons.nth(1).click()
    expect(visit.page.locator(".dige-headline").first).to_contain_text(buttons.nth(1).inner_text())
    expect(picture).not_to_have_attribute("src", before)
    visit["results.table"].locator("tbody tr").first.click()
    expect(visit.page.get_by_text("Selected spots: 1")).to_be_visible()
