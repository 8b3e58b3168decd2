"""An admin's defaults and limits, through Jupyter's traitlets configuration."""

import copy
import sys
from functools import cache

import joblib
from jupyter_core.paths import jupyter_config_path
from traitlets import Dict, Float, Int, List, TraitError, Unicode
from traitlets.config import Application, Config, Configurable, JSONFileConfigLoader, PyFileConfigLoader
from traitlets.config.loader import ConfigFileNotFound

from .errors import DigeError

CONFIG_NAMES = ("jupyter_config", "jupyter_dige_config")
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

    def workers(self, n_jobs: int | None) -> int:
        """How many workers to use. joblib's CPU count follows a container's quota."""
        if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0):
            raise DigeError(f"n_jobs must be a number of workers, -1 for all, or None, not {n_jobs!r}.")
        if n_jobs is None:
            wanted = min(joblib.cpu_count(), _DEFAULT_THREADS)
        else:
            wanted = n_jobs if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + n_jobs)
        return min(wanted, self.max_threads or wanted)


@cache
def settings() -> DigeWidgets:
    """The settings in force: Jupyter's config folders, then the running kernel's own configuration."""
    config = Config()
    for folder in reversed(jupyter_config_path()):
        for name in CONFIG_NAMES:
            for loader in (
                PyFileConfigLoader(f"{name}.py", folder),
                JSONFileConfigLoader(f"{name}.json", folder),
            ):
                config.merge(_load(loader))
    if "IPython" in sys.modules and Application.initialized():
        config.merge(copy.deepcopy(Config(DigeWidgets=Application.instance().config.DigeWidgets)))
    try:
        return DigeWidgets(config=config)
    except TraitError as error:
        raise DigeError(f"The Jupyter configuration has a bad c.DigeWidgets setting: {error}") from None


def _load(loader: PyFileConfigLoader | JSONFileConfigLoader) -> Config:
    try:
        return loader.load_config()
    except ConfigFileNotFound:
        return Config()
    except Exception as error:
        raise DigeError(
            f"The configuration file {loader.full_filename} cannot be read: {error}. Correct it, or tell your admin."
        ) from None
