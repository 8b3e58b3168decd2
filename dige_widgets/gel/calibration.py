"""Each spot's observed pI and molecular weight, and the spots that lie far from their protein's calculated ones."""

from __future__ import annotations

from typing import Any

from ..data.experiment import Experiment
from ..data.spots.calibration import calibrated
from ..errors import DigeError


def calibrate(exp: Experiment, landmarks: Any = None) -> Experiment:
    """Give every spot an observed pI and molecular weight.

    pI is fitted as a smooth curve along one axis of the gel, and the logarithm of the weight along the other,
    so non-linear strips and gradient gels are followed. Fragments, modified forms and wrong identifications
    are outvoted, and a protein counts once however many spots it has.

    Parameters
    ----------
    exp : Experiment
        Its spots need positions.
    landmarks : dict or DataFrame, optional
        `{spot: (pI, weight)}`, or a table with `pi`, `mw` and either `spot` or `x` and `y`. Either value may
        be None: a marker's band has only `y` and `mw`. Weights below 1,000 are taken as kDa. By default the
        calculated values of the identified proteins are used, of which five or more are needed.

    Returns
    -------
    Experiment
        With `calibration`, notes on the fit, and three more annotations, which reach the result tables:
        `observed_pi`, `observed_mw` in daltons, and `far_from_calculated` for a spot that lies far from its
        best-ranked protein's values. `exp.calibration.compare(exp)` says how, for every protein.

    Raises
    ------
    DigeError
        If neither scale can be fitted, or neither fits better than chance.

    Examples
    --------
    >>> exp = dige.calibrate(dige.example("gel"))
    >>> flagged = exp.calibration.compare(exp).query("flag != ''")
    """
    if not isinstance(exp, Experiment):
        raise DigeError(
            f"An experiment is needed, not {type(exp).__name__}. Of a result, take .experiment.",
            code="argument.type",
        )
    return exp.with_spot_info(calibrated(exp.spot_info, exp, landmarks))
