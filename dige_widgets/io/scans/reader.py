"""`read_scans`: aligns the gels, finds the spots once, and measures them on every scan."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..._utils.progress import Progress, reporting
from ..._utils.threads import limited_threads
from ...config import settings
from ...data.experiment import Experiment
from ...errors import DigeError, noun_listing, require_known
from ...imaging.picture import FUSED, GelImage, Placement
from ...imaging.scans.detection import find_spots
from ...imaging.scans.editing import Outlines, checked_edit, edited, numbered
from ...imaging.scans.fusing import Fused, fuse
from ...imaging.scans.measuring import covered, measure, vanished
from ...imaging.scans.outlining import in_most_pools, outlined
from ...imaging.scans.record import Scans
from ...imaging.scans.stack import Stack, Stacker, best_stack
from ...notes import Note
from ..reader import propose_design, read
from .files import SENSITIVITY, ScanFiles
from .notes import alignment_notes, value_notes


def read_scans(
    scans: Any,
    design: Any = None,
    *,
    reference: str | None = None,
    crop: Any = "auto",
    landmarks: Mapping[str, Any] | None = None,
    edits: Iterable[Mapping[str, Any]] = (),
    sensitivity: float = 1.0,
    dark_spots: bool | None = None,
    pool: str | None = "auto",
    n_jobs: int | None = None,
    progress: Progress | bool = True,
) -> Experiment:
    """Measure the spots on a study's scans.

    The gels are aligned on their pools, spots are detected once on the fused image, and every scan is measured inside
    the same outlines. Places are (x, y) in a scan's own pixels, with the centre of the top left one at (0, 0).

    Parameters
    ----------
    scans : folder or list
        TIFF, `.gel` or PNG files, as paths or `io.Upload`. A one-page file's name without its ending is its channel.
        Pages add ':' and their dye.
    design : table or dict, optional
        As for `read`. Without one, gels, dyes and any groups come from the files' names.
    reference : str, optional
        The gel that the others are aligned to; by default the first, unless most others do not fit it.
    crop : 'auto', None, (left, top, right, bottom) or dict
        What to keep of the scans, or of each gel's by name. 'auto' cuts at long straight edges near the sides.
    landmarks : dict, optional
        By gel, pairs of a spot's place on the reference and on that gel. Three or more replace the automatic search.
    edits : list of dict, optional
        Applied in turn, with places on the reference: `{'add': place}`, `{'delete': place}`,
        `{'split': [place, place]}` or `{'merge': [place, place]}`. Other spots keep their numbers.
    sensitivity : float
        Below 1 only clearer spots are detected, and above 1 fainter ones too.
    dark_spots : bool, optional
        Whether the spots are dark on a light ground; by default told from each scan.
    pool : str or None
        As for `read`.
    n_jobs : int, optional
        How many gels are worked on at once.
    progress : bool or callable
        As in `dige.analyze`.

    Returns
    -------
    Experiment
        `coordinates(gel)` is in that gel's own pixels, `image` is the fused picture, and `alignment` says how well
        each gel fitted. Read its `notes` for gels that did not fit and for saturated spots.

    Examples
    --------
    >>> exp = dige.read_scans("scans", design="design.csv")  # doctest: +SKIP
    """
    options = {
        "reference": reference,
        "crop": crop,
        "landmarks": landmarks,
        "edits": list(edits),
        "sensitivity": sensitivity,
        "dark_spots": dark_spots,
    }
    with reporting(progress) as report:
        files = ScanFiles.of(scans)
        return measured(files, with_design(files, design, pool=pool), options, None, n_jobs, report)


def with_design(files: ScanFiles, design: Any, **reading: Any) -> Experiment:
    """An experiment with the scans' design and no real values."""
    notes = []
    if design is None:
        design = propose_design(files.stand_in())
        if (unknown := design["group"] == "").any():
            design.loc[unknown, "group"] = "Sample"
            notes.append(
                Note(
                    "The scans' names do not show their groups, so all are called 'Sample'. Give a design to compare groups.",
                    code="scans.no_groups",
                )
            )
    try:
        exp = read(files.stand_in(), design, **{"scale": "volume", **reading})
    except DigeError as error:
        parts = [
            part.replace("he table of volumes", "he scans").replace("in the volumes", "among the scans")
            if isinstance(part, str)
            else part
            for part in error.args[0].parts
        ]
        raise DigeError(Note(*parts), code=error.code) from None
    if unused := [channel for channel in files.pages if channel not in exp.channels]:
        notes.append(
            Note(
                f"The {noun_listing('scan', unused, verb='was')} left out, because the design has no such channel.",
                code="scans.unused",
            )
        )
    return exp.with_notes(*notes)


def measured(
    files: ScanFiles,
    plan: Experiment,
    options: Mapping[str, Any],
    earlier: Scans | None,
    n_jobs: int | None,
    progress: Progress,
) -> Experiment:
    """`plan` has the design. The `earlier` work is used where it still holds, and its spots keep their numbers."""
    chosen, workers = (
        _checked(options, plan),
        min(settings().workers(n_jobs), 4),
    )  # each holds several whole scans
    gels = {
        gel: list(plan.channels[sorted(on, key=lambda column: not plan.is_pool[column])])
        for gel, on in plan.gels.items()
    }
    reference = chosen["reference"] or (
        earlier.stack.reference if earlier and earlier.stack.reference in gels else None
    )
    made_from = (files.fingerprint(), gels, chosen["crop"], chosen["landmarks"], chosen["dark_spots"])
    with limited_threads():
        if (
            earlier
            and earlier.fused
            and earlier.made_from == made_from
            and reference == earlier.stack.reference
        ):
            stack, fused = earlier.stack, earlier.fused
        else:
            marks = {
                gel: np.array(pairs).reshape(-1, 4)[:, [1, 0, 3, 2]]
                for gel, pairs in chosen["landmarks"].items()
            }
            stack = best_stack(
                Stacker(files.pixels, gels, chosen["crop"], marks, chosen["dark_spots"]),
                reference,
                workers,
                progress,
            )
            fused = fuse(stack, gels)
        progress("Detecting the spots", 0, 1)
        if earlier and earlier.fused is fused and earlier.settings["sensitivity"] == chosen["sensitivity"]:
            detected = earlier.detected
        else:
            detected = _detected(fused, stack, plan, chosen["sensitivity"], earlier)
        spots, notes = _with_edits(detected, chosen["edits"], stack, earlier)
        progress("Measuring the spots", 0, 1)
        scans = Scans(stack, fused, detected, spots, chosen | {"reference": stack.reference}, made_from)
        # The files were read in several threads, and so their notes came in any order.
        return _experiment(scans, plan, [*sorted(files.notes), *notes], workers)


def _same_pools(plan: Experiment, stack: Stack) -> list[int]:
    """The measured pools, which should all look alike. Empty if a later batch has a pool of its own."""
    if plan.design_info.pools.any():
        return []
    return [
        column for gel, on in plan.gels.items() if stack.gels[gel].measured for column in on[plan.is_pool[on]]
    ]


def _detected(
    fused: Fused, stack: Stack, plan: Experiment, sensitivity: float, earlier: Scans | None
) -> Outlines:
    used = [on for gel, on in plan.gels.items() if stack.gels[gel].measured]
    pools = _same_pools(plan, stack)
    peaks = find_spots(fused, stack.width, sensitivity)
    if not (len(peaks) and (kept := in_most_pools(peaks, stack, list(plan.channels[pools]))).any()):
        raise DigeError(
            f"No spot was found on the scans, such as '{plan.channels[0]}'. Check that they show gels, and how they are cropped.",
            code="scans.no_spots",
        )
    labels, places = outlined(fused.picture, peaks[kept], stack, [list(plan.channels[on]) for on in used])
    spots = numbered(
        labels, places, _in_frame(earlier, stack), earlier.spots.last if earlier else 0, stack.width
    )
    return replace(spots, rejected=int((~kept).sum()))


def _in_frame(earlier: Scans | None, stack: Stack) -> Outlines | None:
    """The earlier spots, with their places in the working pixels of this stack's reference."""
    if earlier is None:
        return None
    if placed := earlier.stack.gels.get(stack.reference):
        places = (placed.warp.at(earlier.detected.places) - (stack.factor - 1) / 2) / stack.factor
        return replace(earlier.detected, places=places)
    return replace(earlier.detected, places=earlier.detected.places - 1e9)  # so that no number is given again


def _with_edits(
    spots: Outlines, edits: list[Any], stack: Stack, earlier: Scans | None
) -> tuple[Outlines, list[str]]:
    notes: list[str] = []
    for edit in edits:
        try:
            spots = edited(spots, edit, stack.factor, stack.width)
        except DigeError as error:
            if not (earlier and edit in earlier.settings["edits"]):
                raise
            notes.append(
                Note(
                    f"An earlier edit no longer fits the spots, and was skipped. {error}",
                    code="scans.edit_skipped",
                    level="caution",
                )
            )
    return replace(spots, last=max(spots.last, earlier.spots.last if earlier else 0)), notes


def _checked(options: Mapping[str, Any], plan: Experiment) -> dict[str, Any]:
    """The options as JSON values, with a crop for each gel."""
    crop, landmarks, edits = (
        options.get("crop", "auto"),
        options.get("landmarks") or {},
        options.get("edits", []),
    )
    crops = dict(crop) if isinstance(crop, Mapping) else dict.fromkeys(plan.gels, crop)
    for gel in (*crops, *landmarks, *filter(None, [options.get("reference")])):
        require_known("gel", gel, plan.gels)
    for edit in edits:
        checked_edit(edit)
    try:
        boxes = {
            gel: box
            if box is None or (isinstance(box, str) and box == "auto")
            else np.array(box, float).reshape(4)
            for gel, box in crops.items()
        }
        marks = {gel: np.array(pairs, float).reshape(-1, 2, 2) for gel, pairs in landmarks.items()}
        chosen = {
            "crop": boxes,
            "landmarks": marks,
            "edits": edits,
            "sensitivity": SENSITIVITY.checked(options.get("sensitivity", 1)),
        }
        chosen |= {name: options.get(name) for name in ("reference", "dark_spots")}
        return json.loads(json.dumps(chosen, default=lambda array: array.tolist(), allow_nan=False))
    except (TypeError, ValueError) as error:
        raise DigeError(
            f"A crop takes four numbers, and a landmark two places of two numbers each ({error}).",
            code="argument.value",
        ) from None


def _experiment(scans: Scans, plan: Experiment, notes: list[str], workers: int) -> Experiment:
    stack, spots = scans.stack, scans.spots
    assert scans.fused
    order = [list(stack.layers).index(channel) for channel in plan.channels]
    volumes, noise = (
        array[:, order] for array in measure(stack, scans.fused.picture, spots.labels, spots.numbers, workers)
    )
    for gel, on in plan.gels.items():
        if not stack.gels[gel].measured:
            volumes[:, on] = np.nan
    for on in plan.gels.values() if len(plan.gels) > 2 else ():
        volumes[np.ix_(vanished(volumes, noise, spots.places, on.tolist()), on)] = np.nan
    pools, gels = _same_pools(plan, stack), plan.labels("gel")
    for pool, flags in zip(pools, covered(volumes[:, pools], noise[:, pools]).T):
        volumes[np.ix_(flags, gels == gels[pool])] = np.nan
    faint = volumes < noise
    volumes[faint] = noise[faint]
    x, y, saturated = np.zeros((3, *volumes.shape))
    for gel, on in plan.gels.items():
        warp = stack.gels[gel].warp
        places, areas = warp.at(spots.places), np.abs(warp.areas(spots.places))
        volumes[:, on] *= areas[:, None]
        y[:, on], x[:, on] = places.T[:, :, None] if stack.gels[gel].measured else (np.nan, np.nan)
        for column in on:
            if len(clipped := stack.layers[plan.channels[column]].saturated):
                saturated[:, column] = KDTree(clipped).query(places)[0] < stack.width * np.sqrt(areas)
    ids = pd.Index(spots.numbers.astype(str), name="spot")
    saturated = (saturated * np.isfinite(volumes)).sum(axis=1).astype(int)
    exp = Experiment(
        pd.DataFrame(volumes, ids, plan.channels),
        plan.design,
        pool=plan.pool_label,
        x=x,
        y=y,
        annotations=pd.DataFrame({"Saturated scans": saturated}, ids) if saturated.any() else None,
        notes=[
            *plan.notes,
            *notes,
            *alignment_notes(scans, plan),
            *value_notes(ids[saturated > 0], volumes, faint, scans, plan),
        ],
    )
    factor = stack.factor
    matrix = ((1 / factor, 0.0, (1 / factor - 1) / 2), (0.0, 1 / factor, (1 / factor - 1) / 2))
    fused = scans.fused.picture.clip(0)
    pixels = (fused * (65535 / max(fused.max(), 1e-9))).astype(np.uint16)
    image = GelImage(
        pixels,
        FUSED,
        False,
        placement=Placement(matrix, stack.reference, len(ids), len(ids), 0, None),
    )
    return exp.with_spot_info(replace(exp.spot_info, image=image, scans=scans))
