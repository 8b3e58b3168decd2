"""What a saved analysis holds, key by key.

This is today's format alone. `migration.py` brings older files to it.
"""

import json
from dataclasses import asdict
from typing import Any

import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.data.proteins import no_proteins
from dige_widgets.datasets.truth import Simulated
from dige_widgets.engine.pipeline import Pipeline
from dige_widgets.engine.result.proteins import PROTEIN_COLUMNS
from dige_widgets.engine.result.result import Result
from dige_widgets.engine.result.tables import NO_OUTLIERS, SET_COLUMNS, TABLE_COLUMNS
from dige_widgets.gel.calibration import Calibration
from dige_widgets.imaging.picture import GelImage
from dige_widgets.io.images import pack_image, unpack_image
from dige_widgets.plugin.model_fit import ModelFit
from dige_widgets.plugin.records import SetScores

from ..provenance import Description, Provenance, SavedResult, provenance_of
from .migration import with_columns
from .packed_notes import pack_notes, unpack_notes
from .packing import Packer, Unpacker, texts

#: The folder of the members that are compressed already.
IMAGES = "images"
_BY_CELL = ("matrix", "imputed", "x", "y")
_BY_CHANNEL = ("is_pool", "variances")
_STATES = ("experiment", "normalized", "prepared")
_TERMS = ("fixed", "random", "variance_by")
_FIT_NUMBERS = ("n_params", "loglik", "loglik_reml")
_SET_ARRAYS = ("statistic", "p", "null_edges", "null_counts")


def pack(result: Result, selection: tuple[str, ...], packer: Packer) -> dict[str, Any]:
    return {
        "provenance": asdict(provenance_of(result)),
        "pipeline": json.loads(result.pipeline.to_json()),
        **pack_notes(result.notes),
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
        notes=list(unpack_notes(stored)),
        selection=texts(stored["selection"]),
        alpha=float(stored["alpha"]),
        error_rate=str(stored["error_rate"]),
        levels=unpacker.mapping(stored["levels"]),
        cutoffs={contrast: unpacker.mapping(lines) for contrast, lines in stored["cutoffs"].items()},
        summary=unpacker.mapping(stored["summary"]),
        experiment=_unpack_experiment(stored["experiment"], unpacker),
        normalized=_unpack_experiment(stored["normalized"], unpacker),
        prepared=_unpack_experiment(stored["prepared"], unpacker),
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
        table.attrs["notes"] = list(unpack_notes(proteins))
        vars(result)["proteins"] = table  # where the cached property looks
    return result


def _pack_proteins(table: pd.DataFrame, packer: Packer) -> dict[str, Any] | None:
    """Working this table out runs the test again, whose plugin a later reader may lack."""
    return {"table": packer.frame(table), **pack_notes(table.attrs["notes"])} if len(table) else None


def _pack_experiment(exp: Experiment, packer: Packer) -> dict[str, Any]:
    return {
        "name": exp.name,
        "scale": exp.scale,
        "standardized": bool(exp._standardized),
        **pack_notes(exp.notes),
        "design": packer.frame(exp.design),
        "annotations": packer.frame(exp.annotations),
        "sets": exp.sets,
        "picked_sets": sorted(exp.picked_sets),
        **{name: packer.array(getattr(exp, name)) for name in (*_BY_CELL, *_BY_CHANNEL)},
        "simulated": _pack_truth(exp, packer) if isinstance(exp, Simulated) else None,
        "intensity": packer.array(exp._intensity),
        "tables": packer.frames(exp.tables),
        "proteins": packer.frame(exp.proteins) if len(exp.proteins) else None,
        "set_members": exp._set_members,
        "topic_notes": exp._topic_notes,
        "calibration": exp.calibration and exp.calibration.to_dict(),
        "image": exp.image and _pack_image(exp.image, packer),
    }


def _pack_image(image: GelImage, packer: Packer) -> dict[str, Any]:
    described, tiff = pack_image(image)
    return {"described": described, "file": packer.blob(IMAGES, tiff)}


def _pack_truth(exp: Simulated, packer: Packer) -> dict[str, Any]:
    terms = None if exp._terms is None else packer.frame(exp._terms)
    return {"truth": packer.frame(exp._truth), "terms": terms, "design": exp._design_name}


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
    intensity = unpacker.array(stored["intensity"])
    if intensity is not None and intensity.shape != (len(annotations),):
        raise ValueError("the intensities do not fit the spots")
    exp = Experiment.__new__(Simulated if stored["simulated"] else Experiment)
    exp._set(
        **arrays,
        spots=annotations.index,
        scale=stored["scale"],
        picked_sets=frozenset(texts(stored["picked_sets"])),
        notes=unpack_notes(stored),
        name=str(stored["name"]),
        _design=design,
        _annotations=annotations,
        _sets={name: texts(spots) for name, spots in stored["sets"].items()},
        _standardized=bool(stored["standardized"]),
        _intensity=intensity,
        _tables=unpacker.frames(stored["tables"]),
        _proteins=unpacker.frame(stored["proteins"]) if stored["proteins"] else no_proteins(),
        _set_members={
            name: {member: texts(spots) for member, spots in members.items()}
            for name, members in stored["set_members"].items()
        },
        _topic_notes={topic: texts(notes) for topic, notes in stored["topic_notes"].items()},
        calibration=unpacker.once(stored["calibration"], Calibration.from_dict),
        image=unpacker.once(
            stored["image"], lambda image: unpack_image(image["described"], unpacker.blob(image["file"]))
        ),
    )
    if simulated := stored["simulated"]:
        exp._set(
            _truth=unpacker.frame(simulated["truth"]),
            _terms=simulated["terms"] and unpacker.frame(simulated["terms"]),
            _design_name=str(simulated["design"]),
        )
    return exp


def _pack_fit(fit: ModelFit, packer: Packer) -> dict[str, Any]:
    return {
        "residuals": _pack_experiment(fit.residuals, packer),
        "channel_variances": packer.array(fit.channel_variances),
        **{name: packer.cell(getattr(fit, name)) for name in _FIT_NUMBERS},
        **{name: sorted(getattr(fit, name)) for name in _TERMS},
        "tables": packer.frames(fit.tables),
    }


def _unpack_fit(stored: dict[str, Any], unpacker: Unpacker) -> ModelFit:
    fields = {name: unpacker.cell(stored[name]) for name in _FIT_NUMBERS}
    fields |= {name: frozenset(texts(stored[name])) for name in _TERMS}
    return ModelFit(
        _unpack_experiment(stored["residuals"], unpacker),
        channel_variances=unpacker.array(stored["channel_variances"]),
        tables=unpacker.frames(stored["tables"]),
        **fields,
    )
