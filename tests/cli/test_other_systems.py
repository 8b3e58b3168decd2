"""No input is overwritten, and what Windows, macOS and shared servers do differently, as far as Linux can imitate it."""

import os
import subprocess
import sys

import pytest

import dige_widgets as dige
from dige_widgets.cli import doctor, main
from support import refused

EXP = dige.simulate("dye_swap", spots=40, gels=4)


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    EXP.values.to_csv("volumes.csv")
    EXP.design.to_csv("design.csv")
    (tmp_path / "out").mkdir()
    return tmp_path


@pytest.mark.parametrize(
    ("name", "content", "arguments"),
    [
        ("results.csv", EXP.values.to_csv(), ["~/out/results.csv"]),
        ("results.csv", "spot,accession\n1,P06733\n", ["volumes.csv", "--proteins", "out"]),
        (
            "pipeline.json",
            dige.Pipeline(test="welch_t").to_json(),
            ["volumes.csv", "--pipeline", "~/out/pipeline.json"],
        ),
        # A second name of one file, as RESULTS.CSV is where case does not count.
        ("results.csv", EXP.values.to_csv(), ["out/LINK.CSV"]),
    ],
    ids=["tilde", "folder", "pipeline", "case"],
)
def test_the_command_overwrites_no_input(home, name, content, arguments, capsys):
    (home / "out" / name).write_text(content)
    if "out/LINK.CSV" in arguments:
        os.link(home / "out" / name, "out/LINK.CSV")
    assert main(["run", *arguments, "--design", "design.csv", "--out", "out"]) == 1
    assert (home / "out" / name).read_text() == content and name in capsys.readouterr().err


def test_an_export_overwrites_no_input(home):
    result = dige.analyze(dige.read("~/volumes.csv", "design.csv"))
    for export in (dige.export.csv, dige.export.excel, dige.save):
        with refused("output.overwrites_input", "volumes.csv"):
            export(result, "out/../volumes.csv")


@pytest.mark.slow
def test_tildes_patterns_lock_files_and_no_chmod(home, monkeypatch):
    for gel, on in EXP.gels.items():
        EXP.values.iloc[:, on].to_csv(f"out/{gel}.csv")
    (home / "out" / "~$G01.csv").write_bytes(b"\0lock")
    (home / "p.json").write_text(dige.Pipeline(test="welch_t").to_json())
    assert dige.Pipeline.from_json("~/p.json").test.name == "welch_t"
    monkeypatch.setattr(os, "chmod", lambda *_, **__: (_ for _ in ()).throw(PermissionError()))
    for _ in range(2):
        assert main(["run", "out/*.csv", "--design", "design.csv", "--out", "~/new"]) == 0
    assert (home / "new" / "results.csv").exists() and not (home / "~").exists()


def test_a_missing_drive_is_named(home, monkeypatch, capsys):
    monkeypatch.setattr(os.path, "lexists", lambda _: False)
    assert main(["run", "volumes.csv", "--out", "Z:/results"]) == 1
    assert "Z:/results" in capsys.readouterr().err


@pytest.mark.slow
def test_the_script_runs_on_a_windows_console(home):
    dige.export.python(dige.analyze(EXP), "again.py")
    done = subprocess.run(
        [sys.executable, "again.py"], env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert done.returncode == 0 and b"Treated - Control" in done.stdout


def test_the_doctor_takes_no_handle_for_a_process(monkeypatch):
    monkeypatch.setenv("JPY_PARENT_PID", str(os.getpid()))
    monkeypatch.setattr(doctor.platform, "system", lambda: "Windows")
    assert doctor._python_of_server() is None


@pytest.mark.slow
def test_limited_address_space_costs_only_the_figures(home):
    command = (
        f"ulimit -v 4000000; {sys.executable} -m dige_widgets run volumes.csv --design design.csv --out out"
    )
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    assert done.returncode == 0 and "ulimit" in done.stdout and (home / "out" / "results.xlsx").exists()
