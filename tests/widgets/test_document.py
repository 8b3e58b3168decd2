"""One document and one history: random sequences of good and bad actions, and a sequence for each rule."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import dige_widgets as dige
from dige_widgets.export.saved.packing import Packer, Unpacker
from dige_widgets.widgets.session.document import differing
from dige_widgets.widgets.session.storing import pack_document, unpack_document
from driving import Driver
from support import codes

A, B = (dige.simulate("dye_swap", spots=60, gels=6, effect=1.5, changed=0.3, seed=seed) for seed in (1, 2))
BROKEN = b"Dear colleague,\nthe gels are in the fridge.\n"


def csv(table):
    return table.to_csv().encode()


FILES = {
    "volumes": [csv(A.values), csv(A.values * 1.1), csv(B.values), BROKEN],
    "design": [csv(A.design), csv(A.design.replace({"Treated": "Drug"})), BROKEN],
    "proteins": [b"spot,accession\n1,P06733\n2,P60709\n", b"spot,accession\n3,P04406\n", BROKEN],
    "sets": [b"set,spot\na,1\na,2\n", b"set,spot\nb,3\nb,4\n", BROKEN],
    "image": [BROKEN],
}


def document(driver):
    return driver.view.state.changes.history.document


def stored(doc):
    packer = Packer()
    return json.loads(json.dumps(pack_document(doc, packer))), packer.blobs


def opened(exp=A, **more):
    driver = Driver(dige.Explorer())
    driver.upload("volumes", volumes_csv=csv(exp.values), design_csv=csv(exp.design), **more)
    return driver


class Session(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.driver = opened()

    def teardown(self):
        self.driver.view.close()

    def can(self, id):
        return any(not node["attributes"].get("disabled") for node in self.driver.find(id=id))

    def act(self, action):
        """Any step that changes the document is taken back by Undo, and made again by Redo."""
        state, before = self.driver.view.state, document(self.driver)
        action()
        after = document(self.driver)
        if differing(before, after):
            for move, expected in ((state.undo, before), (state.redo, after)):
                move()
                self.driver.settle()
                assert not differing(document(self.driver), expected)

    @rule(
        kind=st.sampled_from(list(FILES)),
        number=st.integers(0, 3),
        answer=st.sampled_from(["new", "replace", "add", "cancel"]),
    )
    def drop(self, kind, number, answer):
        content, before = FILES[kind][number % len(FILES[kind])], document(self.driver)

        def give():
            self.driver.upload(kind, **{f"{kind}_csv": content})
            if self.can("study.cancel"):
                assert document(self.driver) is before
                self.driver.do(f"study.{answer}" if self.can(f"study.{answer}") else "study.cancel")

        self.act(give)
        if content == BROKEN:
            assert not differing(before, document(self.driver))

    @rule(
        id=st.sampled_from(
            ["design.confirm", "proteins.remove", "sets.remove", "image.remove", "design.reset", "study.back"]
        )
    )
    def press(self, id):
        if self.can(id):
            self.act(lambda: self.driver.do(id))

    @rule(row=st.sampled_from([1, 2, 4]), group=st.sampled_from(["Control", "Treated", ""]))
    def edit(self, row, group):
        self.driver.open_all()
        if self.can(id := f"design.{row}.group"):
            self.act(lambda: self.driver.do(id, group))

    @precondition(lambda self: self.driver.view.state.pipeline)
    @rule(choice=st.sampled_from([{"adjuster": "holm"}, {"test": "welch_t"}, {"min_fold": 1.5}]))
    def choose(self, choice):
        self.act(lambda: (self.driver.view.state.choose(**choice), self.driver.settle()))

    @rule(id=st.sampled_from(["undo", "redo"]))
    def move(self, id):
        self.driver.do(id)

    @rule()
    def restart(self):
        kept, blobs = stored(document(self.driver))
        self.driver.view.close()
        self.driver = Driver(dige.Explorer())
        with self.driver.view.state.changes.lock:
            self.driver.view.state.changes.history.restore(unpack_document(kept, Unpacker(blobs.__getitem__)))
        self.driver.settle()
        assert stored(document(self.driver))[0] == kept

    @invariant()
    def the_result_is_the_documents(self):
        doc, state = document(self.driver), self.driver.view.state
        assert state.experiment is doc.experiment and state.pipeline == doc.pipeline
        if doc.experiment is None:
            assert state.result is None
        elif not state.error:
            pd.testing.assert_frame_equal(
                state.result.table, dige.analyze(doc.experiment, doc.pipeline).table
            )
            assert state.result.experiment.sets == doc.experiment.sets


Session.TestCase.settings = settings(max_examples=10, stateful_step_count=12)
TestSession = pytest.mark.slow(Session.TestCase)


def test_removing_a_refused_file_leaves_the_good_one():
    driver = opened(proteins_csv=FILES["proteins"][0])
    before = document(driver)
    driver.upload("proteins", letter_csv=BROKEN)
    driver.do("study.replace")
    assert driver.errors
    driver.do("proteins.remove")
    assert document(driver) is before and len(driver.view.result.experiment.proteins) == 2


def test_two_studies_never_mix():
    driver = opened(proteins_csv=FILES["proteins"][0])
    driver.view._values["export.x1"] = 5
    driver.upload("volumes", volumes_csv=BROKEN)
    driver.do("study.replace")
    driver.upload("volumes", other_csv=csv(B.values))
    driver.do("study.new")
    doc = document(driver)
    assert doc.draft and not (doc.settings or doc.base) and list(doc.files.files) == ["volumes"]
    assert driver["undo"]["children"] == ["Undo new study"]


def test_gels_are_added_and_one_of_several_is_corrected():
    files = {f"{gel}_csv": csv(A.values.iloc[:, on]) for gel, on in A.gels.items()}
    driver = Driver(dige.Explorer())
    driver.upload("design", design_csv=csv(A.design))
    driver.upload("volumes", **dict(list(files.items())[:3]))
    driver.upload("volumes", **dict(list(files.items())[3:]))
    driver.do("study.add")
    np.testing.assert_allclose(driver.view.result.experiment.values.loc[A.spots], A.values)
    driver.upload("volumes", G03_fixed_csv=csv(2 * A.values.iloc[:, A.gels["G03"]]))
    assert "G03.csv" in driver.words([driver["study.replace"]])
    driver.do("study.replace")
    ratios = (driver.view.result.experiment.values / A.values).median()
    np.testing.assert_allclose(ratios, np.where(A.labels("gel") == "G03", 2, 1))


@pytest.mark.parametrize(("answer", "count"), [("add", 3), ("replace", 1)])
def test_more_identifications_are_added_or_replace(answer, count):
    driver = Driver(dige.Explorer(A.with_proteins(dige.io.read_proteins(FILES["proteins"][0])), tab="Data"))
    driver.upload("proteins", more_csv=FILES["proteins"][1])
    driver.do(f"study.{answer}")
    assert len(driver.view.result.experiment.proteins) == count


def test_undo_runs_nothing_again():
    driver = opened()
    first = driver.view.result
    driver.view.state.choose(test="welch_t")
    driver.settle()
    assert driver["undo"]["children"] == ["Undo test"]
    driver.do("undo", wait=False)
    assert driver.view.state.result is first and not driver.view.state.analysis.running


def test_a_saved_analysis_holds_the_document():
    driver = opened(dige.simulate("four_groups", spots=60))
    driver.view.contrast = driver.view.result.contrasts[2]
    driver.open_all()
    driver.do("design.1.group", "Mptp")
    driver.view._values["export.x1"] = 120.0
    driver.do("tab.Export")
    other = Driver(dige.Explorer())
    other.upload("volumes", analysis_dige=driver.download("export.analysis.dige"))
    assert (
        stored(document(other))[0] == stored(document(driver))[0]
        and other.view.contrast == driver.view.contrast
    )


def test_a_label_that_was_typed_back_is_not_reported():
    driver = opened()
    driver.open_all()
    for group, reported in (("Treated", True), ("Control", False)):
        driver.do("design.1.group", group)
        assert ("design.edited" in codes(driver.view.result.notes)) == reported


def test_leaving_out_a_gel_turns_no_contrast_round():
    design = A.design.replace({"Control": "Low", "Treated": "High"})
    exp = A.with_design(design)
    assert dige.analyze(exp.without(gels=["G01"])).contrasts == dige.analyze(exp).contrasts == ("High - Low",)


def test_a_presets_error_rate_does_not_outlast_it():
    driver = Driver(
        dige.widgets.PipelineView(
            A, dige.Pipeline(test="welch_t", adjuster=dige.presets(A)["Kultima 2006"].adjuster)
        )
    )
    driver.do("adjuster", "bh")
    assert driver.view.result.alpha == 0.05


@pytest.mark.parametrize(
    "tab", ["Results", "Proteins", "Export", "Gel", "Patterns", "Sets", "Robustness", "Planning"]
)
def test_every_view_follows_the_contrast(tab):
    exp = dige.simulate("four_groups", spots=120, sets=3, effect=2, changed=0.4)
    exp = exp.with_proteins(
        pd.DataFrame({"spot": exp.spots[:30], "accession": [f"P{i:05}" for i in range(30)]})
    )
    driver = Driver(dige.Explorer(dige.analyze(exp, set_test="competitive", permutations=50), tab=tab))
    first, second = driver.view.result.contrasts[0], driver.view.result.contrasts[-1]
    for shown, other in ((first, second), (second, first)):
        driver.view.contrast = shown
        driver.settle()
        lists = [node for node in driver.find(tag="select") if node["id"].endswith(".contrast")]
        assert all(node["attributes"]["value"] == shown for node in lists)
        rest = driver.words()
        for node in lists:
            rest = rest.replace(driver.words([node]), "")
        assert other not in rest and (lists or shown in rest)
        if tab == "Export":
            driver.do("export.gel", "G01")
            picked = {
                line.split()[0]
                for line in driver.download("export.pick_list").decode().splitlines()[1:]
                if line.strip()
            }
            assert picked and picked <= set(driver.view.result.rows(shown).query("call != ''")["spot"])


def test_a_file_that_is_still_being_read_is_not_lost_for_the_next():
    driver = opened()
    with driver.view.state.changes.lock:  # so that the first reading cannot end
        for kind in ("proteins", "sets"):
            driver.view.state.changes.study.receive({kind: [dige.io.Upload(f"{kind}.csv", FILES[kind][0])]})
    driver.settle()
    exp = driver.view.result.experiment
    assert len(exp.proteins) == 2 and list(exp.sets) == ["a"]
