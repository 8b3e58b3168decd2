"""The notebooks run, and the manual's links and names lead somewhere."""

import re
import runpy
from functools import reduce
from types import SimpleNamespace

import nbformat
import pytest

import dige_widgets as dige
from support import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    ROOT / "examples" / "dige-extras" / "README.md",
]
REFRESH = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "refresh.py")))


@pytest.mark.slow
@pytest.mark.parametrize("path", REFRESH.NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_its_outputs_are_fresh(path):
    stored = nbformat.read(path, 4)
    fresh = REFRESH.executed(stored)
    outputs = [output for cell in fresh.cells for output in cell.get("outputs", [])]
    assert outputs and not [output["text"] for output in outputs if output.get("name") == "stderr"]
    assert REFRESH.stale_cells(stored, fresh) == [], "Run python examples/refresh.py, and read what changed."
    assert path.stat().st_size < 500_000
    assert not re.search(r"(?<![\w+/])/(tmp|home|Users|root|work)/", path.read_text("utf-8"))


@pytest.mark.parametrize(
    ("changed", "fresh"),
    [
        ("53 spots, p = 0.0124, 1.2345679e-05", True),
        ("54 spots, p = 0.0123, 1.2345678e-05", False),
        ("53 spots, p = 0.0126, 1.2345678e-05", False),
        ("53 spots, p = 0.0123, 1.2345678e-06", False),
        ("53 sets, p = 0.0123, 1.2345678e-05", False),
    ],
)
def test_only_last_digits_may_differ(changed, fresh):
    assert REFRESH.same_text("53 spots, p = 0.0123, 1.2345678e-05", changed) == fresh


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_names(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"
    for name in re.findall(r"(?<![\w./*-])dige((?:\.[A-Za-z_]\w*)+)", text):
        reduce(getattr, name.split(".")[1:], dige)
