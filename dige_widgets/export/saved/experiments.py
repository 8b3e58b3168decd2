"""An experiment in a saved analysis."""

from functools import partial
from typing import Any

from dige_widgets.data.experiment import BY_CELL, BY_CHANNEL, BY_SPOT, Experiment, derive, parts_of
from dige_widgets.data.spots.info import SpotInfo
from dige_widgets.data.spots.proteins import no_proteins
from dige_widgets.data.spots.sets import ProteinSets
from dige_widgets.datasets.truth import Simulated, truth_of, with_truth
from dige_widgets.imaging.picture import GelImage
from dige_widgets.io.images import pack_image, unpack_image

from ...data.spots.sets import Ontology
from ...imaging.calibration import Calibration
from .packed_notes import pack_notes, unpack_notes
from .packing import Packer, Unpacker, texts
from .scans import pack_scans, unpack_scans

#: The folder of the members that are compressed already.
IMAGES = "images"


def pack_experiment(exp: Experiment, packer: Packer) -> dict[str, Any]:
    parts = parts_of(exp)
    return {
        "name": exp.name,
        "scale": exp.scale,
        "standardized": bool(parts["standardized"]),
        "notes": pack_notes(parts["notes"]),
        "design": packer.frame(exp.design),
        "tables": packer.frames(exp.tables),
        **{name: packer.array(parts[name]) for name in (*BY_CELL, *BY_SPOT, *BY_CHANNEL)},
        "order": parts["order"],
        "covariates": None if exp.covariates is None else packer.frame(exp.covariates),
        "spot_info": _pack_spot_info(exp.spot_info, packer),
        "simulated": _pack_truth(exp, packer) if isinstance(exp, Simulated) else None,
    }


def unpack_experiment(stored: dict[str, Any], unpacker: Unpacker) -> Experiment:
    """Rebuilt as it was, not through the constructor, whose rules a later release may tighten."""
    design = unpacker.frame(stored["design"])
    info = unpacker.once(stored["spot_info"], partial(_unpack_spot_info, unpacker=unpacker))
    arrays, spots, channels = {}, len(info.ids), len(design)
    for names, shape in ((BY_CELL, (spots, channels)), (BY_SPOT, (spots,)), (BY_CHANNEL, (channels,))):
        for name in names:
            arrays[name] = array = unpacker.array(stored[name])
            if name in ("matrix", "imputed", "is_pool") if array is None else array.shape != shape:
                raise ValueError(f"'{name}' does not fit the spots and channels")
    if stored["scale"] not in ("volume", "log2") or not {"gel", "dye", "group"} <= set(design):
        raise ValueError("the scale or the design is incomplete")
    simulated = stored["simulated"]
    exp = derive(
        Experiment.__new__(Simulated if simulated else Experiment),
        **arrays,
        name=str(stored["name"]),
        scale=stored["scale"],
        standardized=bool(stored["standardized"]),
        notes=unpack_notes(stored["notes"]),
        design=design,
        tables=unpacker.frames(stored["tables"]),
        covariates=unpacker.frame(stored["covariates"]) if stored["covariates"] else None,
        order={column: list(texts(levels)) for column, levels in stored["order"].items()},
        spot_info=info,
    )
    if not simulated:
        return exp
    terms = simulated["terms"] and unpacker.frame(simulated["terms"])
    return with_truth(exp, unpacker.frame(simulated["truth"]), terms, str(simulated["design"]))


def _pack_spot_info(info: SpotInfo, packer: Packer) -> dict[str, Any]:
    return {
        "annotations": packer.frame(info.annotations),
        "proteins": packer.frame(info.proteins) if len(info.proteins) else None,
        "sets": info.sets.spots,
        "set_members": info.sets.members,
        "ontology": vars(info.sets.ontology),
        "picked_sets": sorted(info.sets.picked),
        "image": info.image and pack_picture(info.image, packer),
        "scans": info.scans and pack_scans(info.scans, packer),
        "calibration": info.calibration and info.calibration.to_dict(),
        "notes": {topic: pack_notes(notes) for topic, notes in info.notes.items()},
    }


def _unpack_spot_info(stored: dict[str, Any], unpacker: Unpacker) -> SpotInfo:
    def lists(by_name: dict[str, Any]) -> dict[str, tuple[str, ...]]:
        return {name: texts(spots) for name, spots in by_name.items()}

    members = {name: lists(own) for name, own in stored["set_members"].items()}
    return SpotInfo(
        annotations=unpacker.frame(stored["annotations"]),
        proteins=unpacker.frame(stored["proteins"]) if stored["proteins"] else no_proteins(),
        sets=ProteinSets(
            lists(stored["sets"]),
            members,
            frozenset(texts(stored["picked_sets"])),
            Ontology(**stored["ontology"]),
        ),
        scans=stored["scans"] and unpack_scans(stored["scans"], unpacker),
        image=unpack_picture(stored["image"], unpacker),
        calibration=stored["calibration"] and Calibration.from_dict(stored["calibration"]),
        notes={topic: unpack_notes(notes) for topic, notes in stored["notes"].items()},
    )


def pack_picture(image: GelImage, packer: Packer) -> dict[str, Any]:
    described, tiff = pack_image(image)
    return {"described": described, "file": packer.blob(IMAGES, tiff)}


def unpack_picture(stored: dict[str, Any] | None, unpacker: Unpacker) -> GelImage | None:
    return unpacker.once(stored, lambda image: unpack_image(image["described"], unpacker.blob(image["file"])))


def _pack_truth(exp: Simulated, packer: Packer) -> dict[str, Any]:
    truth, terms, design = truth_of(exp)
    return {
        "truth": packer.frame(truth),
        "terms": None if terms is None else packer.frame(terms),
        "design": design,
    }
