"""What a saved analysis holds, key by key.

This is today's format alone. `migration.py` brings older files to it.
"""

import json
from dataclasses import asdict
from typing import Any

import pandas as pd

from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.proteins import PROTEIN_COLUMNS
from dige_widgets.engine.result.result import Result
from dige_widgets.engine.result.tables import NO_OUTLIERS, SET_COLUMNS, TABLE_COLUMNS
from dige_widgets.plugin.model_fit import ModelFit
from dige_widgets.plugin.records import SetScores

from ...engine.result.result import DESCRIPTION
from ...markers.records import MarkerPanel, Replication, as_json, from_json
from ..provenance import Description, Provenance, SavedResult, provenance_of
from .experiments import pack_experiment, unpack_experiment
from .migration import with_columns
from .packed_notes import pack_notes, unpack_notes
from .packing import Packer, Unpacker, texts

_STATES = ("experiment", "normalized", "prepared")
_TERMS = ("fixed", "random", "variance_by")
_FIT_NUMBERS = ("n_params", "loglik", "loglik_reml")
_SET_ARRAYS = ("statistic", "p", "null_edges", "null_counts")


def pack(result: Result, selection: tuple[str, ...], packer: Packer) -> dict[str, Any]:
    return {
        "provenance": asdict(provenance_of(result)),
        "pipeline": json.loads(result.pipeline.to_json()),
        "notes": pack_notes(result.notes),
        "selection": selection,
        "description": result.description,
        "panel": result.panel and as_json(result.panel),
        "replication": result.replication and as_json(result.replication),
        "alpha": result.alpha,
        "error_rate": result.error_rate,
        "levels": packer.mapping(result.levels),
        "cutoffs": {contrast: packer.mapping(lines) for contrast, lines in result.cutoffs.items()},
        "summary": packer.mapping(result.summary),
        **{state: pack_experiment(getattr(result, state), packer) for state in _STATES},
        "model": result.model and _pack_fit(result.model, packer),
        "table": packer.frame(result.table),
        "sets": packer.frame(result.sets),
        "outliers": packer.frame(result.outliers) if len(result.outliers) else None,
        "proteins": _pack_proteins(result.proteins, packer),
        "own_columns": {"table": TABLE_COLUMNS, "sets": SET_COLUMNS, "proteins": list(PROTEIN_COLUMNS)},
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
        notes=list(unpack_notes(stored["notes"])),
        selection=texts(stored["selection"]),
        description={name: str(text) for name, text in stored["description"].items() if name in DESCRIPTION},
        panel=stored["panel"] and from_json(MarkerPanel, stored["panel"]),
        replication=stored["replication"] and from_json(Replication, stored["replication"]),
        alpha=float(stored["alpha"]),
        error_rate=str(stored["error_rate"]),
        levels=unpacker.mapping(stored["levels"]),
        cutoffs={contrast: unpacker.mapping(lines) for contrast, lines in stored["cutoffs"].items()},
        summary=unpacker.mapping(stored["summary"]),
        experiment=unpack_experiment(stored["experiment"], unpacker),
        normalized=unpack_experiment(stored["normalized"], unpacker),
        prepared=unpack_experiment(stored["prepared"], unpacker),
        model=stored["model"] and _unpack_fit(stored["model"], unpacker),
        table=with_columns(unpacker.frame(stored["table"]), stored["own_columns"]["table"], TABLE_COLUMNS),
        sets=with_columns(unpacker.frame(stored["sets"]), stored["own_columns"]["sets"], SET_COLUMNS),
        outliers=unpacker.frame(stored["outliers"]) if stored["outliers"] else NO_OUTLIERS.copy(),
        set_scores={
            contrast: SetScores(
                **{name: unpacker.array(scores[name]) for name in _SET_ARRAYS}, notes=texts(scores["notes"])
            )
            for contrast, scores in stored["set_scores"].items()
        },
    )
    if methods.keys() != result.pipeline.steps.keys():
        raise ValueError("a part of the result is missing")
    if proteins := stored["proteins"]:
        table = unpacker.frame(proteins["table"])
        table = with_columns(table, stored["own_columns"]["proteins"], list(PROTEIN_COLUMNS))
        table.attrs["notes"] = unpack_notes(proteins["notes"])
        vars(result)["proteins"] = table  # where the cached property looks
    return result


def _pack_proteins(table: pd.DataFrame, packer: Packer) -> dict[str, Any] | None:
    """Working this table out runs the test again, whose plugin a later reader may lack."""
    return {"table": packer.frame(table), "notes": pack_notes(table.attrs["notes"])} if len(table) else None


def _pack_fit(fit: ModelFit, packer: Packer) -> dict[str, Any]:
    return {
        "residuals": pack_experiment(fit.residuals, packer),
        "channel_variances": packer.array(fit.channel_variances),
        **{name: packer.cell(getattr(fit, name)) for name in _FIT_NUMBERS},
        **{name: sorted(getattr(fit, name)) for name in _TERMS},
        "tables": packer.frames(fit.tables),
    }


def _unpack_fit(stored: dict[str, Any], unpacker: Unpacker) -> ModelFit:
    fields = {name: unpacker.cell(stored[name]) for name in _FIT_NUMBERS}
    fields |= {name: frozenset(texts(stored[name])) for name in _TERMS}
    residuals = unpack_experiment(stored["residuals"], unpacker)
    return ModelFit(
        residuals,
        covariates=residuals.covariates,
        channel_variances=unpacker.array(stored["channel_variances"]),
        tables=unpacker.frames(stored["tables"]),
        **fields,
    )
