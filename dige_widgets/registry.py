"""The installed methods. The registry itself is `plugin.registry`; its names have their public home here."""

from .plugin.problems import Problem
from .plugin.registry import NOTEBOOK, Registry, methods, register, registry

__all__ = ["NOTEBOOK", "Problem", "Registry", "methods", "register", "registry"]
