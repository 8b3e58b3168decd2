import pytest

import dige_widgets as dige
from language import EXAMPLES, TABS, python_in

pytestmark = pytest.mark.browser


@pytest.mark.own_window
def test_no_tab_of_any_example_shows_python(visit, run):
    run("explorer = dige.Explorer()\nexplorer")
    visit.show_methods()
    for name in EXAMPLES:
        make = "dige.example('gel')" if name == "gel" else f"dige.simulate({name!r}, spots=150)"
        if (
            name == EXAMPLES[2]
        ):  # the charts' captions differ little between examples, and drawing them is slow
            visit.page.add_style_tag(content=".dige figure { display: none !important; }")
        visit.python(f"explorer.state.experiment = {make}; explorer.result")
        exp = eval(make, {"dige": dige})
        for tab in TABS:
            visit[f"tab.{tab}"].dispatch_event("click")
            visit.page.wait_for_selector(f"[role=tabpanel][aria-label={tab}]")
            for fold in visit.page.locator("[data-id$='.notes'][aria-expanded=false]").all():
                fold.dispatch_event("click")
                visit.page.wait_for_selector("[data-id$='.notes'][aria-expanded=true]")
            assert (name, tab, python_in(visit.page.locator(".dige").inner_text(), exp)) == (name, tab, [])
