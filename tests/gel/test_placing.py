"""Laying the spots on a picture."""

import numpy as np
import pytest

import dige_widgets as dige
from pictures import drawn, picture_of, placed_at, scattered, study_at
from support import REAL, needs_real, refused

SPOTS = scattered()
EXP = study_at(*SPOTS.T)
PIXELS = SPOTS * 0.22 + [30, 20]
PICTURE = picture_of(drawn(PIXELS))
TURN = np.array([[np.cos(0.007), np.sin(0.007)], [-np.sin(0.007), np.cos(0.007)]])


@pytest.mark.parametrize(
    ("pixels", "words"),
    [
        (PIXELS, "scale 0.22"),
        (SPOTS * [0.23, 0.14] + [10, 120], "scale 0.23 across and"),
        (SPOTS * [0.2, -0.2] + [50, 360], "y reversed"),
        (SPOTS * 0.1 + [270, 210], "offset (270, 210)"),
        (SPOTS * 0.33 - [90, 60], "offset (-90, -60)"),
        (SPOTS @ TURN * 0.22 + [30, 15], "turned by 0.4°"),
    ],
    ids=["scaled", "stretched", "flipped", "in a corner", "cropped", "askew"],
)
def test_scale_and_offset_are_found(pixels, words):
    # A quarter of the spots cannot be seen, and as many others can.
    counts = drawn(np.vstack([pixels[30:], scattered(30, seed=1) / 4]))
    bright, exp = (EXP.with_image(picture_of(shades)) for shades in (counts, 65535 - counts))
    np.testing.assert_allclose(placed_at(bright), placed_at(exp), atol=0.1)
    assert np.abs(placed_at(exp) - pixels).max() < 0.7
    assert words in exp.notes[-1] and "chance would give" in exp.notes[-1]


def test_positions_that_are_pixels_stay_exact_and_need_few_spots():
    for count in (120, 5):
        exp = study_at(*PIXELS[:count].T).with_image(PICTURE)
        np.testing.assert_array_equal(placed_at(exp), PIXELS[:count])


def test_a_large_picture_is_mapped_in_its_own_pixels():
    pixels = SPOTS * 1.05 + [40, 0]
    exp = EXP.with_image(picture_of(drawn(pixels, 2201, 1700)))
    assert np.abs(placed_at(exp) - pixels).max() < 0.5


@needs_real
def test_the_prostate_gel():
    folder = REAL / "prostate"
    exp = dige.read(
        folder / "prostate.txt", design=folder / "design.csv", scale="log2", image=folder / "gel.jpg"
    )
    assert np.abs(placed_at(exp) - 0.172 * exp.coordinates()).max() < 1.5
    assert exp.image.placement.hits > 100 > 10 * exp.image.placement.expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "pixels",
    [
        drawn(scattered(seed=2) / 4),
        # The right rows and the right columns, but paired wrongly.
        drawn(np.column_stack([PIXELS[::-1, 0], PIXELS[:, 1]])),
        np.random.default_rng(0).integers(0, 255, (200, 300), np.uint8),
        np.zeros((200, 300), np.uint8),
        np.zeros((1, 1), np.uint8),
    ],
    ids=["another gel", "shuffled", "noise", "blank", "one pixel"],
)
def test_no_fit_is_claimed_by_chance(pixels):
    exp = EXP.with_image(picture_of(pixels))
    assert exp.image.placement is None and "better than chance" in exp.notes[-1]
    with refused("picture.not_placed"):
        exp.image.to_pixels(1, 2)


def test_the_gel_that_the_picture_shows_is_recognized():
    other = SPOTS + 40 + np.random.default_rng(3).normal(0, 9, SPOTS.shape)
    exp = study_at(*np.stack([other, SPOTS], axis=2).swapaxes(0, 1)).with_image(PICTURE)
    assert exp.image.placement.gel == "B" and "of gel 'B'" in exp.notes[-1]
    assert np.abs(placed_at(exp, "B") - PIXELS).max() < 0.5


def test_spots_without_positions():
    x = np.where(np.arange(120) < 10, np.nan, SPOTS[:, 0])
    placed = placed_at(study_at(x, SPOTS[:, 1]).with_image(PICTURE))
    assert np.isnan(placed[:10]).all() and np.abs(placed - PIXELS)[10:].max() < 0.5
    bare = dige.Experiment(EXP.values, EXP.design).with_image(PICTURE)
    assert bare.image.placement is None and "Add x and y" in bare.notes[-1]


def marks(pixels, *rows):
    return {row: pixels[row] for row in rows}


def test_landmarks_fix_as_much_as_they_can():
    corners = SPOTS.sum(axis=1).argmin(), SPOTS.sum(axis=1).argmax(), np.diff(SPOTS).argmax()
    two = EXP.with_image(PICTURE, marks(PIXELS, *corners[:2]))
    np.testing.assert_allclose(placed_at(two), PIXELS)
    assert "2 landmarks" in two.notes[-1] and "does not confirm" not in two.notes[-1]
    one = EXP.with_image(two.image, marks(PIXELS + 25, 7))
    np.testing.assert_allclose(placed_at(one), PIXELS + 25)
    assert "does not confirm" in one.notes[-1]
    on_its_side = 0.75 * PIXELS[:, ::-1]  # smaller, so that it stays on the picture
    np.testing.assert_allclose(placed_at(EXP.with_image(PICTURE, marks(on_its_side, *corners))), on_its_side)


def test_a_misplaced_landmark_is_named():
    wrong = marks(PIXELS, *range(8)) | {8: PIXELS[8] + 30}
    assert "pixels (spot '8')" in EXP.with_image(PICTURE, wrong).notes[-1]


def test_landmarks_last_until_their_spots_move():
    marked = EXP.with_image(PICTURE, marks(PIXELS + 9, 0, 1, 2, 3))
    assert EXP.with_image(marked.image).image.placement == marked.image.placement
    refitted = study_at(*(2 * SPOTS.T)).with_image(marked.image)
    assert not refitted.image.placement.landmarks and np.abs(placed_at(refitted) - PIXELS).max() < 0.5


def test_notes_describe_only_the_present_picture():
    exp = EXP.with_image(PICTURE).with_image(PICTURE, marks(PIXELS, 0, 1, 2))
    assert len(exp.notes) == 1 and exp.with_image(None).notes == ()


@pytest.mark.parametrize(
    ("landmarks", "code", "naming"),
    [
        ({"x": (1, 2)}, "landmark.unknown_spot", "'x'"),
        ({0: (1, None)}, "landmark.invalid", "two numbers"),
        ({0: 3}, "landmark.invalid", "two numbers"),
        ([1, 2], "landmark.invalid", "must give each spot"),
        ({0: (1, 2)}, "landmark.too_few", "opposite corners"),
        ({0: (5, 5), 1: (5, 5)}, "landmark.too_few", "level on the picture"),
    ],
)
def test_faulty_landmarks(landmarks, code, naming):
    with refused(code, naming):
        EXP.with_image(PICTURE, landmarks)
