"""Calibrating pI and molecular weight, and the spots that lie far from their protein's values."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.calibration import uncalibrated
from dige_widgets.data.spots.standards import from_landmarks
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import DigeError
from dige_widgets.gel.calibration import calibrate
from dige_widgets.plugin.params import Param

from ...core import ui
from .parts import ResultPart, removable

_PI = Param(name="pI", kind="float", low=1, high=14, optional=True)
_KILODALTONS = Param(name="weight", kind="float", low=1, high=999, optional=True)
_HEADERS = {
    "spot": "Spot",
    "name": "Protein",
    "accession": "Accession",
    "rank": "Rank in the spot",
    "flag": "The spot is",
    "observed_pi": "pI seen",
    "pi": "pI calculated",
    "observed_mw": "kDa seen",
    "mw": "kDa calculated",
}


class CalibrationView(ResultPart):
    """The controls of `dige.calibrate`, as a part of the gel's view."""

    def _result_parts(self, result: Result) -> Iterable[Any]:
        exp = result.experiment
        if exp.calibration:
            yield ui.notes(exp.calibration.notes)
        else:
            yield ui.hint(
                "A calibration gives each spot an observed pI and molecular weight, and the figure its axes."
            )
        identified = not exp.proteins.empty
        by_proteins = ui.button(
            "calibration.proteins",
            "Calibrate from the identified proteins",
            partial(self._calibrate, None),
            "" if exp.calibration else "primary",
            disabled=not identified,
        )
        remove = exp.calibration and ui.button("calibration.remove", "Remove the calibration", self._remove)
        yield ui.row(by_proteins, remove, not identified and ui.hint("There are no identifications yet."))
        landmarks = partial(self._landmark_parts, exp)
        yield ui.node(
            ".minor", self._fold("calibration.landmarks", "From landmarks", landmarks, open=not identified)
        )
        if exp.calibration and len(far := self._cache.last(_far_rows, exp)):
            yield ui.heading("Spots far from their protein's calculated values")
            yield ui.hint(
                "A lighter spot may be a fragment, a heavier one glycosylated or bound to another, and a more "
                "acidic one phosphorylated. A wrong identification looks the same."
            )
            yield self._table("calibration.far").draw(
                far, chosen=set(self.state.selection), pick=self._select
            )

    def _landmark_parts(self, exp: Experiment) -> Iterator[Any]:
        marks = self._landmarks(exp)
        selection = self.state.selection
        spot = selection[0] if len(selection) == 1 else ""
        _, pi_field = self._setting("landmark.pi", "pI", _PI)
        _, weight_field = self._setting("landmark.kda", "kDa", _KILODALTONS)
        yield ui.hint(
            "Click a spot that you know on the gel, and give its pI, its weight or both. Each scale needs two."
        )
        yield ui.row(
            ui.labelled("Spot", ui.text("calibration.spot", spot, self._select_typed, 8)),
            pi_field,
            weight_field,
            ui.button("calibration.add", "Add the landmark", partial(self._add, exp)),
            ui.button(
                "calibration.use",
                "Calibrate from the landmarks",
                partial(self._calibrate, marks),
                "primary",
                disabled=len(marks) < 2,
            ),
        )
        texts = {spot: _landmark_text(spot, *values) for spot, values in marks.items()}
        yield removable("calibration", texts, partial(self._forget, exp))

    def _landmarks(self, exp: Experiment) -> dict[str, Any]:
        """Spot -> pI and daltons, as typed so far; at first those of the calibration."""
        if "calibration.marks" not in self._values and exp.calibration:
            return {spot: (pi, mw) for spot, _, _, pi, mw in exp.calibration.landmarks or () if spot}
        return {spot: tuple(mark) for spot, mark in self._marks("calibration.marks", exp).items()}

    def _forget(self, exp: Experiment, spot: str) -> None:
        self._keep_marks(
            "calibration.marks",
            exp,
            {other: mark for other, mark in self._landmarks(exp).items() if other != spot},
        )

    def _select_typed(self, spot: str) -> None:
        self.state.selection = []  # so that a mistyped spot does not leave the last one chosen
        self.state.selection = [spot.strip()] if spot.strip() else []

    def _add(self, exp: Experiment) -> None:
        # The fields are read now, as the last one typed may have come after this button was drawn.
        pi, weight = (self._values.get(f"landmark.{name}") for name in ("pi", "kda"))
        if len(self.state.selection) != 1 or not (pi or weight):
            raise DigeError("Select one spot, and give its pI, its weight or both.", code="landmark.invalid")
        mark = {self.state.selection[0]: (pi, weight and 1000 * weight)}
        from_landmarks(exp, mark)
        marks = self._landmarks(exp)
        for spot in mark.keys() & marks.keys():
            raise DigeError(
                f"Spot {spot} is a landmark already. Choose another spot, or remove that landmark first.",
                code="landmark.repeated",
            )
        self._keep_marks("calibration.marks", exp, marks | mark)
        self._values.update({"landmark.pi": None, "landmark.kda": None})

    def _calibrate(self, landmarks: Any) -> None:
        assert self.state.experiment
        self.state.annotate(calibrate(self.state.experiment, landmarks))

    def _remove(self) -> None:
        assert self.state.experiment
        self.state.annotate(
            self.state.experiment.with_spot_info(uncalibrated(self.state.experiment.spot_info))
        )


def _landmark_text(spot: str, pi: float | None, daltons: float | None) -> str:
    text = f"Spot {spot}"
    if pi:
        text += f", pI {pi:g}"
    if daltons:
        text += f", {daltons / 1000:g} kDa"
    return text


def _far_rows(exp: Experiment) -> pd.DataFrame:
    assert exp.calibration
    rows = exp.calibration.compare(exp)
    rows[["observed_mw", "mw"]] /= 1000
    return rows.loc[rows["flag"] != "", list(_HEADERS)].rename(columns=_HEADERS)
