"""Which plugin or installed package a module belongs to, so that what it registers is reported under that name."""

import sys
from collections.abc import Mapping
from functools import lru_cache
from importlib.metadata import entry_points, packages_distributions, version

from ..hookspecs import PROJECT


def plugin_with(module: str) -> str | None:
    """The name of the entry point that is nearest to `module`, among those of its top-level package."""
    modules = {point.name: point.module for point in entry_points(group=PROJECT)}
    while module:
        for name, own in modules.items():
            if f"{own}.".startswith(f"{module}."):
                return name
        module = module.rpartition(".")[0]
    return None


def package_version(package: str) -> str | None:
    """The version of the distribution that installed a top-level package; None if none did."""
    names = _distributions(tuple(sys.path)).get(package)
    return version(names[0]) if names else None


@lru_cache(maxsize=1)
def _distributions(paths: tuple[str, ...]) -> Mapping[str, list[str]]:
    """Slow, so done once for each `sys.path`."""
    return packages_distributions()
