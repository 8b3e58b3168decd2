"""The logarithm alone."""

from typing import Annotated

import dige_widgets as dige

from .common import STANDARDIZE, standardized, subtracts_if_asked


@dige.method(
    label="Log2 only", pool=subtracts_if_asked, alternative=False, phrase="only by a log2 transformation"
)
def log2(exp: dige.Experiment, standardize: Annotated[bool, STANDARDIZE] = False) -> dige.Experiment:
    """Takes the logarithm to base 2 and removes no bias: the baseline, and the start for a model.

    Zero and negative volumes have no logarithm and count as missing. With `standardize`, each sample
    becomes a ratio: its log2 value minus that of the pool on its gel.
    """
    return standardized(exp) if standardize else exp


METHODS = [log2]
