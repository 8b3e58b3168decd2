"""A bench scientist's way from dropped files to the figure, in real JupyterLab at 1,280 pixels."""

import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

import dige_widgets as dige

pytestmark = pytest.mark.browser


def write_study(folder):
    """The example's files, with a design as a lab writes it and one gel's labels swapped."""
    exp = dige.example("gel")
    x, y = exp.coordinates().T
    exp.values.assign(x=x, y=y).to_csv(folder / "export.csv", sep=";", decimal=",")
    design = exp.design[["gel", "dye", "group"]]
    design.iloc[[4, 5], 2] = design.iloc[[5, 4], 2].to_numpy()
    design["Lot"] = ["early" if gel < "G05" else "late" for gel in design["gel"]]
    headers = {"gel": "Gel no.", "dye": "CyDye", "group": "Condition"}
    design.rename(columns=headers).to_csv(folder / "layout.csv", index=False)
    exp.proteins.to_csv(folder / "hits.csv", index=False)
    Image.fromarray(exp.image.pixels).save(folder / "master.png")
    return exp


def go_on(visit, id, tab):
    """By keyboard. The next tab starts at its top and has the focus, which Jupyter's commands would get."""
    visit[id].press("Enter")
    visit.settle()
    expect(visit[f"tab.{tab}"]).to_have_attribute("aria-selected", "true")
    expect(visit[f"tab.{tab}"]).to_be_focused()
    expect(visit.page.locator("[role=tabpanel] :is(.dige-headline, .dige-offer)").first).to_be_in_viewport()
    words = visit.page.locator(".dige").inner_text()
    assert "dige." not in words and visit.page.locator(".dige-error, .dige-no-chart").count() == 0


def test_from_dropped_files_to_the_figure(visit, run, tmp_path):
    exp = write_study(tmp_path)
    run("explorer = dige.Explorer()\nexplorer")
    visit.upload("volumes", tmp_path / "export.csv", tmp_path / "layout.csv")
    visit.choose("design.role.Lot", "batch")
    expect(visit["DataView"]).to_contain_text("run together")
    expect(visit["DataView"]).to_contain_text("'G02:Cy3' and 'G02:Cy5' (swapped)")
    expect(visit["DataView.to.Quality"]).to_be_in_viewport()
    assert visit["DataView"].bounding_box()["height"] < 700

    go_on(visit, "DataView.to.Quality", "Quality")
    visit.page.locator("[data-id^='samples.fix']").first.press("Enter")
    expect(visit["QualityView"]).to_contain_text("found nothing wrong")
    assert visit.page.evaluate("!!document.activeElement.closest('.dige')")

    go_on(visit, "QualityView.to.Results", "Results")
    visit.type("results.min_fold", "1,3")
    design = exp.design[["gel", "dye", "group"]]
    design["batch"] = ["early" if gel < "G05" else "late" for gel in design["gel"]]
    expected = dige.analyze(dige.read(tmp_path / "export.csv", design), min_fold=1.3)
    assert visit.headline == expected.headline()

    visit.click("tab.Data")  # weeks later
    visit.upload("proteins", tmp_path / "hits.csv")
    visit.upload("image", tmp_path / "master.png")
    go_on(visit, "DataView.to.Results", "Results")
    expect(visit["results.gel"].locator("canvas").first).to_be_visible()
    changed = expected.rows().query("call != ''").sort_values("p")["spot"]
    gene = exp.proteins.set_index("spot")["gene"].groupby("spot").first().reindex(changed).dropna().iloc[0]
    visit.type("results.table.search", gene.lower())
    expect(visit["results.table"].locator("tbody tr").first).to_contain_text(gene)

    go_on(visit, "ResultsView.to.Proteins", "Proteins")
    go_on(visit, "ProteinsView.to.Export", "Export")
    assert gene in visit.download("figure.svg", tmp_path).read_text()
    proteins = pd.read_csv(visit.download("export.proteins.csv", tmp_path))
    named = expected.with_experiment(expected.experiment.with_proteins(exp.proteins)).proteins
    pd.testing.assert_series_equal(proteins["p"], named["p"])

    visit.click("tab.Data")
    visit.upload("volumes", tmp_path / "export.csv")
    expect(visit["DataView"]).to_contain_text("another study")
    visit.click("study.cancel")
    assert visit.python("print(explorer.result.headline())") == expected.headline()
