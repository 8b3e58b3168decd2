"""An example plugin. Each hook returns the methods that it adds."""

import dige_widgets as dige

from .camera import camera
from .inference import over_representation, rank_sum, two_stage_bh, weighted_bh
from .lab import empty_channels, error_against_change, example_export, rank_based
from .least_squares import least_squares
from .preparing import below_detection, median_polish, total_volume
from .sam import sam
from .sva import sva


@dige.hookimpl
def dige_normalizers() -> list[dige.Method]:
    return [total_volume]


@dige.hookimpl
def dige_normalization_models() -> list[dige.Method]:
    return [median_polish, sva]


@dige.hookimpl
def dige_imputers() -> list[dige.Method]:
    return [below_detection]


@dige.hookimpl
def dige_protein_tests() -> list[dige.Method]:
    return [rank_sum, sam, least_squares]


@dige.hookimpl
def dige_adjusters() -> list[dige.Method]:
    return [two_stage_bh, weighted_bh]


@dige.hookimpl
def dige_set_tests() -> list[dige.Method]:
    return [over_representation, camera]


@dige.hookimpl
def dige_readers() -> list[dige.Method]:
    return [example_export]


@dige.hookimpl
def dige_checks() -> list[dige.Method]:
    return [empty_channels]


@dige.hookimpl
def dige_charts() -> list[dige.Method]:
    return [error_against_change]


@dige.hookimpl
def dige_presets() -> list[dige.Method]:
    return [rank_based]
