"""What a user must know of the measured scans: gels that did not fit, and values that are missing or bounded."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...data.experiment import Experiment
from ...errors import listing, noun_listing, plural
from ...imaging.scans.record import Scans
from ...imaging.scans.registration import GOOD
from ...notes import Action, Note


def alignment_notes(scans: Scans, plan: Experiment) -> Iterator[Note]:
    table, stack = scans.alignment().set_index("gel"), scans.stack
    landmarks = Action("landmarks", python="pass landmarks= for it")
    others = table["correlation"].drop(stack.reference)
    for gel, fit in others.items():
        if not table.at[gel, "measured"]:
            text = f"Gel '{gel}' does not match the reference gel '{stack.reference}' (correlation {fit:.2f}), and was not measured. If it belongs to this study, "
        elif fit < max(GOOD, 0.75 * others.median()):
            text = f"Gel '{gel}' matches the reference gel '{stack.reference}' poorly (correlation {fit:.2f}), so its spots may be mismatched. Look at its overlay, and leave it out or "
        else:
            continue
        yield Note(
            text,
            landmarks,
            ".",
            code="scans.misfit",
            level="caution",
            channels=plan.channels[plan.gels[str(gel)]],
            gel=gel,
        )
    if odd := [channel for channel, layer in stack.layers.items() if layer.foreign]:
        text = (
            f"The {noun_listing('scan', odd, verb='has')} another pattern of spots than the first scan of the same gel, and may "
            "show another gel. Check that the files are named for the right gels."
        )
        yield Note(text, code="scans.odd_scan", level="caution", channels=odd)
    if blank := [channel for channel, layer in stack.layers.items() if layer.blank]:
        text = f"The {noun_listing('scan', blank, verb='has')} no spots, and gave no values. Check the scanner's laser and filter for that dye, and scan again."
        yield Note(text, code="scans.blank", level="caution", channels=blank)
    if (mirrored := table["mirrored"] & table["measured"]).any():
        yield Note(
            f"{noun_listing('Gel', table.index[mirrored], verb='was')} scanned as the mirror image of the reference, which was allowed for.",
            code="scans.mirrored",
        )
    if (cropped := table["area_used"] < 0.97).any():
        yield Note(
            f"Up to {1 - table['area_used'].min():.0%} of the scans of {noun_listing('gel', table.index[cropped])} was left out as an edge, a tear or a crop.",
            code="scans.cropped",
        )
    if stack.dark:
        yield Note(
            "The spots are dark on a light ground. Their volumes are in grey levels, and not in optical density.",
            code="scans.dark",
        )


def value_notes(
    saturated: pd.Index, volumes: np.ndarray, faint: np.ndarray, scans: Scans, plan: Experiment
) -> Iterator[Note]:
    if len(saturated):
        text = f"The scanner was saturated in {plural(len(saturated), 'spot')} ({listing(saturated)}), whose changes are therefore underestimated. Scan again at a lower gain."
        yield Note(text, code="scans.saturated", level="caution", spots=list(saturated))
    measured = [
        scans.stack.gels[gel].measured and not scans.stack.layers[channel].blank
        for gel, channel in zip(plan.labels("gel"), plan.channels)
    ]
    if gaps := int(np.isnan(volumes[:, measured]).sum()):
        yield Note(
            f"{plural(gaps, 'value')} lay in a torn or cropped part of a gel, or under a mark such as a label, and counted as missing.",
            code="scans.gaps",
        )
    if rejected := scans.detected.rejected:
        yield Note(
            f"The detection left out {plural(rejected, 'mark')} that half or more of the gels' pools lack, such as labels and scratches.",
            code="scans.marks",
            count=rejected,
        )
    if faint.any():
        yield Note(
            f"Volumes below the noise of their scan were set to that noise ({faint.sum():,}).",
            code="scans.faint",
        )
