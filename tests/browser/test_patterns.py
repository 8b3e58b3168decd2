"""The charts of patterns and proteins select spots in a real browser."""

import pytest

pytestmark = pytest.mark.browser

STUDY = """
import pandas as pd
exp = dige.simulate("factorial", spots=150, changed=0.3, effect=1.5)
names = pd.DataFrame({"spot": range(1, 151), "accession": [f"P{i // 3}" for i in range(150)]})
explorer = dige.Explorer(exp.with_proteins(names), tab="Patterns")
explorer
"""


def test_dragging_over_a_chart_selects_its_spots(run, visit):
    def selected_are(spots):
        return visit.python(f"print(set(explorer.selection) == set({spots}))") == "True"

    run(STUDY)
    changed = "explorer.result.table.query('call != \"\"')['spot']"
    visit.brush("patterns.map", (0.01, 0.01), (0.99, 0.99))
    assert selected_are(changed.replace(".table", ".rows()"))  # of the contrast on show
    visit.brush("patterns.loadings", (0.01, 0.01), (0.99, 0.99))
    assert int(visit.python("print(len(explorer.selection))")) > 140
    visit.click("tab.Results")
    visit.click("results.shared")
    visit.brush("results.upset_plot", (0.01, 0.01), (0.99, 0.99))
    assert selected_are(changed)
    visit.click("tab.Proteins")
    visit.type("proteins.table.search", "P7")
    visit.click("proteins.table.row.P7")
    assert selected_are("['22', '23', '24']")
    assert "The spots of P7" in visit["proteins.spots"].inner_text()
