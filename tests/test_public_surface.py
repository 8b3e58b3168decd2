"""Programs and plugins are written against the public surface: it may grow, but nothing may go or change.

tests/released has what each release promised, and is never written anew.
"""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import dige_builtins
import dige_widgets as dige
from surface import RECORD, broken, surface

RELEASED = Path(__file__).with_name("released")
#: Named one by one, so that a record that goes missing fails its test.
RECORDS = [
    RELEASED / "surface-0.1.0.txt",
    RELEASED / "surface-0.2.0.txt",
    RELEASED / "surface-0.3.0.txt",
    RECORD,
]


@pytest.fixture(scope="module")
def present():
    return list(surface())


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.name)
def test_what_was_promised_still_holds(record, present):
    lines = record.read_text("utf-8").splitlines()
    assert len(lines) > 500 and broken(lines, present) == []


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("f(a, b=1)", "f(a, b=1, c=2, *, d=3, **more)", True),
        ("f(a, *, b=1)", "f(a=0, b=1)", True),
        ("f()", "f(a=1)", True),
        ("f()", "f(a)", False),
        ("f(a, b=1)", "f(a, c=2, b=1)", False),
        ("f(a, b=1)", "f(a, b=2)", False),
        ("f(a, b=1)", "f(a, b)", False),
        ("f(a, b=1)", "f(a, *, b=1)", False),
        ("f(a, b=1)", "f(a, /, b=1)", False),
        ("f(a, b=1)", "f(x, b=1)", False),
        ("f(a, b=1)", "f(a, b=1, *, c)", False),
        ("f(a, *more)", "f(a, b=1, *more)", False),
        ("f(a, **more)", "f(a)", False),
        ("f(a)", "f", False),
        ("g().rows(self, a=())", "g().rows(self, a=(), b=1)", True),
        ("g().table: a [text], p [number]", "g().table: a [text], b [flag], p [number]", True),
        ("g().table: a [text], p [number]", "g().table: a [text]", False),
        ("g().table: a [text], p [number]", "g().table: a [text], p [text]", False),
        ("g(): a [text], p [number]", "g(): p [number], a [text]", False),
        ("g(): a [text]", "g(): a [text], p [number]", True),
        ("g().notes", "g().remarks", False),
        ("setting permutations = 10000", "setting permutations = 1000", False),
    ],
)
def test_additions_pass_and_removals_and_changes_fail(old, new, kept):
    assert broken([old], [new]) == ([] if kept else [old])


@pytest.mark.slow
def test_the_released_example_plugin_passes_its_own_tests_unchanged(tmp_path):
    with zipfile.ZipFile(RELEASED / "dige-extras-0.1.0.zip") as archive:
        archive.extractall(tmp_path)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "1 passed" in done.stdout, done.stdout + done.stderr


def test_the_built_ins_use_only_what_any_plugin_may():
    paths = list(Path(dige_builtins.__file__).parent.rglob("*.py"))
    assert len(paths) > 20
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("dige_widgets"):
                inner = node.module.partition(".")[2]
                assert not inner or inner in dige.__all__, path
                assert {alias.name for alias in node.names} <= set(
                    (getattr(dige, inner) if inner else dige).__all__
                ), path
            elif isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[1] != "_":
                assert ast.unparse(node.value) == "self", f"{path}: {ast.unparse(node)}"
