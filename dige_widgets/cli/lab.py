"""Open JupyterLab on a quick-start notebook.

Further arguments, such as --port=8890 or --no-browser, go on to JupyterLab.
"""

import argparse
import os
import sysconfig
from importlib.resources import files
from pathlib import Path

from ..errors import DigeError
from ..export.files import write_all

NOTEBOOK = "dige-quickstart.ipynb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--notebook-dir",
        "--ServerApp.root_dir",
        dest="folder",
        help="the folder that JupyterLab shows, where the notebook is put (default: this one)",
    )


def run(arguments: argparse.Namespace) -> int:
    from jupyterlab.labapp import LabApp

    further, folder = arguments.further, arguments.folder
    if folder is None and further and Path(further[0]).is_dir():
        folder, *further = further
    notebook = Path(folder or ".").expanduser().resolve() / NOTEBOOK
    if not notebook.parent.is_dir():
        raise DigeError(
            f"There is no folder '{folder}'. Make it first, or choose another.", code="output.not_writable"
        )
    if notebook.exists():
        print(f"Opening your copy of {notebook}. Rename it to get a fresh one.", flush=True)
    else:
        write_all({notebook: files(__package__).joinpath(NOTEBOOK).read_bytes()})
        print(f"Opening {notebook}. Press Shift+Enter in it to start.", flush=True)

    # What activating this environment would do, so that its kernel, extensions and commands come first.
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    ours = [f"--ServerApp.root_dir={notebook.parent}"]
    if not any(argument.startswith("--LabApp.default_url") for argument in further):
        ours.append(f"--LabApp.default_url=/lab/tree/{NOTEBOOK}")
    LabApp.launch_instance([*ours, *further])
    return 0
