"""Values that look already normalized can still have a whole group shifted. The data cannot say whether that is real."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dige_widgets.notes import Note

from ...notes import Action
from ..pipeline import Pipeline
from ..recommendation import looks_normalized, recommend
from ..result.result import Result

#: A shift of the median spot matters from this many standard errors, and from fewer if it is this large in log2.
_CLEAR, _NOTICEABLE, _LARGE = 1.5, 0.4, 0.1
#: The two readings differ if this share of their calls, and this many, are not the same in both.
_SHARE, _COUNT = 0.35, 10
#: With fewer spots, most of them may well have been picked for changing.
_FEWEST_SPOTS = 100


def shift_cautions(result: Result, run: Callable[[Pipeline], Result]) -> list[str]:
    """A caution with both readings, if the values as given and the centred ones lead to different conclusions."""
    exp, pipeline = result.experiment, result.pipeline
    if pipeline.model or len(exp.spots) < _FEWEST_SPOTS or not looks_normalized(exp):
        return []
    recommended = recommend(exp, test=pipeline.test, contrasts=pipeline.contrasts).pipeline
    if not (centring := pipeline.normalizer or recommended.normalizer):
        return []
    # Both readings use an adjuster that draws no permutations, so that they come at once.
    adjuster = pipeline.adjuster
    if adjuster and adjuster.method("adjuster").tally:
        adjuster = recommended.adjuster and (recommended.adjuster.name, {"alpha": result.alpha})
    plain = pipeline.replace(adjuster=adjuster, set_test=None)
    given = result if plain == pipeline and not pipeline.normalizer else run(plain.replace(normalizer=None))
    by_contrast = (
        given.table[name].to_numpy(float).reshape(-1, len(exp.spots)) for name in ("log2_fc", "se")
    )
    shifted = [name for name, *numbers in zip(given.contrasts, *by_contrast) if _is_shifted(*numbers)]
    if not shifted:
        return []
    centred = result if plain == pipeline and pipeline.normalizer else run(plain.replace(normalizer=centring))
    differences = {name: _difference(given.rows(name), centred.rows(name)) for name in shifted}
    name = max(differences, key=differences.__getitem__)
    return [_caution(name, given, centred)] if differences[name] else []


def _is_shifted(changes: np.ndarray, errors: np.ndarray) -> bool:
    tested = ~np.isnan(changes)
    if not tested.any():
        return False
    shift, se = abs(np.median(changes[tested])), np.median(np.nan_to_num(errors[tested]))
    return shift > min(_CLEAR * se, max(_NOTICEABLE * se, _LARGE)) if se else shift > _LARGE


def _difference(given: pd.DataFrame, centred: pd.DataFrame) -> int:
    """How many calls are not the same in both readings; 0 if they are too few to matter."""
    first, second = given["call"].to_numpy(), centred["call"].to_numpy()
    differing, called = int((first != second).sum()), int(((first != "") | (second != "")).sum())
    return differing if differing >= max(_COUNT, _SHARE * called) else 0


def _caution(name: str, given: Result, centred: Result) -> Note:
    before, after = given.rows(name), centred.rows(name)
    shift = (before["log2_fc"] - after["log2_fc"]).median()
    other = centred.pipeline.normalizer.name
    both_called = (before["call"] != "") & (after["call"] != "")
    turned = int((both_called & (np.sign(before["log2_fc"]) != np.sign(after["log2_fc"]))).sum())
    reversal = f", and {turned:,} significant changes reverse their direction" if turned else ""
    return Note(
        f"The values look already normalized, yet in {name} all spots are shifted together by "
        f"{shift:+.2f} log2. As given, {_calls(before)}; after centring, {_calls(after)}{reversal}. "
        "If the shift can come from loading or labelling, ",
        Action("normalizer", (other,)),
        ". If most proteins really changed, as a known constant protein would show, ",
        Action("normalizer", (None,)),
        ".",
        level="caution",
    )


def _calls(rows: pd.DataFrame) -> str:
    return f"{(rows['call'] == 'up').sum():,} spots are up and {(rows['call'] == 'down').sum():,} down"
