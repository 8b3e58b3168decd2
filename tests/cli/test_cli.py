import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from PIL import Image

import dige_widgets as dige
from dige_widgets import export
from dige_widgets.cli import _parser, batch, main
from dige_widgets.cli.wording import in_flags
from dige_widgets.notes import Action, Note, column_for, column_is, setting

EXP = dige.simulate(spots=120, sets=3, effect=2)
RUN = ["run", "volumes.csv", "--design", "design.csv", "--out", "out/here"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    EXP.values.to_csv("volumes.csv")
    EXP.design.to_csv("design.csv")
    return tmp_path


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(export, "report", lambda result, progress: export.Exported(b"report"))


def written(folder):
    return {path.name: path.read_bytes() for path in (folder / "out" / "here").iterdir()}


@pytest.mark.slow
def test_run_writes_four_files_and_says_what_it_found(folder, capsys):
    assert main(RUN) == 0
    result, files, said = (
        dige.analyze(dige.read("volumes.csv", "design.csv")),
        written(folder),
        capsys.readouterr(),
    )
    assert sorted(files) == ["pipeline.json", "report.html", "results.csv", "results.xlsx"]
    assert files["results.csv"] == export.csv(result)
    assert dige.Pipeline.from_json(files["pipeline.json"]) == result.pipeline
    assert len(pd.read_excel(io.BytesIO(files["results.xlsx"]), engine="openpyxl")) == 120
    assert result.headline() in files["report.html"].decode()
    assert all(in_flags(line) in said.out for line in (result.headline(), *result.notes))
    assert said.err.startswith("Reading ...\n") and "Drawing the report ..." in said.err


def test_a_written_pipeline_repeats_the_run(folder, no_figures, capsys):
    pd.DataFrame(
        [(name, spot) for name in EXP.sets for spot in EXP.sets[name]], columns=["set", "spot"]
    ).to_csv("sets.csv", index=False)
    run = [*RUN, "--sets", "sets.csv", "--quiet"]
    assert main(run) == 0 and "sets were read but not tested" in capsys.readouterr().out
    options = "--normalizer off --set-test competitive --contrast Control Treated --permutations 99 --seed 4"
    assert main([*run, *options.split()]) == 0
    first = written(folder)
    pipeline = json.loads(first["pipeline.json"])
    assert (pipeline["steps"]["normalizer"], pipeline["seed"]) == (None, 4)
    assert b"Control - Treated" in first["results.csv"]
    assert len(pd.read_excel(io.BytesIO(first["results.xlsx"]), "Sets", engine="openpyxl")) == 3
    (folder / "kept.json").write_bytes(first["pipeline.json"])
    assert main([*run, "--pipeline", "kept.json"]) == 0
    assert written(folder)["results.csv"] == first["results.csv"] and not capsys.readouterr().err


def test_effects_and_slopes_in_the_order_typed(folder, no_figures):
    exp = dige.simulate("factorial", spots=60)
    exp.values.to_csv("volumes.csv")
    exp.design.assign(age=range(len(exp.channels))).to_csv("design.csv")
    asked = {
        "--slope age --at genotype KO": dige.slope("age", at={"genotype": "KO"}),
        "--contrast Treated Control": ("Treated", "Control"),
        "--contrast Treated Control --between genotype KO WT": exp.question,
        "--effect genotype KO WT --at group Control": dige.effect(
            "genotype", "KO", "WT", at={"group": "Control"}
        ),
    }
    assert main([*RUN, "--normalizer", "log2", "--test", "linear_model", *" ".join(asked).split()]) == 0
    files = written(folder)
    pipeline = dige.Pipeline.from_json(files["pipeline.json"])
    assert pipeline.contrasts == tuple(asked.values())
    assert files["results.csv"] == export.csv(dige.analyze(dige.read("volumes.csv", "design.csv"), pipeline))


def test_cautions_come_first_and_labels_cannot_act_on_the_terminal(folder, no_figures, capsys):
    exp = dige.simulate("two_groups", spots=60, gels=4)
    exp.values.to_csv("volumes.csv")
    exp.design.replace({exp.groups[1]: "B\x1b[2J"}).to_csv("design.csv")
    assert main([*RUN, "--min-fold", "1.5", "--min-present", "0.7"]) == 0
    cautions, findings, notes, wrote = capsys.readouterr().out.split("\n\n")
    assert cautions.startswith("Caution: Dye is confounded") and "Dye is confounded" not in notes
    assert "by 1.5-fold or more" in findings and "\x1b" not in cautions + findings + notes
    assert {line[:6] for line in notes.splitlines()} == {"Note: "} and wrote.startswith("Wrote")
    pipeline = dige.Pipeline.from_json(written(folder)["pipeline.json"])
    assert (pipeline.min_fold, pipeline.min_present) == (1.5, 0.7)


@pytest.mark.slow
def test_proteins_and_the_picture_and_then_a_run_without_them(folder, no_figures, capsys):
    exp = dige.example("gel")
    exp.values.assign(x=exp.coordinates()[:, 0], y=exp.coordinates()[:, 1]).to_csv("volumes.csv")
    exp.design.to_csv("design.csv")
    exp.proteins.rename(columns={"spot": "Cut"}).to_csv("ids.csv", index=False)
    Image.fromarray(exp.image.pixels).save("gel.png")
    run = [*RUN, "--normalizer", "decyder_pool"]
    options = "--proteins ids.csv --column proteins:spot=Cut --image gel.png --calibrate"
    assert main([*run, *options.split()]) == 0
    files = written(folder)
    assert set(files) == {*batch.OUTPUTS, "results-proteins.csv", "results-gel-1.png"}
    proteins = pd.read_csv(io.BytesIO(files["results-proteins.csv"]))
    assert proteins["opposite"].any() and "tested proteins changed" in capsys.readouterr().out
    assert {"protein_gene", "observed_pi"} <= set(pd.read_csv(io.BytesIO(files["results.csv"])))
    assert Image.open(io.BytesIO(files["results-gel-1.png"])).width > 2000
    assert main([*run, "--image", "out/here/results-gel-1.png"]) == 1 and written(folder) == files
    assert main(run) == 0 and set(written(folder)) == set(batch.OUTPUTS)


@pytest.mark.parametrize(
    ("way_out", "phrase"),
    [
        (setting("missing", -999), "Add --missing=-999"),
        (setting("pool", None), "Add --no-pool"),
        (setting("normalizer", None), "Add --normalizer=off"),
        (setting("encoding"), "Set --encoding"),
        (setting("min_quality", 1), "Add --min-quality=1"),
        (Action("sheet", ("My plan",), kind="design"), "Add --design-sheet='My plan'"),
        (column_for("gel", "dye"), "Add --column gel=NAME --column dye=NAME"),
        (column_is("spot", None), "Add --column spot="),
        (Action("columns", (None,), ("time",), "volumes"), "Add --column volumes:time="),
        (setting("contrasts", dige.slope("age", at={"sex": "F"})), "Add --slope age --at sex F"),
    ],
)
def test_a_way_out_is_given_as_options_that_the_command_takes(way_out, phrase):
    assert in_flags(Note("Wrong. ", way_out, ".")) == f"Wrong. {phrase}."
    words = shlex.split(phrase)[1:] + ["cp1252"] * phrase.startswith("Set")
    assert _parser().parse_args([*RUN, *words]).command == "run"


def test_the_readers_options(folder, no_figures, capsys):
    with pd.ExcelWriter("book.xlsx", engine="xlsxwriter") as book:
        EXP.design.to_excel(book, sheet_name="plan")
        EXP.log2().values.rename_axis("Nr").to_excel(book, sheet_name="logs")
    run = "run book.xlsx --sheet logs --design book.xlsx --design-sheet plan --column spot=Nr --out out/here"
    assert main(run.split()) == 1 and "--scale=log2 or" in capsys.readouterr().err
    assert main([*run.split(), "--scale", "log2"]) == 0
    table = pd.read_csv("out/here/results.csv")
    assert table["p"].to_numpy() == pytest.approx(
        dige.analyze(dige.read(EXP.values, EXP.design)).table["p"], nan_ok=True
    )


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ("--design nope.csv", "nope.csv"),
        ("--pipeline design.csv", "'design.csv' is not valid JSON"),
        ("--test moderated", "Did you mean 'moderated_t'"),
        ("--out volumes.csv/sub", "volumes.csv' is not a folder"),
    ],
)
def test_a_fault_is_one_sentence_and_nothing_is_written(folder, capsys, options, sentence):
    assert main([*RUN, "--quiet", *options.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("dige: ") and sentence in line
    assert sorted(path.name for path in folder.iterdir()) == ["design.csv", "volumes.csv"]


def test_ctrl_c_leaves_the_earlier_results(folder, no_figures, monkeypatch, capsys):
    def interrupted(*args, **options):
        raise KeyboardInterrupt

    assert main(RUN) == 0
    before = written(folder)
    monkeypatch.setattr(export, "report", interrupted)
    assert main([*RUN, "--adjuster", "holm"]) == 130
    assert "Stopped by Ctrl-C" in capsys.readouterr().err and written(folder) == before
    assert set(before) == set(batch.OUTPUTS)


@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.parametrize("held", ["results.csv", "results.xlsx", "report.html"])
def test_a_file_that_is_held_open_leaves_all_as_they_were(
    folder, no_figures, monkeypatch, capsys, held, earlier
):
    def replace(source, target, replace=Path.replace):
        if target.name == held:  # as Windows answers while Excel has the file
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    before = {}
    if earlier:
        assert main(RUN) == 0
        before = written(folder)
    monkeypatch.setattr(Path, "replace", replace)
    assert main([*RUN, "--adjuster", "holm"]) == 1
    assert f"{held}' cannot be written: Permission denied. Close it" in capsys.readouterr().err
    assert written(folder) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--scael log2", "--scael"),
        ("--at time 24 --slope age", "put it after the --contrast"),
        ("--slope age --at time 6 --at time 24", "given twice for one question"),
        ("--column protein:spot=Nr", "write ROLE=NAME"),
    ],
)
def test_wrong_options_are_refused(capsys, options, words):
    with pytest.raises(SystemExit, match="2"):
        main([*RUN, *options.split()])
    assert words in capsys.readouterr().err


def test_methods(capsys):
    assert main(["methods"]) == 0
    listed = [line.split(maxsplit=3) for line in capsys.readouterr().out.splitlines()[1:]]
    assert [row for row in listed if row[0] != "preset"] == dige.methods().to_numpy().tolist()
    assert main(["methods", "knn"]) == 0 and "k = 10" in capsys.readouterr().out
    assert main(["methods", "kn"]) == 1 and "Did you mean 'knn'" in capsys.readouterr().err


@pytest.mark.slow
def test_python_m_on_a_terminal_without_unicode():
    command = [sys.executable, "-m", "dige_widgets", "methods", "m6"]
    assert b"Fern\\xe1ndez" in subprocess.check_output(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )


@pytest.mark.slow
def test_lab_writes_the_notebook_once_and_passes_arguments_on(folder, monkeypatch):
    launches = []
    monkeypatch.setattr("jupyterlab.labapp.LabApp.launch_instance", launches.append)
    monkeypatch.setattr(os, "environ", {"PATH": "/elsewhere"})
    notebook = folder / "dige-quickstart.ipynb"
    assert main(["lab", "--no-browser", "--port", "8899"]) == 0
    nbformat.validate(fresh := nbformat.read(notebook, 4))
    assert 'dige.Explorer(dige.example("gel"))' in fresh.cells[0].source
    assert launches[0][-3:] == ["--no-browser", "--port", "8899"] and notebook.name in launches[0][1]
    assert sys.executable.startswith(os.environ["PATH"].split(os.pathsep)[0])
    notebook.write_text("mine")
    assert main(["lab"]) == 0 and notebook.read_text() == "mine"
    (folder / "sub").mkdir()
    assert main(["lab", "sub"]) == 0 and (folder / "sub" / notebook.name).exists()
    assert main(["lab", "--notebook-dir=missing"]) == 1 and len(launches) == 3


def test_doctor_on_a_sound_installation(capsys, monkeypatch):
    monkeypatch.setenv("JPY_PARENT_PID", str(os.getpid()))
    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    for fact in (
        f"pandas {pd.__version__}",
        "anywidget 0",
        "dige_builtins",
        "max_threads = ",
        "can be shown",
    ):
        assert fact in said


@pytest.mark.skipif(os.name != "posix", reason="the stand-in server is a shell script")
def test_doctor_finds_anywidget_missing_from_the_server(tmp_path, capsys, monkeypatch):
    manager = tmp_path / "labextensions" / "@jupyter-widgets" / "jupyterlab-manager"
    manager.mkdir(parents=True)
    (manager / "package.json").touch()
    server = tmp_path / "jupyter"
    server.write_text(f"#!/bin/sh\necho '{json.dumps({'data': [str(tmp_path)]})}'\n")
    server.chmod(0o755)
    assert main(["doctor", "--server", str(server)]) == 1
    assert "it lacks anywidget, which must be installed for the server" in capsys.readouterr().out
    assert (
        main(["doctor", "--server", "nowhere"]) == 1
        and "Is Jupyter installed there" in capsys.readouterr().out
    )
    monkeypatch.delenv("JPY_PARENT_PID", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["doctor"]) == 0 and "Caution: Widgets will stay blank" in capsys.readouterr().out
