"""The reference studies, the real data, and comparison with R's tables."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
REAL = ROOT.parent / "shared" / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="other people's data is not in ../shared/real")


@cache
def study(name):
    folder = REFERENCE / name
    sets = folder / "sets.csv"
    return dige.read(
        folder / "volumes.csv", design=folder / "design.csv", sets=sets if sets.exists() else None
    )


def expected(name, table):
    return pd.read_csv(REFERENCE / name / "expected" / f"{table}.csv.gz", dtype={"spot": str})


def assert_close(ours, theirs, tolerance=1e-6):
    """Equal within `tolerance`, relative or absolute, with NaN in the same places."""
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs))
    with np.errstate(invalid="ignore"):
        error = np.where(ours == theirs, 0, np.abs(ours - theirs) / np.maximum(1, np.abs(theirs)))
    assert not np.isnan(error[np.isinf(theirs)]).any()
    assert np.nanmax(error) <= tolerance, f"the largest error is {np.nanmax(error):.3g}"


def assert_table_matches(table, reference, tolerance=1e-6):
    """The same spots are tested, and each of the reference's figures is matched."""
    keys = [key for key in ("spot", "contrast") if key in reference]
    ours, theirs = table[table["p"].notna()].set_index(keys), reference.set_index(keys)
    assert set(ours.index) == set(theirs.index)
    for column in theirs:
        assert_close(ours.loc[theirs.index, column], theirs[column], tolerance)


def codes(notes):
    return [note.code for note in notes]


def note(notes, code):
    """The one note with this code."""
    (found,) = [note for note in notes if note.code == code]
    return found


def refused(code, naming=None):
    """Expect a DigeError with this code, whose message matches `naming`: the file, cell or choice at fault."""
    return pytest.raises(dige.DigeError, match=naming, check=lambda error: error.code == code)
