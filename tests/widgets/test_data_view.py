"""Files, the design grid, and what becomes of the result meanwhile."""

import io

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.config import settings
from driving import Driver
from support import REAL, needs_real

EXP = dige.simulate(spots=80, gels=6, effect=2)
WIDE = EXP.values.rename(columns=lambda name: name.replace(":", " "))
VOLUMES = WIDE.to_csv().encode()
DESIGN = EXP.design.to_csv(index=False).encode()


@pytest.fixture
def driver():
    return Driver(dige.Explorer())


def assert_same_table(driver, exp):
    pd.testing.assert_frame_equal(driver.view.result.table, dige.analyze(exp).table)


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
    assert "logarithms" in driver.errors
    driver.do("volumes.scale", "log2")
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
    assert driver.view.result.experiment.matrix.shape == (50, 18)


def test_bad_files_lose_nothing():
    driver = Driver(dige.Explorer(EXP))
    good = driver.view.result
    driver.do("tab.Data")
    driver.upload("volumes", notes_txt=b"\x00\x01\x02 nothing")
    assert "notes.txt" in driver.errors
    with pytest.warns(UserWarning, match="outdated"):
        assert driver.view.result is good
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
    driver.do("design.gel.G02", False)
    driver.do("design.7", False)
    assert_same_table(driver, EXP.without(gels=["G02"], channels=["G03:Cy3"]))
    assert "Left out: gel 'G02'." in driver.view.result.notes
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


@needs_real
def test_real_files(driver):
    driver.upload("volumes", SameSpots_csv=(REAL / "samespots" / "SameSpots.csv").read_bytes())
    assert driver.view.result.values.shape == (54, 4)
    driver.upload("volumes", prostate_txt=(REAL / "prostate" / "prostate.txt").read_bytes())
    driver.do("volumes.scale", "log2")
    driver.upload("design", design_csv=(REAL / "prostate" / "design.csv").read_bytes())
    assert driver.view.result.values.shape == (300, 32) and driver.view.result.pipeline.normalizer is None
