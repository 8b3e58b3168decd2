"""What describes a study's spots beside their values: identifications, sets, the picture and its axes."""

from collections.abc import Collection
from dataclasses import replace

from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.calibration import recalibrated
from dige_widgets.errors import plural

from ...imaging.picture import FUSED


def summary(kind: str, exp: Experiment) -> str:
    """What `exp` has of one kind, in a few words; '' if it has none."""
    if kind == "proteins" and len(spots := exp.proteins["spot"].unique()):
        return f"{len(spots):,} of {plural(len(exp.spots), 'spot')} identified"
    if kind == "sets" and (sets := exp.sets.keys() - exp.picked_sets):
        return plural(len(sets), "set")
    if kind == "image" and exp.image:
        return "fitted to the spots" if exp.image.placement else "not fitted to the spots: see Gel"
    return ""


def only_sets(exp: Experiment, names: Collection[str]) -> Experiment:
    """`exp` without its other sets, and without the notes on those."""
    return exp.with_spot_info(exp.spot_info.changed("sets", [], sets=exp.spot_info.sets.only(names)))


def transferred(old: Experiment, new: Experiment) -> Experiment:
    """`new`, which is the study `old` read again, with all that the user had added to that."""
    if len(old.proteins):
        new = new.with_proteins(old.proteins)
    is_fused = old.spot_info.scans and old.image and old.image.name == FUSED
    if old.image and not is_fused:
        gel = old.image.placement and old.image.placement.gel
        new = new.with_image(old.image, gel=gel if gel in new.gels else None)
    info = replace(new.spot_info, sets=old.spot_info.sets.on(new.spots), calibration=old.calibration)
    return new.with_spot_info(recalibrated(info, new))
