"""The simulated studies that the manual and the Explorer offer."""

from typing import Any

from ..errors import DigeError, choices_hint
from .designs import LAB_DESIGNS
from .gel_example import gel_example
from .simulation import simulate
from .truth import Simulated

#: The four papers' designs and sizes.
EXAMPLES: dict[str, dict[str, Any]] = {
    "dye_swap": {"spots": 1550, "missing": 0.07, "effect": 1.3, "variance_spread": 0.2},
    "two_groups": {"spots": 3359, "missing": 0.28, "changed": 0.3, "effect": 0.5},
    "four_groups": {"spots": 1211, "missing": 0.22, "changed": 0.15, "effect": 0.65, "sets": 47},
    "time_course": {"spots": 1000, "missing": 0.06, "effect": 1.1, "background": 0.02},
}


def example(name: str = "four_groups") -> Simulated:
    """A simulated study to try the package on.

    Parameters
    ----------
    name : str
        Any design that `simulate` knows; 'gel', which has 8 gels x 810 spots with a drawn picture,
        identifications and a calibration; or one with the design and size of a paper:

        - 'dye_swap': 4 gels x 1,550 spots (Fernández 2008).
        - 'two_groups': 20 x 3,359 with no dye swap (Jung 2009).
        - 'four_groups': 14 x 1,211 with 47 sets (Kultima 2006).
        - 'time_course': 16 x 1,000 (Jung 2005).

    Returns
    -------
    Simulated
        An `Experiment` that knows its truth. It is the same on every call.

    Examples
    --------
    >>> result = dige.analyze(dige.example("paired"))
    """
    if name == "gel":
        return gel_example()
    known = [*EXAMPLES, *LAB_DESIGNS, "gel"]
    if name not in known:
        raise DigeError(f"There is no example '{name}'. {choices_hint(name, known)}", code="choice.unknown")
    return simulate(name, on_off=0.003, seed=1, **EXAMPLES.get(name, {}))
