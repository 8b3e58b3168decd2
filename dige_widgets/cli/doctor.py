"""Check the installation: versions, settings, plugins, and why a widget may stay blank."""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from difflib import get_close_matches
from importlib.metadata import PackageNotFoundError, entry_points, requires, version
from pathlib import Path

import psutil
from jupyter_core.paths import jupyter_config_path, jupyter_path

from ..config import CONFIG_NAMES, recovery_folder, settings
from ..engine.pipeline import Step
from ..errors import DigeError, choices_hint, plural
from ..export.drawing.renderer import render
from ..hookspecs import PROJECT, STAGES
from ..plugin.origins import package_version
from ..plugin.registry import installed_methods, registry

_PROBLEM = "PROBLEM: "
_FRONT_ENDS = ("notebook", "voila", "jupyterhub")
#: The packages that the server needs, and the folder that each adds to its extensions.
_EXTENSIONS = {"anywidget": "anywidget", "jupyterlab_widgets": "@jupyter-widgets/jupyterlab-manager"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--server", metavar="PYTHON", help="the Python that runs the Jupyter server")


def run(arguments: argparse.Namespace) -> int:
    sections = {
        "Versions": _versions(),
        "Settings": _settings(),
        "Plugins": _plugins(),
        "Figures": _figures(),
        "Recovery": _recovery(),
        "Widgets": _widgets(arguments.server),
    }
    problems = 0
    for heading, section in sections.items():
        lines: list[str] = []
        try:
            lines.extend(section)
        except DigeError as error:
            lines.append(f"{_PROBLEM}{error}")
        problems += sum(line.startswith(_PROBLEM) for line in lines)
        print(heading, *lines, sep="\n  ", end="\n\n")
    print(f"Found {plural(problems, 'problem')}." if problems else "Found no problem.")
    return int(problems > 0)


def _quoted(word: str) -> str:
    """Double quotes are the ones that cmd.exe and Unix shells both understand."""
    return f'"{word}"' if re.search(r"[\s<>,\[]", word) else word


def _installed(name: str) -> str | None:
    try:
        return version(name)
    except PackageNotFoundError:
        return None


def _versions() -> Iterator[str]:
    yield f"dige_widgets {version('dige-widgets')} in {Path(__file__).parent.parent}"
    yield f"Python {platform.python_version()} at {sys.executable}, on {platform.system()}"
    for requirement in requires("dige-widgets") or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            missing = f"{_PROBLEM}{name} is missing. Install it: {_quoted(sys.executable)} -m pip install {_quoted(requirement)}"
            yield f"{name} {number}" if (number := _installed(name)) else missing
    yield from (f"{name} {number}" for name in _FRONT_ENDS if (number := _installed(name)))


def _settings() -> Iterator[str]:
    for folder in jupyter_config_path():
        paths = (Path(folder, name + ending) for name in CONFIG_NAMES for ending in (".py", ".json"))
        yield from (f"read from {path}" for path in paths if os.access(path, os.R_OK))
    current = settings()
    yield from (f"Caution: {sentence}" for sentence in current.unread)
    names = current.trait_names(config=True)
    yield from (f"{name} = {getattr(current, name)!r}" for name in names)
    for name in current.config.DigeWidgets.keys() - names:
        yield f"{_PROBLEM}'{name}' is not a setting, and has no effect. {choices_hint(name, names)}"
    for section in current.config:
        if section != "DigeWidgets" and get_close_matches(
            section.casefold(), ["digewidgets", "dige"], cutoff=0.7
        ):
            yield f"{_PROBLEM}The section c.{section} has no effect. Write c.DigeWidgets."
    for stage, given in current.defaults.items():
        try:
            if stage not in STAGES:
                raise DigeError(choices_hint(stage, STAGES), code="choice.unknown")
            if step := Step.of(stage, given):
                step.completed(stage)
        except DigeError as error:
            yield f"{_PROBLEM}The default for '{stage}' cannot be used. {error}"


def _plugins() -> Iterator[str]:
    found = registry()
    owners = [method.plugin for method in installed_methods()]
    yield from (
        f"{name} {number}: {plural(owners.count(name), 'method')}" for name, number in found.plugins.items()
    )
    installed = [point.name for point in entry_points(group=PROJECT)]
    for name in found.disabled:
        if name in installed or package_version(name):
            yield f"{name}: disabled by the configuration"
        else:
            yield f"{_PROBLEM}disabled_plugins names '{name}', which is not installed. {choices_hint(name, installed)}"
    yield from (f"{_PROBLEM}{problem}" for problem in found.problems)


def _figures() -> Iterator[str]:
    try:
        render("vegalite_to_svg", {"data": {"values": [{}]}, "mark": "point"})
        yield "Figures can be drawn."
    except DigeError:
        yield (
            f"{_PROBLEM}Figures cannot be drawn. Reinstall vl-convert-python, and limit memory with cgroups in place "
            "of ulimit -v, because vl-convert reserves far more address space than it uses."
        )


def _recovery() -> Iterator[str]:
    if not settings().recovery_days:
        yield "The Explorer's work is not kept for recovery."
        return
    folder = recovery_folder()
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        yield f"The Explorer's work is kept for recovery in {folder}."
    except OSError as error:
        yield f"{_PROBLEM}The Explorer's work cannot be kept in {folder}: {error.strerror}. Set JUPYTER_DATA_DIR to a writable folder."


def _widgets(server: str | None) -> Iterator[str]:
    """A widget has a half in the kernel and a half that the server sends to the browser."""
    if python := server or _python_of_server():
        yield _verdict(f"the server at {python}", _data_folders([python, "-m", "jupyter"]), _PROBLEM)
        return
    own = jupyter_path()
    yield _verdict("a server in this environment, as `dige lab` starts it", own, _PROBLEM)
    if (other := shutil.which("jupyter")) and Path(other).parent != Path(sys.executable).parent:
        try:
            yield _verdict(f"a server started with {other}", _data_folders([other]), "Caution: ")
        except DigeError as error:
            yield f"Caution: {error}"
    yield (
        "A blank widget usually means that anywidget is installed for the kernel but not for the server. "
        "To check another server: dige doctor --server PYTHON"
    )


def _python_of_server() -> str | None:
    """Known when this runs in a notebook's cell, whose kernel is told the server's process."""
    try:
        parent = int(os.environ["JPY_PARENT_PID"])
        if (
            platform.system() == "Windows"
        ):  # there it is a handle, so the server is looked for among the ancestors
            commands = [process.cmdline() for process in psutil.Process().parents()]
            command = next(
                words[0]
                for words in commands
                if re.search(r"(?i)jupyter[-_]?(lab|notebook|server|hub)", " ".join(words[1:3]))
            )
        else:
            command = psutil.Process(parent).cmdline()[0]
    except (
        KeyError,
        ValueError,
        IndexError,
        StopIteration,
        psutil.Error,
    ):  # not in a kernel, or the process may not be looked at
        return None
    return shutil.which(command) if "python" in Path(command).name.lower() else None


def _data_folders(jupyter: list[str]) -> list[str]:
    try:
        answer = subprocess.run([*jupyter, "--paths", "--json"], capture_output=True, check=True, timeout=60)
        return list(json.loads(answer.stdout)["data"])
    except (OSError, subprocess.SubprocessError, ValueError, KeyError):
        raise DigeError(
            f"'{' '.join(jupyter)} --paths' failed. Is Jupyter installed there?", code="installation.broken"
        ) from None


def _verdict(server: str, folders: list[str], level: str) -> str:
    missing = [
        package
        for package, extension in _EXTENSIONS.items()
        if not any(
            os.access(Path(folder, "labextensions", extension, "package.json"), os.R_OK) for folder in folders
        )
    ]
    if not missing:
        return f"Widgets can be shown by {server}."
    pins = " ".join(f"{name}=={number}" if (number := _installed(name)) else name for name in missing)
    return (
        f"{level}Widgets will stay blank in {server}: it lacks {' and '.join(missing)}, which must be installed "
        f"for the server as well as for the kernel. Run `pip install {pins}` there, then restart the server."
    )
