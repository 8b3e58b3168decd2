"""From simulated scans to volumes, with the faults of real scans."""

import io
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from scipy.spatial import KDTree

import dige_widgets as dige
from dige_widgets.cli import main
from dige_widgets.imaging.scans import registration
from dige_widgets.imaging.scans.cleaning import spot_width
from dige_widgets.io import Upload
from dige_widgets.widgets.session import history
from driving import Driver
from scanned import HEIGHT, WIDTH, Study, blob, tiff
from support import REAL, codes, needs_real, note, refused

STUDY = Study()


def read(scans=None, design=STUDY.design, **options):
    return dige.read_scans(STUDY.files(scans), design, progress=False, **options)


@pytest.fixture(scope="module")
def exp():
    return read()


def rows_of(exp):
    """For each true spot, the row of the spot that was found there."""
    distance, rows = KDTree(exp.coordinates("G1")).query(STUDY.on_gel["G1"][:, ::-1])
    assert np.mean(distance < 1.5) > 0.97 and len(exp.spots) < 165
    return rows


def assert_right(exp, on_g2=STUDY.on_gel["G2"][:, ::-1], within=1.5):
    rows = rows_of(exp)
    assert np.mean(np.hypot(*(exp.coordinates("G2")[rows] - on_g2).T) < within) > 0.95
    changes = dige.analyze(exp).table["log2_fc"].to_numpy()[rows]
    assert abs(np.median(changes[:10]) - 1) < 0.1 and np.nanquantile(np.abs(changes[10:]), 0.9) < 0.15


def test_places_and_changes_come_back(exp):
    assert_right(exp)
    assert np.isfinite(exp.matrix).all() and not any(one.is_caution for one in exp.notes)


def test_the_groups_play_no_part(exp):
    other = dige.read_scans(
        STUDY.files(), STUDY.design.replace({"Control": "Treated", "Treated": "Other"}), n_jobs=1
    )
    np.testing.assert_array_equal(other.matrix, exp.matrix)


X, Y = STUDY.on_gel["G2"][:, ::-1].T


@pytest.mark.parametrize(
    ("change", "places", "within"),
    [
        (np.fliplr, (WIDTH - 1 - X, Y), 1.5),
        (np.flipud, (X, HEIGHT - 1 - Y), 1.5),
        (np.rot90, (Y, WIDTH - 1 - X), 1.5),
        (lambda scan: 65535 - scan, (X, Y), 1.5),
        (lambda scan: np.kron(scan, np.ones((2, 2))), (2 * X + 0.5, 2 * Y + 0.5), 3),
        (
            lambda scan: ndimage.zoom(scan, 1.3, order=1, grid_mode=True, mode="nearest"),
            (1.3 * X + 0.15, 1.3 * Y + 0.15),
            2,
        ),
        (lambda scan: np.pad(scan, ((60, 0), (25, 10)), constant_values=20), (X + 25, Y + 60), 1.5),
    ],
    ids=["mirrored", "upside down", "turned", "dark", "half the pixel size", "other pixel size", "framed"],
)
def test_a_gel_that_was_scanned_otherwise_is_found(change, places, within):
    assert_right(read(STUDY.changed("G2", change)), np.column_stack(places), within)


def test_a_step_wedge_a_dye_front_and_a_label_give_no_spots():
    def marked(scan):
        scan[:22] = np.repeat(np.linspace(2000, 40000, 10), WIDTH // 10)
        scan += 5000 * np.exp(-(((np.arange(HEIGHT) - 308) / 2.5) ** 2))[:, None]
        return scan

    scans = STUDY.changed("G", marked)
    for name in ("G3_Cy2", "G3_Cy3", "G3_Cy5"):
        scans[name][100:220:12, 8:14] += 8000
    assert_right(read(scans))


def letters(height):
    """Two lines of printed text, above and below the spots."""
    picture = Image.new("L", (WIDTH, HEIGHT))
    for top in (2, 286):
        ImageDraw.Draw(picture).text((30, top), "Gel 2026/12, pH 3 to 10", 255, ImageFont.load_default(30))
    return height * np.asarray(picture, float) / 255


@pytest.mark.parametrize(
    "mark",
    [letters(40000), 40000 * (abs(np.arange(HEIGHT) - 165) < 4)[:, None]],
    ids=["printed label", "bar"],
)
def test_a_bright_mark_that_does_not_move_with_the_spots_does_not_hold_the_gels(mark):
    exp = read(STUDY.changed("G", lambda scan: scan + mark))
    distance, rows = KDTree(exp.coordinates("G1")).query(STUDY.on_gel["G1"][:, ::-1])
    found = distance < 1.5
    assert found.mean() > 0.75
    for gel in ("G2", "G3", "G4"):
        misses = np.hypot(*(exp.coordinates(gel)[rows] - STUDY.on_gel[gel][:, ::-1]).T)
        assert np.mean(misses[found] < 1.5) > 0.95


def test_a_label_that_all_scans_share_does_not_let_another_studys_gel_pass():
    scans = STUDY.scans | {name: scan for name, scan in Study(seed=5).scans.items() if name.startswith("G3")}
    exp = read({name: scan + letters(40000) for name, scan in scans.items()})
    assert exp.alignment["measured"].tolist() == [True, True, False, True]


def test_scans_that_are_already_aligned_stay_as_they_are():
    exp = dige.read_scans(
        [Upload(f"G{i}.tif", tiff(STUDY.scans[f"G1_Cy{dye}"])) for i, dye in enumerate((2, 3, 5))]
    )
    assert np.quantile(np.abs(exp.coordinates("G1") - exp.coordinates("G0")), 0.95) < 1


def test_a_spot_under_a_mark_on_one_gel_is_a_gap_there():
    spot = STUDY.heights.argmin()
    exp = read(STUDY.changed("G2", lambda scan: scan + blob(STUDY.on_gel["G2"][spot], 9000, (3, 3))))
    assert np.isnan(exp.matrix[rows_of(exp)[spot]]).tolist() == (exp.labels("gel") == "G2").tolist()
    assert "scans.gaps" in codes(exp.notes)


def test_a_frame_does_not_change_the_estimated_size_of_the_spots():
    scan = STUDY.scans["G1_Cy2"]
    framed = scan + np.pad(np.pad(np.zeros((HEIGHT - 40, WIDTH - 40)), 10, constant_values=40000), 10)
    assert spot_width(framed) == pytest.approx(spot_width(scan), rel=0.1)


def test_a_band_among_the_spots_is_not_taken_for_the_edge():
    band = 2500 * (abs(np.arange(HEIGHT) - 85) < 7)[:, None]
    exp = read({"G1_Cy2": (STUDY.scans["G1_Cy2"] + ndimage.gaussian_filter(band, 1))[32:]}, design=None)
    assert exp.alignment["area_used"].tolist() == [1]


def measured(study):
    return dige.read_scans(study.files(), study.design, progress=False)


def test_most_handwriting_that_differs_between_gels_is_left_out():
    study = Study(gels=6)
    for number, name in enumerate(study.scans):
        strokes = np.random.default_rng(number // 3).uniform((8, 40), (22, 200), (14, 2))
        study.scans[name] += sum(blob(place, 6000, (2, 2)) for place in strokes)
    exp = measured(study)
    assert note(exp.notes, "scans.marks").values["count"] > 2 * (exp.coordinates("G1")[:, 1] < 28).sum()
    assert (KDTree(exp.coordinates("G1")).query(study.on_gel["G1"][:, ::-1])[0] < 1.5).all()


def test_a_changed_spot_on_the_flank_of_a_broad_one_is_found():
    def pair(at, group):
        centre = at[20] + (8, 8)
        amount = {"Control": 1, "Pool": 2, "Treated": 3}[group]
        return blob(centre, 12000, (9, 9)) + blob(centre + np.array([0, 17]), 170 * amount, (3, 3))

    study = Study(gels=6, extra=pair)
    exp = measured(study)
    distance, row = KDTree(exp.coordinates("G1")).query(study.on_gel["G1"][20, ::-1] + (25, 8))
    assert distance < 3 and dige.analyze(exp).table["call"][row] == "up"


@pytest.mark.parametrize("scans", [12, 1])
def test_a_broad_spot_with_a_flat_top_is_one_spot(scans):
    corner = STUDY.places.sum(axis=1).argmin()
    study = Study(extra=lambda at, _: blob(at[corner] - (27, 0), 3000, (4, 7), 3))
    centre = study.on_gel["G1"][corner, ::-1] - (0, 27)
    exp = dige.read_scans(study.files()[:scans], progress=False)
    distances = np.hypot(*(exp.coordinates("G1") - centre).T)
    assert (distances < 14).sum() == 1 and distances.min() < 2


@pytest.mark.parametrize("level", [10, 300], ids=["no gel", "gel without spots"])
def test_a_tear_gives_gaps(level):
    def torn(scan):
        scan[120:230, 150:270] = np.random.default_rng(0).normal(level, np.sqrt(level), (110, 120))
        return scan

    exp = read(STUDY.changed("G2", torn))
    values = exp.matrix[np.ix_(rows_of(exp), exp.gels["G2"])]
    assert np.isnan(values[(abs(Y - 175) < 42) & (abs(X - 210) < 47)]).all()
    assert np.isfinite(values[(abs(Y - 175) > 80) | (abs(X - 210) > 85)]).all()


@pytest.mark.parametrize("gel", ["G1", "G3"])
def test_another_studys_gel_is_named_and_not_measured(gel):
    exp = read(
        STUDY.scans | {name: scan for name, scan in Study(seed=5).scans.items() if name.startswith(gel)}
    )
    assert note(exp.notes, "scans.misfit").values["gel"] == gel
    assert np.isnan(exp.matrix).all(axis=0).tolist() == (exp.labels("gel") == gel).tolist()
    assert len(dige.analyze(exp).table) == len(exp.spots)


def test_a_dye_from_another_gel_is_named_but_a_mirrored_one_is_not():
    swapped = {"G2_Cy5": STUDY.scans["G3_Cy5"], "G3_Cy5": STUDY.scans["G2_Cy5"]}
    exp = read(STUDY.scans | swapped | {"G4_Cy3": np.fliplr(STUDY.scans["G4_Cy3"])})
    assert note(exp.notes, "scans.odd_scan").channels == tuple(swapped)


@pytest.mark.parametrize("level", [0, 300], ids=["black", "noise"])
def test_a_scan_without_spots_is_named_and_spoils_no_other(level):
    exp = read(STUDY.scans | {"G2_Cy5": np.random.default_rng(0).normal(level, level**0.5, (HEIGHT, WIDTH))})
    assert note(exp.notes, "scans.blank").channels == ("G2_Cy5",)
    assert np.isnan(exp.matrix[rows_of(exp)]).any(axis=0).tolist() == (exp.channels == "G2_Cy5").tolist()


def test_a_file_that_was_copied_under_another_name_is_named():
    exp = read(dict.fromkeys(("G1_Cy2", "G1_Cy3"), STUDY.scans["G1_Cy2"]), design=None)
    assert note(exp.notes, "scans.copies").is_caution


def test_landmarks_place_a_gel_that_the_search_cannot():
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    scans = STUDY.changed(
        "G2", lambda scan: ndimage.affine_transform(scan, turn, (60, -160), (520, 560), order=1, cval=300)
    )
    there = ((STUDY.on_gel["G2"] - (60, -160)) @ turn)[:, ::-1]
    assert "scans.misfit" in codes(read(scans).notes)
    assert_right(read(scans, landmarks={"G2": list(zip(STUDY.on_gel["G1"][:6, ::-1], there))}), there)


def test_pages_plain_gels_and_names_without_a_design(exp):
    files = []
    for gel in exp.gels:
        with tifffile.TiffWriter(file := io.BytesIO()) as book:
            for dye in ("Cy5", "Cy2", "Cy3"):
                book.write(
                    tifffile.imread(io.BytesIO(tiff(STUDY.scans[f"{gel}_{dye}"]))),
                    description=dye,
                    metadata=None,
                )
        files.append(Upload(f"{gel}.tif", file.getvalue()))
    paged = dige.read_scans(files)
    np.testing.assert_allclose(paged.values["G2:Cy3"], exp.values["G2_Cy3"], rtol=0.01)
    plain = dige.read_scans(
        [Upload(f"G{i}.tif", tiff(STUDY.scans[f"G{i}_Cy2"])) for i in (1, 2, 3)],
        {"G1": "A", "G2": "A", "G3": "B"},
    )
    assert plain.pool == "absent" and len(rows_of(plain)) == 150


def test_saturated_and_8_bit_scans_get_a_caution():
    assert note(
        read({name: 8 * scan for name, scan in STUDY.scans.items()}).notes, "scans.saturated"
    ).is_caution
    Image.fromarray((STUDY.scans["G1_Cy2"] / 60).clip(0, 255).astype("u1")).save(file := io.BytesIO(), "PNG")
    assert note(dige.read_scans([Upload("one.png", file.getvalue())]).notes, "scans.low_depth").is_caution


def test_a_broken_scan_is_named():
    with refused("file.damaged", "cut.tif"):
        dige.read_scans([*STUDY.files(), Upload("cut.tif", STUDY.files()[0].content[:5000])])


def test_edits_leave_the_other_spots_as_they_were(exp):
    a, b, c, d = exp.coordinates("G1")[:4]
    edited = read(
        edits=[
            {"delete": a},
            {"merge": [b, c]},
            {"split": [d - (1.5, 0), np.add(d, (1.5, 0))]},
            {"add": (12, 12)},
        ]
    )
    count = len(exp.spots)
    assert list(edited.spots) == ["2", *map(str, range(4, count + 3))]
    np.testing.assert_array_equal(edited.values.loc[exp.spots[4:]], exp.values[4:])
    np.testing.assert_allclose(edited.values.loc[["4", str(count + 1)]].sum(), exp.values.loc["4"], rtol=0.05)
    with refused("scans.edit"):
        read(edits=[{"delete": (5, 5)}])


def test_a_saved_analysis_opens_without_the_scans(exp):
    loaded = dige.load(dige.save(dige.analyze(exp))).experiment
    assert loaded.alignment.equals(exp.alignment) and dige.charts.alignment(loaded, "G2").to_dict()
    np.testing.assert_array_equal(loaded.spot_info.scans.spots.labels, exp.spot_info.scans.spots.labels)


@pytest.mark.slow
def test_the_command_takes_a_folder(tmp_path, exp):
    for file in STUDY.files():
        (tmp_path / file.name).write_bytes(file.content)
    STUDY.design.to_csv(tmp_path / "design.csv", index=False)
    assert (
        main(["run", str(tmp_path), "--design", str(tmp_path / "design.csv"), "--out", str(tmp_path / "out")])
        == 0
    )
    assert (tmp_path / "out" / "results.csv").read_bytes() == dige.export.csv(dige.analyze(exp))
    assert "on every scan" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_the_explorer_edits_spots_in_its_one_history(exp):
    driver = Driver(dige.Explorer())
    files = {file.name.replace(".", "_"): file.content for file in STUDY.files()}
    driver.upload("scans", **files, design_csv=STUDY.design.to_csv(index=False).encode())
    first = driver.view.result
    np.testing.assert_array_equal(first.experiment.matrix, exp.matrix)
    driver.do("tab.Scans")
    driver.do("scans.outlines", {"at": exp.coordinates("G1")[7].tolist()})
    assert driver.view.selection == ("8",) and all(
        isinstance(spec, dict) for spec in driver.charts().values()
    )
    driver.do("scans.spot_tool.delete")
    driver.do("scans.outlines", {"at": exp.coordinates("G1")[0].tolist()})
    assert driver["undo"]["children"] == ["Undo spot edit"] and "1" not in driver.view.result.experiment.spots
    driver.do("scans.gel", "G1")
    driver.do("scans.gel_tool.crop")
    for corner in ([0, 100], [399, 319]):
        driver.do("scans.overlay", {"at": corner})
    cropped = driver.view.result.experiment
    shared = exp.spots[exp.coordinates("G1")[:, 1] > 120]
    places = cropped.coordinates("G1")[cropped.spots.get_indexer(shared)]
    assert np.abs(places - exp.coordinates("G1")[exp.spots.get_indexer(shared)]).max() < 2
    driver.do("undo")
    driver.do("undo")
    assert driver.view.result is first


def test_the_history_counts_the_scans_towards_its_limit(exp, monkeypatch):
    monkeypatch.setattr(history, "_MOST_BYTES", exp.spot_info.scans.spots.labels.nbytes // 2)
    kept, scans = history.History(lambda *_: None, lambda _, new: new), exp.spot_info.scans
    for _ in range(3):
        edited = replace(scans, spots=replace(scans.spots, labels=scans.spots.labels.copy()))
        kept.change(base=exp.with_spot_info(replace(exp.spot_info, scans=edited)))
    kept.undo()
    assert kept.undo_name is None


def test_a_broken_scan_is_replaced_with_no_question():
    driver = Driver(dige.Explorer())
    files = {file.name.replace(".", "_"): file.content for file in STUDY.files()[:6]}
    driver.upload("scans", **files | {"G2_Cy3_tif": b"two lines\nof prose"})
    assert "G2_Cy3.tif" in driver.errors
    driver.upload("scans", G2_Cy3_tif=files["G2_Cy3_tif"])
    document = driver.view.state.changes.history.document
    assert not driver.errors and document.draft and len(document.files.files["scans"]) == 6


@needs_real
@pytest.mark.parametrize("shift", [-75, 70])
def test_a_real_gel_of_streaks_is_matched_though_a_wrong_shift_looks_best(shift, monkeypatch):
    def wrong_first(*arguments, search=registration.search):
        right = search(*arguments)[0]
        return [replace(right, nodes=right.nodes - np.reshape([0, 1.5 * shift], (2, 1, 1))), right]

    monkeypatch.setattr(registration, "search", wrong_first)
    gel = 60 * (255 - np.asarray(Image.open(REAL / "prostate" / "gel.jpg").convert("L"), float))
    y, x = np.indices(gel.shape, float)
    moved = ndimage.map_coordinates(gel, [y + 22 * (x / 200 - 1) ** 2, x + shift], order=1)
    noise = np.random.default_rng(0).normal(300, 15, (2, *gel.shape))
    exp = dige.read_scans(
        [Upload(f"G{i}.tif", tiff(scan)) for i, scan in enumerate(noise + np.array([gel, moved]))], crop=None
    )
    seen = np.isfinite(exp.matrix).all(axis=1)
    assert np.mean(np.abs((exp.coordinates("G0") - exp.coordinates("G1"))[seen, 0] - shift) < 2) > 0.9
