"""Files, the design grid, and what becomes of the result meanwhile."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as settings_for_examples
from hypothesis import strategies as st
from PIL import Image

import dige_widgets as dige
from dige_widgets.config import settings
from dige_widgets.datasets.designs import LAB_DESIGNS
from dige_widgets.datasets.examples import EXAMPLES
from dige_widgets.widgets.session.design_edits import DesignEdits, role_by_name
from dige_widgets.widgets.views.data.design_grid import _ROLES
from dige_widgets.widgets.views.data.view import DataView
from driving import Driver
from support import REAL, codes, needs_real

EXP = dige.simulate(spots=80, gels=6, effect=2)
WIDE = EXP.values.rename(columns=lambda name: name.replace(":", " "))
VOLUMES = WIDE.to_csv().encode()
DESIGN = EXP.design.to_csv(index=False).encode()
OTHER = dige.simulate("paired", spots=60, gels=4)
OTHER_VOLUMES, OTHER_DESIGN = OTHER.values.to_csv().encode(), OTHER.design.to_csv().encode()
PROTEINS = b"Spot,Accession,Protein name,Gene\n3,P06733,Alpha-enolase,ENO1\n4,P06733,Alpha-enolase,ENO1\n"


@pytest.fixture
def driver():
    return Driver(dige.Explorer())


def assert_same_table(driver, exp):
    pd.testing.assert_frame_equal(driver.view.result.table, dige.analyze(exp).table)


@pytest.fixture
def opened(driver):
    """An Explorer with a study of the user's own."""
    driver.upload("volumes", volumes_csv=VOLUMES, design_csv=DESIGN)
    assert len(driver.view.result.values) == 80
    return driver


def press(driver, text):
    (button,) = (node for node in driver.find(tag="button") if node["children"] == [text])
    driver.do(button["id"])


def test_files_in_any_order(driver):
    driver.upload("sets", sets_csv=b"set,spot\nfirst,1\nfirst,2\n")
    driver.upload("design", design_csv=DESIGN)
    assert "Now add the spot volumes" in driver.words()
    driver.upload("volumes", volumes_csv=VOLUMES)
    assert_same_table(driver, dige.read(VOLUMES, DESIGN))
    assert driver.view.result.experiment.sets == {"first": ("1", "2")}


def test_a_proposed_design_is_never_used_unconfirmed(driver):
    driver.upload("volumes", volumes_csv=VOLUMES)
    assert driver.view.result is None
    driver.do("design.confirm")
    assert "There is no group for" in driver.errors
    for dye, group in {"Cy2": "Pool", "Cy3": "Control", "Cy5": "Treated"}.items():
        driver.do(f"design.dye.{dye}", group)
    driver.do("design.confirm")
    assert "Dye is confounded" in driver.words()
    driver.do("data.design")
    for row in (10, 11, 13, 14, 16, 17):
        driver.do(f"design.{row}.group", EXP.design["group"].iloc[row])
    assert_same_table(driver, dige.read(VOLUMES, DESIGN))


def test_the_scale_and_the_columns_can_be_fixed(driver):
    table = np.log2(EXP.values).stack().dropna().rename("q").reset_index().join(EXP.design, on="channel")
    content = table[["spot", "gel", "dye", "q"]].assign(area=1).to_csv(index=False).encode()
    driver.upload("design", design_csv=DESIGN)
    driver.upload("volumes", long_csv=content)
    assert driver.errors and driver.view.result is None
    driver.do("volumes.column.3", "volume")
    assert "logarithms" in driver.errors and "Set 'Scale' to 'log2'" in driver.errors
    assert "=" not in driver.errors
    press(driver, "Read as log2")
    assert_same_table(driver, dige.read(content, DESIGN, scale="log2", columns={"volume": "q"}))


def test_a_workbook_with_several_sheets_and_one_file_per_gel(driver):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        WIDE.iloc[:30].to_excel(writer, sheet_name="Old")
        WIDE.to_excel(writer, sheet_name="New")
    driver.upload("design", design_csv=DESIGN)
    driver.upload("volumes", volumes_xlsx=book.getvalue())
    driver.open_all()
    driver.do("volumes.sheet", "New")
    assert len(driver.view.result.values) == 80
    files = {
        f"{gel}_csv": EXP.values.iloc[:50, on].set_axis(["Cy2", "Cy3", "Cy5"], axis=1).to_csv().encode()
        for gel, on in EXP.gels.items()
    }
    driver.upload("volumes", **files)
    driver.do("study.replace")
    assert driver.view.result.experiment.matrix.shape == (50, 18)


def test_bad_files_lose_nothing():
    driver = Driver(dige.Explorer(EXP))
    good = driver.view.result
    driver.do("tab.Data")
    driver.upload("volumes", notes_txt=b"\x00\x01\x02 nothing")
    assert "notes.txt" in driver.errors
    assert driver.view.result is good and not driver.view.state.outdated
    driver.do("volumes.remove")
    driver.upload("volumes", cut_dige=dige.save(good)[:500])
    assert "damaged" in driver.errors and driver.view.result is good


def test_the_upload_limit_and_a_lost_chunk(driver, fresh_registry):
    settings().max_upload_mb = 0.001
    assert "limited to 0.001 MB" in driver.upload("volumes", volumes_csv=VOLUMES)
    message = {"type": "upload", "id": "volumes.upload"}
    driver.ask(**message, files=[{"name": "a.csv", "size": 10}])
    assert "lost" in driver.ask([b"x" * 11], **message, index=0, offset=0)[0]
    assert "incomplete" in driver.ask(**message)[0]


def test_leaving_out_editing_and_undoing():
    driver = Driver(dige.Explorer(EXP))
    driver.do("tab.Data")
    driver.do("data.design")
    driver.do("design.gel.G02", False)
    driver.do("design.7", False)
    assert_same_table(driver, EXP.without(gels=["G02"], channels=["G03:Cy3"]))
    assert ["G02"] in [note.values["names"] for note in driver.view.result.notes if note.code == "left_out"]
    driver.do("design.1.dye", "Cy5")
    assert "share a gel and a dye" in driver.errors and driver.view.state.outdated
    driver.do("design.2.dye", "Cy3")
    assert not driver.errors and driver.view.result.experiment.design.loc["G01:Cy3", "dye"] == "Cy5"
    driver.do("design.column", "Sex")
    assert "Sex" in driver.view.result.experiment.design

    driver.view.selection = ["1", "2"]
    driver.do("tab.Sets")
    driver.do("sets.make")
    driver.do("tab.Data")
    driver.do("design.reset")
    assert_same_table(driver, EXP)
    assert driver.view.result.experiment.picked_sets == {"Selection"}


def test_the_servers_files_below_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "saved.dige").write_bytes(dige.save(dige.analyze(EXP, adjuster="by")))
    monkeypatch.chdir(tmp_path)
    driver = Driver(dige.Explorer())
    driver.do("volumes.browse")
    assert not driver.find(id="folder.up")
    driver.do("folder.study")
    driver.do("file.saved.dige")
    assert driver.view.result.pipeline.adjuster.name == "by" and "80 spots on 6 gels" in driver.words()


def test_a_second_study_is_asked_about_and_takes_nothing_from_the_first(opened):
    opened.view.state.choose(adjuster="by", min_fold=2)
    opened.upload("proteins", ids_csv=PROTEINS)
    first = opened.view.result
    opened.upload("volumes", second_csv=OTHER_VOLUMES)
    assert "another study" in opened.words() and "nothing wrong" not in opened.words()
    assert dige.load(opened.download("study.save")).table.equals(first.table)
    opened.do("study.cancel")
    assert opened.view.result is first and "volumes.csv" in opened.words()

    opened.upload("design", second_design_csv=OTHER_DESIGN)
    opened.upload("volumes", second_csv=OTHER_VOLUMES)
    opened.do("study.new")
    assert_same_table(opened, dige.read(OTHER_VOLUMES, OTHER_DESIGN))
    assert opened.view.result.experiment.proteins.empty and "ids.csv" not in opened.words()


def test_files_that_clash_with_the_open_study_leave_a_way_back_and_a_way_on(opened):
    opened.do("data.design")
    opened.do("design.gel.G02", False)
    first = opened.view.result
    for way in ("study.back", "study.new"):
        opened.upload("volumes", second_csv=OTHER_VOLUMES)
        opened.do("study.replace")
        assert "does not match" in opened.errors and "dige." not in opened.errors
        assert opened.view.result is first and not opened.view.state.outdated
        opened.do(way)
        if way == "study.back":
            assert opened.view.result is first and not opened["design.gel.G02"]["attributes"]["checked"]
    assert opened["design.confirm"] and not opened.errors


def test_corrected_volumes_keep_the_edits_the_choices_and_the_identifications(opened):
    opened.do("data.design")
    opened.do("design.gel.G02", False)
    opened.view.state.choose(adjuster="by")
    opened.upload("proteins", ids_csv=PROTEINS)
    opened.upload("volumes", corrected_csv=WIDE.iloc[:70].to_csv().encode())
    opened.do("study.replace")
    result = opened.view.result
    assert result.experiment.matrix.shape == (70, 15) and result.pipeline.adjuster.name == "by"
    assert list(result.experiment.proteins["spot"]) == ["3", "4"]


def test_starting_anew_and_the_examples(opened):
    assert not opened.find(id="example")
    opened.do("study.close")
    opened.do("study.new")
    assert opened.view.result is None and "volumes.csv" not in opened.words()
    offered = {option["attributes"]["value"] for option in opened["example"]["children"]}
    assert offered == {"", "gel", *EXAMPLES, *LAB_DESIGNS}
    opened.do("example", "small")
    assert opened.view.result.experiment.groups == ("Control", "Sham", "Treated")
    opened.upload("volumes", volumes_csv=VOLUMES, design_csv=DESIGN)  # an example is no loss
    assert_same_table(opened, dige.read(VOLUMES, DESIGN))


def test_a_columns_role_is_explained_and_can_be_changed(driver):
    design = OTHER.design.rename(columns={"subject": "Code"})
    driver.upload("volumes", volumes_csv=OTHER_VOLUMES, design_csv=design.to_csv().encode())
    assert "A label." in driver.words()
    driver.do("design.role.Code", "subject")
    assert "one person or animal" in driver.words()
    assert_same_table(driver, dige.read(OTHER_VOLUMES, OTHER_DESIGN))
    driver.do("design.role.Code", "group")
    assert driver.view.result.experiment.groups == ("P1", "P2", "P3", "P4")
    assert driver.view.result.experiment.pool == "present"
    driver.do("design.role.Code", "ignored")
    assert "must hold the groups" in driver.errors
    driver.do("design.role.group", "group")
    driver.do("design.role.Code", "ignored")
    assert list(driver.view.result.experiment.design) == ["gel", "dye", "group"]


@given(
    st.lists(st.tuples(st.sampled_from(["group", "subject", "Mouse", "Lot"]), st.sampled_from(list(_ROLES))))
)
@settings_for_examples(max_examples=40, deadline=None, derandomize=True)
def test_the_design_reads_every_role_as_it_was_assigned(assignments):
    edits = DesignEdits.of(OTHER.design.assign(Mouse="m", Lot="l"), "Pool")
    for column, role in assignments:
        if column != edits.group_column:
            edits = edits.assign(column, role)
    names = edits.names()
    assert list(edits.design()) == list(names.values()) and len(set(names.values())) == len(names)
    assert [role_by_name(name) for name in names.values()] == [edits.role(column) for column in names]
    assert list(names.values()).count("group") == 1


@pytest.mark.slow
def test_a_swap_is_announced_and_its_fix_keeps_the_files_and_can_be_undone(driver):
    exp = dige.simulate(spots=400, gels=8, effect=2)
    design = exp.design
    design.iloc[[4, 5], 2] = design.iloc[[5, 4], 2].to_numpy()
    driver.upload("volumes", volumes_csv=exp.values.to_csv().encode(), design_csv=design.to_csv().encode())
    assert "'G02:Cy3' and 'G02:Cy5' (swapped)" in driver.words()
    driver.do("DataView.to.Quality")
    driver.do(next(node["id"] for node in driver.find(tag="button") if node["id"].startswith("samples.fix")))
    driver.do("tab.Data")
    assert list(driver.view.result.experiment.labels("group")) == list(exp.labels("group"))
    assert "volumes.csv" in driver.words() and "design.relabelled" in codes(driver.view.result.notes)
    driver.do("tab.Quality")
    driver.do("undo")
    driver.do("tab.Data")
    assert "(swapped)" in driver.words() and not driver.find(id="design.reset")
    assert "design.relabelled" not in codes(driver.view.result.notes)


@pytest.mark.slow
def test_identifications_and_the_picture_join_a_saved_analysis_without_a_new_run(driver):
    gel = dige.example("gel")
    saved = dige.analyze(gel.with_proteins(None).with_image(None), normalizer="log2", adjuster="by")
    Image.fromarray(gel.image.pixels).save(picture := io.BytesIO(), "PNG")
    driver.upload("volumes", analysis_dige=dige.save(saved))
    before = driver.view.result
    driver.upload("proteins", ids_csv=PROTEINS, master_png=picture.getvalue())
    result = driver.view.result
    assert result.normalized.matrix is before.normalized.matrix and result.pipeline == saved.pipeline
    assert result.experiment.image.placement and "2 of 810 spots identified" in driver.words()
    driver.upload("image", broken_png=b"not a picture")
    driver.do("study.replace")
    assert "broken.png" in driver.errors and driver.view.result.experiment.image.name == "master.png"
    driver.do("tab.Results")
    driver.do("results.table.search", "enolase")
    assert {row["id"] for row in driver.find(tag="tr") if row["id"]} == {
        f"results.table.row.{n}" for n in (3, 4)
    }
    driver.do("tab.Data")
    driver.do("proteins.remove")
    assert driver.view.result.experiment.proteins.empty


def test_files_of_sets_are_added_or_replace_and_can_be_removed():
    driver = Driver(DataView(EXP.with_sets({"own": ["1", "2"]})))
    for name in ("first", "second"):
        driver.upload("sets", **{f"{name}_csv": f"set,spot\n{name},3\n{name},4\n".encode()})
        driver.do("study.add")
    assert list(driver.view.state.experiment.sets) == ["own", "first", "second"]
    driver.do("sets.remove")
    assert list(driver.view.state.experiment.sets) == ["own"]
    driver.upload("sets", sets_csv=b"set,spot\nnew,3\nnew,4\n")
    driver.do("study.replace")
    assert list(driver.view.state.experiment.sets) == ["new"]


def test_a_design_file_that_fails_does_not_cost_the_grid(driver):
    driver.upload("volumes", volumes_csv=VOLUMES)
    driver.do("design.1.group", "Typed")
    driver.upload("design", design_csv=b"channel,group\nnone,A\n")
    assert driver.errors
    driver.do("design.remove")
    assert driver["design.1.group"]["attributes"]["value"] == "Typed"


def test_files_that_come_while_an_analysis_opens_join_it_also_after_a_cancel():
    driver, saved = Driver(DataView()), dige.io.Upload("a.dige", dige.save(dige.analyze(OTHER)))
    with driver.view.state.changes.lock:  # so that the reading cannot end meanwhile
        driver.view._receive("volumes", [saved])
        driver.view._receive("proteins", [dige.io.Upload("ids.csv", PROTEINS)])
        driver.do("reading.cancel", wait=False)
    driver.do("reading.again")
    assert "2 of 60 spots identified" in driver.words() and not driver.errors


def test_identifications_that_land_on_the_volumes_can_be_refiled(opened):
    opened.upload("volumes", ids_csv=PROTEINS)
    opened.do("study.replace")
    opened.do("study.refile")
    assert len(opened.view.result.experiment.proteins) == 2 and "volumes.csv" in opened.words()


def test_rows_of_quality_0_are_left_out_on_request(driver):
    rows = EXP.values.stack().dropna().rename("Quantity").rename_axis(["SSP", "Gel Name"]).reset_index()
    content = rows.assign(Quality=np.where(rows.index % 20, 80, 0)).to_csv(index=False).encode()
    driver.upload("volumes", pdquest_csv=content, design_csv=EXP.design.to_csv().encode())
    seen = driver.view.result.experiment.values.count().sum()
    press(driver, "Leave them out")
    assert driver.view.result.experiment.values.count().sum() == seen - len(rows[::20])
    driver.upload("volumes", corrected_csv=content)
    driver.do("study.replace")
    assert driver.view.result.experiment.values.count().sum() == seen - len(rows[::20])
    driver.do("data.keep_poor")
    assert driver.view.result.experiment.values.count().sum() == seen


@needs_real
def test_real_files(driver):
    driver.upload("volumes", SameSpots_csv=(REAL / "samespots" / "SameSpots.csv").read_bytes())
    assert driver.view.result.values.shape == (54, 4)
    driver.upload("volumes", prostate_txt=(REAL / "prostate" / "prostate.txt").read_bytes())
    driver.do("study.new")
    driver.upload("design", design_csv=(REAL / "prostate" / "design.csv").read_bytes())
    driver.do("volumes.scale", "log2")
    assert (
        driver.view.result.values.shape == (300, 32)
        and driver.view.result.pipeline.normalizer.name == "unchanged_spots"
    )
