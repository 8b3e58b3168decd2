"""What describes a study's spots beside their values: identifications, sets, the picture and its axes."""

from collections.abc import Collection

from dige_widgets.data.experiment import Experiment
from dige_widgets.data.proteins import with_topic
from dige_widgets.errors import plural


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
    sets = {name: spots for name, spots in exp.sets.items() if name in names}
    members = {name: own for name, own in exp._set_members.items() if name in names}
    return with_topic(exp._replace(_sets=sets, _set_members=members), "sets", [])


def copied(source: Experiment, exp: Experiment) -> Experiment:
    """`exp` with the descriptions of `source`, which has the same spots, and with the notes on them."""
    old, new = ([note for notes in one._topic_notes.values() for note in notes] for one in (exp, source))
    return exp._described_as(exp._replace(notes=old), source._replace(notes=new))


def carried(old: Experiment, new: Experiment) -> Experiment:
    """`new`, a second reading of the study `old`, with all that the user had added to that."""
    if len(old.proteins):
        new = new.with_proteins(old.proteins)
    sets = {name: tuple(spot for spot in spots if spot in new.spots) for name, spots in old.sets.items()}
    new = new._replace(_sets=sets, _set_members=old._set_members, picked_sets=old.picked_sets)
    if old.image:
        gel = old.image.placement and old.image.placement.gel
        new = new.with_image(old.image, gel=gel if gel in new.gels else None)
    return old.calibration._renewed(new) if old.calibration and new.x is not None else new
