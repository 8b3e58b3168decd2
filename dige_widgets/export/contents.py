"""What a saved analysis holds, key by key.

Files outlive releases: a key is never renamed or removed, and a new key is read with a default.
"""

import json
from dataclasses import asdict
from typing import Any

from ..data.experiment import Experiment
from ..datasets.simulation import Simulated
from ..engine.pipeline import Pipeline
from ..engine.result import Result
from ..engine.tables import SET_COLUMNS, TABLE_COLUMNS
from ..plugin.model_fit import ModelFit
from ..plugin.records import SetScores
from .packing import Packer, Unpacker
from .provenance import Description, Provenance, SavedResult, provenance_of

_BY_CELL = ("matrix", "imputed", "x", "y")
_BY_CHANNEL = ("is_pool", "variances")
_STATES = ("experiment", "normalized", "prepared")
_TERMS = ("fixed", "random", "variance_by")
_FIT_FIGURES = ("n_params", "loglik", "loglik_reml")
_SET_ARRAYS = ("statistic", "p", "null_edges", "null_counts")


def pack(result: Result, selection: tuple[str, ...], packer: Packer) -> dict[str, Any]:
    return {
        "provenance": asdict(provenance_of(result)),
        "pipeline": json.loads(result.pipeline.to_json()),
        "notes": result.notes,
        "selection": selection,
        "alpha": result.alpha,
        "error_rate": result.error_rate,
        "levels": packer.mapping(result.levels),
        "cutoffs": {contrast: packer.mapping(lines) for contrast, lines in result.cutoffs.items()},
        "summary": packer.mapping(result.summary),
        **{state: _pack_experiment(getattr(result, state), packer) for state in _STATES},
        "model": result.model and _pack_fit(result.model, packer),
        "table": packer.frame(result.table),
        "sets": packer.frame(result.sets),
        "set_scores": {
            contrast: {name: packer.array(getattr(scores, name)) for name in _SET_ARRAYS}
            | {"notes": list(scores.notes)}
            for contrast, scores in result.set_scores.items()
        },
    }


def unpack(stored: dict[str, Any], unpacker: Unpacker) -> SavedResult:
    made = stored["provenance"]
    methods = {stage: Description(**method) for stage, method in made["methods"].items()}
    result = SavedResult(
        provenance=Provenance(dict(made["versions"]), methods),
        pipeline=Pipeline.from_json(json.dumps(dict(stored["pipeline"]))),
        notes=list(_texts(stored["notes"])),
        selection=_texts(stored["selection"]),
        alpha=float(stored["alpha"]),
        error_rate=str(stored["error_rate"]),
        levels=unpacker.mapping(stored["levels"]),
        cutoffs={contrast: unpacker.mapping(lines) for contrast, lines in stored["cutoffs"].items()},
        summary=unpacker.mapping(stored["summary"]),
        experiment=_unpack_experiment(stored["experiment"], unpacker),
        normalized=_unpack_experiment(stored["normalized"], unpacker),
        prepared=_unpack_experiment(stored["prepared"], unpacker),
        model=stored["model"] and _unpack_fit(stored["model"], unpacker),
        table=unpacker.frame(stored["table"]),
        sets=unpacker.frame(stored["sets"]),
        set_scores={
            contrast: SetScores(
                **{name: unpacker.array(scores[name]) for name in _SET_ARRAYS}, notes=_texts(scores["notes"])
            )
            for contrast, scores in stored["set_scores"].items()
        },
    )
    whole = set(TABLE_COLUMNS) <= set(result.table) and set(SET_COLUMNS) <= set(result.sets)
    if not whole or methods.keys() != result.pipeline.steps.keys():
        raise ValueError("a part of the result is missing")
    return result


def _texts(stored: Any) -> tuple[str, ...]:
    if not isinstance(stored, list) or not all(isinstance(text, str) for text in stored):
        raise ValueError("a list of names or sentences holds something else")
    return tuple(stored)


def _pack_experiment(exp: Experiment, packer: Packer) -> dict[str, Any]:
    return {
        "name": exp.name,
        "scale": exp.scale,
        "standardized": bool(exp._standardized),
        "notes": exp.notes,
        "design": packer.frame(exp.design),
        "annotations": packer.frame(exp.annotations),
        "sets": exp.sets,
        "picked_sets": sorted(exp.picked_sets),
        **{name: packer.array(getattr(exp, name)) for name in (*_BY_CELL, *_BY_CHANNEL)},
        "truth": packer.frame(exp.truth) if isinstance(exp, Simulated) else None,
    }


def _unpack_experiment(stored: dict[str, Any], unpacker: Unpacker) -> Experiment:
    """Rebuilt as it was, not through the constructor, whose rules a later release may tighten."""
    design, annotations = unpacker.frame(stored["design"]), unpacker.frame(stored["annotations"])
    arrays = {name: unpacker.array(stored[name]) for name in (*_BY_CELL, *_BY_CHANNEL)}
    for name, array in arrays.items():
        shape = (len(annotations), len(design)) if name in _BY_CELL else (len(design),)
        if getattr(array, "shape", shape if name in ("x", "y", "variances") else None) != shape:
            raise ValueError(f"'{name}' does not fit the spots and channels")
    if stored["scale"] not in ("volume", "log2") or not {"gel", "dye", "group"} <= set(design):
        raise ValueError("the scale or the design is incomplete")
    exp = Experiment.__new__(Simulated if stored["truth"] else Experiment)
    exp._set(
        **arrays,
        spots=annotations.index,
        scale=stored["scale"],
        picked_sets=frozenset(_texts(stored["picked_sets"])),
        notes=_texts(stored["notes"]),
        name=str(stored["name"]),
        _design=design,
        _annotations=annotations,
        _sets={name: _texts(spots) for name, spots in stored["sets"].items()},
        _standardized=bool(stored["standardized"]),
    )
    if stored["truth"]:
        exp._set(_truth=unpacker.frame(stored["truth"]))
    return exp


def _pack_fit(fit: ModelFit, packer: Packer) -> dict[str, Any]:
    return {
        "residuals": _pack_experiment(fit.residuals, packer),
        "channel_variances": packer.array(fit.channel_variances),
        **{name: packer.cell(getattr(fit, name)) for name in _FIT_FIGURES},
        **{name: sorted(getattr(fit, name)) for name in _TERMS},
        "tables": {title: packer.frame(table) for title, table in fit.tables.items()},
    }


def _unpack_fit(stored: dict[str, Any], unpacker: Unpacker) -> ModelFit:
    fields = {name: unpacker.cell(stored[name]) for name in _FIT_FIGURES}
    fields |= {name: frozenset(_texts(stored[name])) for name in _TERMS}
    return ModelFit(
        _unpack_experiment(stored["residuals"], unpacker),
        channel_variances=unpacker.array(stored["channel_variances"]),
        tables={title: unpacker.frame(table) for title, table in stored["tables"].items()},
        **fields,
    )
