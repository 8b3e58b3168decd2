"""Clicked work is kept on disk and offered back."""

import os
import time

import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.widgets.jupyter import recovery, recovery_files
from driving import Driver

EXP = dige.simulate("four_groups", spots=80, effect=1.5)
QUICK = dige.Pipeline(normalizer="log2", test="welch_t", adjuster="bh")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Recovery is on, as in a kernel, and saves only when the test says so."""
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(recovery, "wanted", lambda: True)
    monkeypatch.setattr(recovery.Recovery, "refresh", lambda self: None)


def crash(driver):
    driver.view.state.changes.recovery.save()
    driver.view.close()


def worked_on(exp=EXP):
    driver = Driver(dige.Explorer(exp, QUICK))
    driver.do("methods")
    driver.do("adjuster", "holm")
    return driver


def offers(*given):
    return Driver(dige.Explorer(*given)).find(class_="dige-recovery")


def test_choices_come_back_for_the_same_data_alone():
    first = worked_on()
    contrast = first.view.result.contrasts[2]
    first.view.contrast, first.view.selection, first.view.tab = contrast, ["4"], "Export"
    first.view.state.changes.recovery.save()
    assert not offers(EXP, QUICK)  # it is still open
    crash(first)
    assert not offers() and not offers(EXP.without(gels=["G01"]), QUICK)

    second = Driver(dige.Explorer(EXP, QUICK))
    assert second.view.pipeline == QUICK
    second.do("recovery.restore.0")
    view = second.view
    assert (view.pipeline, view.contrast, view.selection) == (first.view.pipeline, contrast, ("4",))
    assert view.tab == "Export"
    crash(second)
    assert len(offers(EXP, QUICK)) == 1


def test_an_upload_and_an_unconfirmed_design_come_back():
    first = Driver(dige.Explorer())
    first.upload("volumes", volumes_csv=EXP.values.to_csv().encode())
    first.do("design.1.group", "Mine")
    crash(first)
    second = Driver(dige.Explorer())
    second.do("recovery.restore.0")
    assert second["design.1.group"]["attributes"]["value"] == "Mine" and second["design.confirm"]


def test_looking_is_no_work_and_discarding_removes():
    looking = Driver(dige.Explorer(EXP, QUICK))
    looking.do("tab.Export")
    crash(looking)
    assert not offers(EXP, QUICK)
    crash(worked_on())
    Driver(dige.Explorer(EXP, QUICK)).do("recovery.discard.0")
    assert not list(recovery_files.root().iterdir())


def test_old_work_expires_and_damaged_work_is_refused():
    crash(worked_on())
    (folder,) = recovery_files.root().iterdir()
    manifest = folder / "work.json"
    manifest.write_text(manifest.read_text().replace("dige-pipeline", "x"))
    driver = Driver(dige.Explorer(EXP, QUICK))
    driver.do("recovery.restore.0")
    assert "cannot be read any more" in driver.errors and driver.view.pipeline == QUICK
    os.utime(folder, (0, time.time() - 31 * 86_400))
    assert not offers(EXP, QUICK) and not folder.exists()


def test_a_disk_that_refuses_is_named(tmp_path):
    (tmp_path / "dige_widgets").write_text("a file in the folder's place")
    driver = worked_on()
    driver.view.state.changes.recovery.save()
    assert "Your work cannot be kept" in driver.words() and driver.view.result


def test_every_kind_of_value_is_kept_privately(tmp_path):
    work = {
        "files": [dige.io.Upload("a.csv", b"1,2"), tmp_path],
        "bytes": {"path": None},
        "table": EXP.design,
    }
    writer, mask = recovery_files.Writer("key"), os.umask(0)
    try:
        writer.write("about", work)
    finally:
        os.umask(mask)
    back = recovery_files.find("key", 1)[0].read()
    pd.testing.assert_frame_equal(back.pop("table"), work.pop("table"))
    assert back == work
    assert not any(
        path.stat().st_mode & 0o077 for path in [writer.folder.parent, *writer.folder.parent.rglob("*")]
    )
