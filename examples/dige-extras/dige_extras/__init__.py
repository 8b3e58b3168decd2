"""An example plugin. Each hook returns the methods that it adds to one stage."""

import dige_widgets as dige

from .inference import over_representation, rank_sum, two_stage_bh, weighted_bh
from .preparing import below_detection, median_polish, total_volume


@dige.hookimpl
def dige_normalizers() -> list[dige.Method]:
    return [total_volume]


@dige.hookimpl
def dige_normalization_models() -> list[dige.Method]:
    return [median_polish]


@dige.hookimpl
def dige_imputers() -> list[dige.Method]:
    return [below_detection]


@dige.hookimpl
def dige_protein_tests() -> list[dige.Method]:
    return [rank_sum]


@dige.hookimpl
def dige_adjusters() -> list[dige.Method]:
    return [two_stage_bh, weighted_bh]


@dige.hookimpl
def dige_set_tests() -> list[dige.Method]:
    return [over_representation]
