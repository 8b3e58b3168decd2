"""Clicked work is kept on disk and offered back."""

import json
import os
import shutil
import time

import pytest

import dige_widgets as dige
from dige_widgets.config import recovery_folder
from dige_widgets.widgets.jupyter import kernel, recovery, recovery_files
from driving import Driver
from support import ROOT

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


def press(driver, text):
    driver.do(driver.find(children=[text])[0]["id"])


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
    press(second, "Restore")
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
    press(second, "Restore")
    assert second["design.1.group"]["attributes"]["value"] == "Mine" and second["design.confirm"]


def test_looking_is_no_work_and_discarding_removes():
    looking = Driver(dige.Explorer(EXP, QUICK))
    looking.do("tab.Export")
    crash(looking)
    assert not offers(EXP, QUICK)
    crash(worked_on())
    press(Driver(dige.Explorer(EXP, QUICK)), "Discard")
    assert not list(recovery_folder().iterdir())


def test_old_work_expires_and_damaged_work_is_refused():
    crash(worked_on())
    (folder,) = recovery_folder().iterdir()
    manifest = folder / "work.json"
    manifest.write_text(manifest.read_text().replace("dige-pipeline", "x"))
    driver = Driver(dige.Explorer(EXP, QUICK))
    press(driver, "Restore")
    assert "cannot be read any more" in driver.errors and driver.view.pipeline == QUICK
    os.utime(folder, (0, time.time() - 31 * 86_400))
    assert not offers(EXP, QUICK) and not folder.exists()


def test_a_disk_that_refuses_is_named(tmp_path):
    (tmp_path / "dige_widgets").write_text("a file in the folder's place")
    driver = worked_on()
    driver.view.state.changes.recovery.save()
    assert "Your work cannot be kept" in driver.words() and driver.view.result


def test_work_is_kept_privately():
    mask = os.umask(0)
    try:
        crash(worked_on())
    finally:
        os.umask(mask)
    assert not any(path.stat().st_mode & 0o077 for path in [recovery_folder(), *recovery_folder().rglob("*")])


def test_a_double_click_discards_one_and_live_work_is_not_offered():
    for _ in range(3):
        crash(worked_on())
    manifest = next(recovery_folder().iterdir()) / "work.json"
    manifest.write_text(
        json.dumps(json.loads(manifest.read_text()) | {"owner": recovery_files._owner(os.getppid())})
    )
    driver = Driver(dige.Explorer(EXP, QUICK))
    assert len(driver.find(class_="dige-recovery")) == 2
    press(driver, "Discard")
    press(driver, "Discard")
    assert len(list(recovery_folder().iterdir())) == 2 and manifest.exists()


@pytest.mark.parametrize(("days", "megabytes", "left"), [(30, 1000, 2), (0, 1000, 0), (30, 1.5, 1)])
def test_kept_work_is_limited_in_age_and_size(days, megabytes, left):
    for _ in range(2):
        recovery_files.Writer("key").write("about", {}, {"part": bytes(10**6)})
    recovery_files.prune(days, megabytes)
    assert len(list(recovery_folder().iterdir())) == left


@pytest.mark.parametrize(
    ("names", "personal"),
    [((), False), (("JPY_SESSION_NAME",), True), (("JPY_SESSION_NAME", "VOILA_PREHEAT"), False)],
)
def test_work_is_offered_only_in_a_persons_own_notebook(monkeypatch, names, personal):
    monkeypatch.setattr(kernel, "shell", object)
    monkeypatch.delenv("JPY_SESSION_NAME", raising=False)
    for name in names:
        monkeypatch.setenv(name, "x")
    assert kernel.is_personal() == personal


def test_work_of_format_version_1_comes_back():
    """The sample has uploaded volumes and a design in which G01:Cy3 was relabelled, and Holm's adjustment."""
    shutil.copytree(
        ROOT / "tests/widgets/stored/recovery_v1",
        recovery_folder() / f"{recovery._key(None)}-old",
        copy_function=shutil.copy,
    )
    os.utime(next(recovery_folder().iterdir()))
    driver = Driver(dige.Explorer())
    press(driver, "Restore")
    result = driver.view.result
    assert (
        result.experiment.design.loc["G01:Cy3", "group"] == "Treated"
        and result.pipeline.adjuster.name == "holm"
    )
    driver.do("tab.Data")
    driver.do("design.reset")
    assert driver.view.result.experiment.design.loc["G01:Cy3", "group"] == "Control"
