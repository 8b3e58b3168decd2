import datetime as dt
import io
import json
import os
import zipfile
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dige_widgets as dige
from dige_widgets.data.spots.info import SpotInfo
from dige_widgets.export.files import write_all
from dige_widgets.export.saved import archive
from dige_widgets.imaging.picture import GelImage
from dige_widgets.io import Upload
from dige_widgets.notes import Action, Note, as_note
from dige_widgets.plugin.registry import registry
from support import refused


def assert_same(ours, theirs):
    """Every attribute, so that a field which is added but not saved fails here."""
    if isinstance(theirs, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    elif isinstance(theirs, pd.Index):
        pd.testing.assert_index_equal(ours, theirs)
    elif isinstance(theirs, np.ndarray):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    elif isinstance(theirs, dige.Result):
        for field in fields(dige.Result):
            assert_same(getattr(ours, field.name), getattr(theirs, field.name))
    elif isinstance(theirs, dige.Experiment | dige.ModelFit | dige.SetScores | GelImage | SpotInfo):
        assert type(ours) is type(theirs)
        for name in (vars(theirs).keys() | vars(ours).keys()) - {"design_info", "_cache"}:  # caches
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(theirs, dict):
        assert list(ours) == list(theirs)
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, list | tuple):
        assert list(ours) == list(theirs)
        assert [getattr(item, "level", None) for item in ours] == [
            getattr(item, "level", None) for item in theirs
        ]
    else:
        assert ours == theirs or (ours != ours and theirs != theirs)


def rewritten(saved, change):
    with zipfile.ZipFile(io.BytesIO(saved)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        stored = json.loads(old.read("analysis.json"))
        change(stored)
        for name in old.namelist():
            new.writestr(name, json.dumps(stored) if name == "analysis.json" else old.read(name))
    return buffer.getvalue()


@pytest.fixture(scope="module")
def saved(result):
    return dige.save(result, selection=[3, "5"])


def test_opens_whole_and_exactly(result, saved):
    loaded = dige.load(saved)
    assert_same(loaded, result)
    assert loaded.selection == ("3", "5")
    assert loaded.model.tables and loaded.set_scores and loaded.experiment.picked_sets == {"mine"}
    assert dige.save(loaded) == saved


def test_reruns_to_the_same_table(result, saved):
    loaded = dige.load(saved)
    again = dige.analyze(loaded.experiment, loaded.pipeline)
    assert_same(again.table, result.table)
    assert_same(again.sets, result.sets)


def test_hostile_text_and_a_result_without_a_test(hostile):
    for result in (hostile, dige.analyze(hostile.experiment.ratios(), test=None)):
        assert_same(dige.load(dige.save(result)), result)


def test_proteins_the_picture_and_the_calibration(identified, monkeypatch):
    saved = dige.save(identified)
    monkeypatch.setattr("dige_widgets.engine.result.proteins._answers", lambda *_: pytest.fail("recomputed"))
    loaded = dige.load(saved)
    assert_same(loaded, identified)
    assert_same(loaded.proteins, identified.proteins)
    exp = loaded.experiment
    assert exp.image.placement and exp.calibration and len(exp.proteins) and loaded.normalized.tables
    assert loaded.prepared.image is exp.image and loaded.prepared.intensity is not None
    assert dige.save(loaded) == saved


def test_every_kind_of_question(questioned):
    loaded = dige.load(dige.save(questioned))
    assert_same(loaded, questioned)
    assert list(map(loaded.question, loaded.contrasts)) == [*questioned.pipeline.contrasts[:3], None]


def test_a_note_keeps_its_way_out(hostile):
    ways = [
        Action("contrasts", (dige.slope("age", at={"sex": "F"}), ("A", "B")), python="ask"),
        Action("normalizer", (None, "log2", ("vsn", {"standardize": False}))),
        Action("columns", ("Nr",), ("spot",), "volumes"),
    ]
    notes = [Note("Wrong: ", ways[0], ".", level="caution"), Note("Perhaps ", ways[1], " or ", ways[2], ".")]
    loaded = dige.load(dige.save(replace(hostile, notes=notes)))
    assert_same(loaded.notes, notes)
    assert [way for note in loaded.notes for way in as_note(note).actions] == ways


def test_every_kind_of_source(result, tmp_path):
    path = tmp_path / "a.dige"
    content = dige.save(result, path)
    assert list(tmp_path.iterdir()) == [path] and content == path.read_bytes()
    with path.open("rb") as file:
        for source in (path, str(path), file, memoryview(content), Upload("a.dige", bytes(content))):
            assert_same(dige.load(source).table, result.table)


def with_table(result, table):
    return replace(result, model=replace(result.model, tables={"t": table}))


def test_tables_keep_their_types(result):
    table = pd.DataFrame(
        {
            "mixed": pd.Series([1, "1", None, np.nan], dtype=object),
            "odd": [dt.date(2020, 1, 2), dt.time(3, 4), dt.timedelta(1, 2, 3), (1, float("inf"))],
            "nullable": pd.array([1, None, 2**60, 4], dtype="Int64"),
            "flags": pd.array([True, None, False, True], dtype="boolean"),
            "text": pd.array(["a", None, "", "\U0001f9ec"], dtype="string"),
            "category": pd.Categorical(["b", "a", None, "b"], ["b", "a"], ordered=True),
            "when": pd.to_datetime(["2020-01-01", None, "2021-01-01", "2022-01-01"]),
            "zoned": pd.date_range("2020-01-01", periods=4, tz="Europe/Oslo"),
            7: np.arange(4, dtype=np.float32),
        }
    ).set_axis(pd.MultiIndex.from_product([["x", "y"], [1, 2]], names=["a", None]))
    assert_same(dige.load(dige.save(with_table(result, table))).model.tables["t"], table)


def test_an_unknown_object_is_saved_as_text_with_a_note(result):
    saved = dige.save(with_table(result, pd.DataFrame({"a": [{1}]})))
    assert "'set' were saved as text" in saved.notes[0]
    assert dige.load(saved).model.tables["t"]["a"].tolist() == ["{1}"]


def test_opens_without_its_plugin(result, fresh_registry):
    class Plugin:
        @dige.hookimpl
        def dige_normalizers(self):
            return dige.method(lambda exp: exp, name="mine", label="My own", citation="My paper")

    fresh_registry.add_plugin("lab_tools", Plugin(), "2.1")
    made = dige.analyze(result.experiment, normalizer="mine")
    saved = dige.save(made)
    registry.cache_clear()
    loaded = dige.load(saved)
    assert_same(loaded, made)
    notes = pd.read_excel(io.BytesIO(dige.export.excel(loaded)), "Notes", engine="openpyxl")["text"].tolist()
    assert "My paper" in notes and "lab_tools 2.1" in notes
    with refused("method.unknown", "'lab_tools'"):
        dige.analyze(loaded.experiment, loaded.pipeline)


@given(st.data())
def test_damage_never_gives_other_numbers(result, saved, data):
    at = data.draw(st.integers(0, len(saved) - 1))
    flipped = saved[:at] + bytes([saved[at] ^ data.draw(st.integers(1, 255))]) + saved[at + 1 :]
    with pytest.raises(dige.DigeError, match=r"damaged|not a saved analysis"):
        dige.load(saved[:at])
    try:
        loaded = dige.load(flipped)
    except dige.DigeError:
        return
    assert_same(loaded, result)


@pytest.mark.parametrize(
    ("change", "code", "naming"),
    [
        (lambda s: s.update(version=archive.VERSION + 1), "file.newer_version", None),
        (lambda s: s.update(format="other"), "file.wrong_kind", None),
        (lambda s: s.update(version=0), "file.damaged", "damaged"),
        (lambda s: s.pop("table"), "file.damaged", "damaged"),
        (lambda s: s["table"].update(s["sets"]), "file.damaged", "damaged"),
        (lambda s: s["experiment"]["matrix"].update(dtype="O"), "file.damaged", "damaged"),
        (lambda s: s["experiment"]["matrix"].update(shape=[10**9, 10**9]), "file.damaged", "damaged"),
        (lambda s: s["experiment"]["matrix"].update(shape=[-1, 1]), "file.damaged", "damaged"),
        (lambda s: s["table"].update(index={"names": [None], "count": 10**15}), "file.damaged", "damaged"),
    ],
)
def test_a_wrong_manifest_gets_a_sentence(saved, change, code, naming):
    with refused(code, naming):
        dige.load(rewritten(saved, change))


def test_other_files_get_a_sentence(result, tmp_path):
    for source, sentence in [
        (dige.export.excel(result), "not a saved analysis"),
        (Upload("v.csv", b"spot,a\n"), "'v.csv' is not a saved analysis"),
        (tmp_path / "none.dige", r"none\.dige' cannot be opened"),
        (io.StringIO("x"), "mode 'rb'"),
        (7, "not int"),
    ]:
        with pytest.raises(dige.DigeError, match=sentence):
            dige.load(source)


def test_what_is_too_large_to_open_is_not_saved_either(result, saved, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", len(saved) + 1)
    with refused("file.too_large"):
        dige.load(saved)
    with refused("file.too_large"):
        dige.save(result)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_files(tmp_path, monkeypatch, failure):
    outcomes = iter([None, failure])

    def fsync(_):
        if error := next(outcomes):
            raise error

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises((dige.DigeError, KeyboardInterrupt)):
        write_all({tmp_path / "a": b"new", tmp_path / "b": b"new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_wrong_arguments_get_a_sentence(result, tmp_path):
    for arguments, options, sentence in [
        ((result, tmp_path / "no" / "a.dige"), {}, "Make the folder"),
        ((result, tmp_path), {}, "is a folder"),
        ((result.experiment,), {}, "A result is needed"),
        ((result,), {"selection": ["nope"]}, "no spot 'nope'"),
    ]:
        with pytest.raises(dige.DigeError, match=sentence):
            dige.save(*arguments, **options)
