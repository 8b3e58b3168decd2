"""Turns a pipeline of an older format version into one that gives the same results today.

A setting that a version lacks takes its default as the file is read. A step is needed here only where a later
release would understand the same words otherwise.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..data.design.roles import role_of

if TYPE_CHECKING:
    from .pipeline import Pipeline


def _from_version_1(pipeline: Pipeline) -> Pipeline:
    """Two methods each had a rule of their own for whether a column holds numbers or labels."""
    test, model = pipeline.test, pipeline.model
    if test and test.name == "moderated_t" and isinstance(test.params.get("covariates"), tuple):
        covariates = [name for name in test.params["covariates"] if isinstance(name, str)]
        if counted := tuple(name for name in covariates if role_of(name) not in (None, "time")):
            pipeline = pipeline.replace(test=replace(test, params={"by_cells": counted, **test.params}))
    if model and model.name == "custom":
        pipeline = pipeline.replace(model=replace(model, params={"by_type": True, **model.params}))
    return pipeline


#: By format version, the step to the next.
_STEPS = {1: _from_version_1}


def migrated(pipeline: Pipeline, version: int) -> Pipeline:
    """The pipeline that a file of this format version means."""
    for older in range(version, max(_STEPS) + 1):
        pipeline = _STEPS[older](pipeline)
    return pipeline
