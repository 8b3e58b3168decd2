"""The Explorer and its views. Views that are given the same `State` follow each other."""

import sys

from .._utils.imports import collector_paused
from .jupyter import vega

if "ipykernel" in sys.modules:
    vega.bundle()  # the slowest part of the first chart, so it starts before all else is imported

with collector_paused():
    from .session.state import State
    from .views.data.view import DataView
    from .views.explorer import Explorer
    from .views.export import ExportView
    from .views.gel.view import GelView
    from .views.markers import MarkersView
    from .views.methods.imputation import ImputationView
    from .views.methods.normalization import NormalizationView
    from .views.methods.pipeline import PipelineView
    from .views.methods.planning import PlanningView
    from .views.methods.robustness import RobustnessView
    from .views.patterns import PatternsView
    from .views.proteins import ProteinsView
    from .views.quality import QualityView
    from .views.results import ResultsView
    from .views.samples import SamplesView
    from .views.scans import ScansView
    from .views.sets import SetsView

__all__ = [
    "DataView",
    "Explorer",
    "ExportView",
    "GelView",
    "ImputationView",
    "MarkersView",
    "NormalizationView",
    "PatternsView",
    "PipelineView",
    "PlanningView",
    "ProteinsView",
    "QualityView",
    "ResultsView",
    "RobustnessView",
    "SamplesView",
    "ScansView",
    "SetsView",
    "State",
]
