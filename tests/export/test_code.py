import pandas as pd

import dige_widgets as dige
from dige_widgets.io import Upload


def executed(code):
    exec(compile(bytes(code), "analysis.py", "exec"), names := {})
    return names


def assert_repeated(again, result):
    pd.testing.assert_frame_equal(again.table, result.table, check_exact=True)
    pd.testing.assert_frame_equal(again.sets, result.sets, check_exact=True)


def test_the_script_alone_repeats_an_edited_study(result, capsys):
    names = executed(dige.export.python(result, selection=[4, 2]))
    assert_repeated(names["result"], result)
    assert names["selection"] == ["4", "2"] and result.headline() in capsys.readouterr().out


def test_uploaded_data():
    exp = dige.simulate(spots=60)
    volumes, design = (Upload("a.csv", table.to_csv().encode()) for table in (exp.values, exp.design))
    result = dige.analyze(dige.read(volumes, design))
    assert_repeated(executed(dige.export.python(result))["result"], result)


def test_short_code_opens_the_saved_file(result, tmp_path):
    dige.save(result, path := tmp_path / "it's saved.dige")
    code = dige.export.python(result, data=path)
    assert len(code) < 2000
    assert_repeated(executed(code)["result"], result)


def test_labels_stay_text(hostile, fresh_registry):
    dige.register("normalizer", dige.method(lambda exp: exp, name="x'\nraise SystemExit\r"))
    contrast = hostile.experiment.groups
    result = dige.analyze(hostile.experiment, normalizer="x'\nraise SystemExit\r", contrasts=[contrast])
    code = dige.export.python(result, selection=result.experiment.spots[:2])
    names = executed(code)
    assert_repeated(names["result"], result)
    assert names["selection"][0] == "=2+2" and "registered in a notebook" in code.notes[0]


def test_the_script_keeps_proteins_and_filters_and_says_that_it_lacks_the_picture(identified):
    result = dige.analyze(identified.experiment, identified.pipeline, min_fold=1.5, min_present=0.7)
    code = dige.export.python(result)
    again = executed(code)["result"]
    assert_repeated(again, result)
    pd.testing.assert_frame_equal(again.proteins, result.proteins)
    assert again.experiment.image is None and "picture is not in the script" in code.notes[0]


def test_the_script_asks_every_kind_of_question(questioned):
    assert_repeated(executed(dige.export.python(questioned))["result"], questioned)
