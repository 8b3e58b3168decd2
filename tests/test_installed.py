"""The package and the example plugin, installed in a new environment and used outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

import dige_widgets as dige
from support import ROOT

_USE_THE_PLUGIN = """
import sys
sys.path.append({tests!r})
import dige_widgets as dige
from driving import Driver

assert dige.__file__.startswith(sys.prefix)
exp = dige.simulate(spots=80, gels=8, sets=2, effect=2)
extras = dige.methods().query("plugin == 'dige_extras' and name not in ('sva', 'sam', 'camera', 'least_squares')")
driver = Driver(dige.Explorer(exp))
driver.do("methods")
for stage, name in zip(extras["kind"], extras["name"]):
    driver.do(stage, name)
    driver.do(f"open.{{stage}}")
    assert any(node["id"].startswith(f"{{stage}}.") for node in driver.find(tag="input")), name
    driver.do(f"open.{{stage}}")
    if stage == "model":
        driver.do(stage, "")
assert not driver.errors and len(extras) == 7
report = dige.export.report(driver.view.result).decode()
assert "Rank-sum test" in report and "Mann HB" in report and "dige-extras 0." in report
compared = " ".join(dige.compare(exp, progress=False).results)
assert all(name in compared for name in extras.query("kind != 'set_test'")["name"]), compared
"""


def run(*command, cwd):
    apart = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=apart, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Environment:
    """A new one. So that no network is needed, it borrows the dependencies of the one that runs the tests."""

    def __init__(self, folder):
        venv.create(folder / "env", symlinks=True)
        self.folder, self.scripts = folder, folder / "env" / "bin"
        (own,) = (folder / "env").glob("lib/*/site-packages")
        (own / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def pip(self, verb, *arguments):
        self.run("python", "-m", "pip", verb, "--no-deps", "--no-build-isolation", "--no-index", *arguments)

    def run(self, program, *arguments):
        return run(self.scripts / program, *arguments, cwd=self.folder)


@pytest.fixture
def source(tmp_path):
    """A git repository with a copy of the working tree."""
    folder = tmp_path / "source"
    ignore = shutil.ignore_patterns("__pycache__", ".git", ".ci", ".venv", ".*_cache", ".hypothesis", "tests")
    shutil.copytree(ROOT, folder, ignore=ignore)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        run("git", *command, cwd=folder)
    return folder


@pytest.mark.skipif(
    sys.platform == "win32" or not shutil.which("git"), reason="needs git and a POSIX environment"
)
@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_runs_outside_the_checkout(way, source, tmp_path):
    environment, target = Environment(tmp_path), f"git+{source.as_uri()}"
    if way == "wheel":
        environment.pip("wheel", source)
        (target,) = tmp_path.glob("*.whl")
        tops = {name.split("/")[0] for name in zipfile.ZipFile(target).namelist()}
        assert {top for top in tops if "dist-info" not in top} == {"dige_widgets", "dige_builtins"}
    environment.pip("install", "--ignore-installed", target)
    plugin = shutil.move(source / "examples" / "dige-extras", tmp_path / "extras")
    shutil.rmtree(source)

    if way == "git":
        shown = (
            "import dige_widgets as d; print(d.__file__, len(d.Explorer(d.simulate(spots=50)).result.table))"
        )
        assert environment.run("python", "-c", shown).split() == [
            str(next(tmp_path.glob("env/lib/*/*/dige_widgets/__init__.py"))),
            "50",
        ]
        return
    exp = dige.simulate(spots=80)
    exp.values.to_csv(tmp_path / "volumes.csv")
    exp.design.to_csv(tmp_path / "design.csv")
    environment.run("dige", "run", "volumes.csv", "--design", "design.csv", "--out", "out")
    expected = dige.analyze(dige.read(tmp_path / "volumes.csv", tmp_path / "design.csv"))
    assert (tmp_path / "out" / "results.csv").read_bytes() == dige.export.csv(expected)
    environment.pip("install", plugin)
    assert environment.run("dige", "methods").count("dige_extras") == 15
    environment.run("python", "-c", _USE_THE_PLUGIN.format(tests=str(ROOT / "tests")))
