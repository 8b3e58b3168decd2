"""Turns a pipeline of an older format version into one that gives the same results today.

A setting that a version lacks takes its default as the file is read. A step is needed here only where a later
release would understand the same words otherwise.
"""

from typing import Any

from ..data.design.roles import role_of


def _from_version_1(stage: str, name: str, params: dict[str, Any]) -> dict[str, Any]:
    """Two methods each had a rule of their own for whether a column holds numbers or labels."""
    if (stage, name) == ("test", "moderated_t") and isinstance(params.get("covariates"), tuple):
        covariates = [name for name in params["covariates"] if isinstance(name, str)]
        if counted := tuple(name for name in covariates if role_of(name) not in (None, "time")):
            return {"by_cells": counted, **params}
    return {"by_type": True, **params} if (stage, name) == ("model", "custom") else params


#: By format version, the step to the next.
_STEPS = {1: _from_version_1}


def migrated(stage: str, name: str, params: dict[str, Any], version: int) -> dict[str, Any]:
    """The parameters that a step in a file of this format version means."""
    for older in range(version, max(_STEPS) + 1):
        params = _STEPS[older](stage, name, params)
    return params
