"""An admin's defaults and limits, through Jupyter's traitlets configuration."""

import copy
import sys
import warnings
from functools import cache
from pathlib import Path

import joblib
from jupyter_core.paths import jupyter_config_path, jupyter_data_dir
from traitlets import Dict, Float, Int, List, TraitError, Unicode
from traitlets.config import Application, Config, Configurable, JSONFileConfigLoader, PyFileConfigLoader
from traitlets.config.loader import ConfigFileNotFound

from .errors import DigeError

#: The file that every Jupyter program reads, the server among them, and the one that is ours alone.
_SHARED, _OWN = "jupyter_config", "jupyter_dige_config"
CONFIG_NAMES = (_SHARED, _OWN)
#: Each thread costs memory, and more than this mostly wait for Python's lock.
_DEFAULT_THREADS = 8


class DigeWidgets(Configurable):
    """Set these as `c.DigeWidgets.<name>` in jupyter_dige_config.py, in any Jupyter config folder."""

    defaults = Dict(
        help="Steps to use in place of the recommended ones where the design allows, by stage: "
        "{'adjuster': ('by', {'alpha': 0.01})}."
    ).tag(config=True)
    disabled_plugins = List(Unicode(), help="Plugins that are not loaded, by entry-point name.").tag(
        config=True
    )
    permutations = Int(10_000, min=1, help="The default number of permutations.").tag(config=True)
    max_permutations = Int(None, allow_none=True, min=1, help="The most permutations of a run.").tag(
        config=True
    )
    max_threads = Int(None, allow_none=True, min=1, help="The most threads of a run.").tag(config=True)
    max_upload_mb = Float(200, min=0, help="The largest file that the widgets accept, in MB.").tag(
        config=True
    )
    recovery_days = Float(
        30, min=0, help="How long the widgets keep their work for recovery, in days; 0 keeps none."
    ).tag(config=True)

    recovery_mb = Float(
        1000, min=0, help="The most disk space that one user's kept work may take, in MB."
    ).tag(config=True)

    #: A sentence for each configuration file that could not be read to its end.
    unread: tuple[str, ...] = ()

    def workers(self, n_jobs: int | None) -> int:
        """How many workers to use. joblib's CPU count follows a container's quota."""
        if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0):
            raise DigeError(
                f"n_jobs must be a number of workers, -1 for all, or None, not {n_jobs!r}.",
                code="argument.value",
            )
        if n_jobs is None:
            wanted = min(joblib.cpu_count(), _DEFAULT_THREADS)
        else:
            wanted = n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs)
        return min(wanted, self.max_threads or wanted)


@cache
def settings() -> DigeWidgets:
    """The settings in force: Jupyter's config folders, then the running kernel's own configuration."""
    config, unread = Config(), []
    for folder in reversed(jupyter_config_path()):
        for name in CONFIG_NAMES:
            for loader in (
                PyFileConfigLoader(f"{name}.py", folder),
                JSONFileConfigLoader(f"{name}.json", folder),
            ):
                unread += _load(loader, shared=name == _SHARED)
                config.merge(loader.config)
    if "IPython" in sys.modules and Application.initialized():
        config.merge(copy.deepcopy(Config(DigeWidgets=Application.instance().config.DigeWidgets)))
    try:
        in_force = DigeWidgets(config=config)
    except TraitError as error:
        raise DigeError(
            f"The Jupyter configuration has a bad c.DigeWidgets setting: {error}",
            code="configuration.invalid",
        ) from None
    in_force.unread = tuple(unread)
    for sentence in unread:
        warnings.warn(sentence, stacklevel=2)
    return in_force


def _load(loader: PyFileConfigLoader | JSONFileConfigLoader, shared: bool) -> list[str]:
    """Fill `loader.config` as far as the file can be read. Returns a warning, if one is due.

    A shared file may use modules or variables that only the server has, so it must not stop a kernel.
    """
    try:
        loader.load_config()
    except ConfigFileNotFound:
        pass
    except (Exception, SystemExit) as error:
        fault = f"The configuration file {loader.full_filename} cannot be read"
        if not shared:
            raise DigeError(
                f"{fault}: {error}. Correct it, or tell your admin.", code="configuration.invalid"
            ) from None
        return [
            f"{fault} to its end here ({type(error).__name__}: {error}). Any c.DigeWidgets settings after "
            f"that point are not in force; put them in {_OWN}.py."
        ]
    return []


def recovery_folder() -> Path:
    """Where all of this user's clicked work is kept."""
    return Path(jupyter_data_dir(), "dige_widgets", "recovery")
