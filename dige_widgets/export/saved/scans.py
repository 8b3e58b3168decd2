"""The alignment and the outlines in a saved analysis. The scans' own pixels are not kept."""

from typing import Any

from dige_widgets.imaging.scans.editing import Outlines
from dige_widgets.imaging.scans.record import Scans
from dige_widgets.imaging.scans.stack import Placed, Stack
from dige_widgets.imaging.scans.warps import Warp

from .packing import Packer, Unpacker

_OF_STACK = ("reference", "factor", "width", "dark")
_OF_GEL = ("correlation", "measured", "kept", "preview_step")
_ARRAYS = ("labels", "numbers", "places")


def pack_scans(scans: Scans, packer: Packer) -> dict[str, Any]:
    def outlines(spots: Outlines) -> dict[str, Any]:
        return {name: packer.array(getattr(spots, name)) for name in _ARRAYS} | {"last": spots.last}

    gels = {
        gel: {name: packer.cell(getattr(placed, name)) for name in _OF_GEL}
        | {"nodes": packer.array(placed.warp.nodes), "preview": packer.array(placed.preview)}
        for gel, placed in scans.stack.gels.items()
    }
    stack = {name: packer.cell(getattr(scans.stack, name)) for name in _OF_STACK}
    return stack | {
        "gels": gels,
        "detected": outlines(scans.detected),
        "spots": outlines(scans.spots),
        "settings": scans.settings,
    }


def unpack_scans(stored: dict[str, Any], unpacker: Unpacker) -> Scans:
    detected, spots = (
        Outlines(**{name: unpacker.array(stored[part][name]) for name in _ARRAYS}, last=stored[part]["last"])
        for part in ("detected", "spots")
    )
    gels = {
        gel: Placed(
            Warp(unpacker.array(own["nodes"]), spots.labels.shape),
            preview=unpacker.array(own["preview"]),
            **{name: own[name] for name in _OF_GEL},
        )
        for gel, own in stored["gels"].items()
    }
    return Scans(
        Stack(**{name: stored[name] for name in _OF_STACK}, gels=gels),
        None,
        detected,
        spots,
        stored["settings"],
    )
