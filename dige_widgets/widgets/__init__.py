"""The Explorer and its views. Views that are given the same `State` follow each other."""

import sys

from .._utils.imports import collector_paused
from . import vega

if "ipykernel" in sys.modules:
    vega.bundle()  # the slowest part of the first chart, so it starts before all else is imported

with collector_paused():
    from .data_view import DataView
    from .explorer import Explorer
    from .export_view import ExportView
    from .gel_view import GelView
    from .imputation_view import ImputationView
    from .normalization_view import NormalizationView
    from .patterns_view import PatternsView
    from .pipeline_view import PipelineView
    from .planning_view import PlanningView
    from .proteins_view import ProteinsView
    from .quality_view import QualityView
    from .results_view import ResultsView
    from .robustness_view import RobustnessView
    from .samples_view import SamplesView
    from .sets_view import SetsView
    from .state import State

__all__ = [
    "DataView",
    "Explorer",
    "ExportView",
    "GelView",
    "ImputationView",
    "NormalizationView",
    "PatternsView",
    "PipelineView",
    "PlanningView",
    "ProteinsView",
    "QualityView",
    "ResultsView",
    "RobustnessView",
    "SamplesView",
    "SetsView",
    "State",
]
