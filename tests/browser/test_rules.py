"""One sequence for each rule of the Explorer's document, in real JupyterLab. test_trust.py has the one for Restore."""

import pytest
from playwright.sync_api import expect

import dige_widgets as dige

pytestmark = pytest.mark.browser
A, B = (dige.simulate("four_groups", spots=80, effect=1.5, changed=0.3, seed=seed) for seed in (1, 2))


def test_work_is_not_lost_mixed_or_misdescribed(visit, run, tmp_path):
    def file(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    def identified():
        return visit.python("print(len(explorer.result.experiment.proteins))")

    run("explorer = dige.Explorer()\nexplorer")
    visit.upload("volumes", file("volumes.csv", A.values.to_csv()), file("design.csv", A.design.to_csv()))
    visit.upload("proteins", file("hits.csv", "spot,accession\n1,P06733\n2,P60709\n"))

    # A refused file changes nothing.
    visit.upload("proteins", broken := file("letter.csv", "Dear colleague,\nthe gels are in the fridge.\n"))
    visit.click("study.replace")
    visit.click("proteins.remove")
    assert identified() == "2"

    # Nothing is replaced unasked.
    visit.upload("proteins", file("more.csv", "spot,accession\n3,P04406\n"))
    assert identified() == "2"
    visit.click("study.add")
    assert identified() == "3"

    # Every view answers the question on show.
    visit.click("tab.Results")
    visit.choose("results.contrast", last := dige.analyze(A).contrasts[-1])
    visit.click("tab.Patterns")
    expect(visit["PatternsView"]).to_contain_text(last)

    # Every sentence is true of the state.
    visit.click("tab.Results")
    visit.show_methods()
    visit.choose("adjuster", "none")
    expect(visit["ResultsView"]).to_contain_text("95% confidence intervals, not adjusted")

    # A choice has no hidden after-effect.
    visit.python("explorer.state.choose(adjuster=('permutation_fdr', {'alpha': 0.3}), permutations=20)")
    visit.settle()
    visit.choose("adjuster", "bh")
    assert visit.python("print(explorer.result.alpha)") == "0.05"

    # Two studies never mix.
    visit.click("tab.Data")
    visit.upload("volumes", broken)
    visit.click("study.replace")
    visit.upload("volumes", file("other.csv", B.values.to_csv()))
    visit.click("study.new")
    assert visit.python("print(explorer.state.experiment)") == "None"
    visit.click("undo")
    assert identified() == "3"
