"""Which proteins changed? 2D-DIGE statistics as plugins, with Jupyter widgets to compare them.

The public interface is the names in `__all__`, and in the `__all__` of the modules among them.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ._utils.imports import collector_paused

with collector_paused():
    from . import needs, permutation, registry, stats  # noqa: F401
    from ._utils.progress import checkpoint
    from .checks.design.check import check_design
    from .data.design.contrasts import Contrast, Effect, FTest, Slope, effect, slope
    from .data.experiment import Experiment
    from .data.model.matrix import model_matrix
    from .engine.analysis import analyze
    from .engine.extensions import presets
    from .engine.pipeline import Pipeline, chain
    from .engine.recommendation import recommend
    from .engine.result.result import Result
    from .errors import Cancelled, DigeError
    from .hookspecs import hookimpl
    from .notes import Note
    from .plugin.method_record import Method, method
    from .plugin.model_fit import ModelFit
    from .plugin.params import Param
    from .plugin.records import Adjustment, Estimates, Family, Scores, SetScores
    from .plugin.registry import methods, register

if TYPE_CHECKING:
    from . import charts, export, io, testing, widgets
    from .checks.samples import check_samples
    from .datasets.examples import example
    from .datasets.simulation import simulate
    from .diagnostics.anova import spot_anova
    from .diagnostics.bias import bias_scores
    from .diagnostics.imputation import evaluate_imputation
    from .diagnostics.models import compare_models
    from .diagnostics.variation import variation
    from .engine.enrichment import enrichment
    from .export.saved.archive import load, save
    from .export.scverse import to_anndata
    from .gel.calibration import calibrate
    from .io import propose_design, read
    from .io.batches import add_batch
    from .io.scans.reader import read_scans
    from .markers.panel import marker_panel
    from .markers.replicating import replication
    from .patterns.clustering import cluster
    from .planning.layout import gel_layout
    from .planning.power import plan
    from .robustness.comparison import compare
    from .robustness.influence import leave_one_out
    from .robustness.spike_in import trial
    from .widgets.views.explorer import Explorer

__version__ = version("dige-widgets")

#: Loaded on first use, so that a script or a plugin does not wait for Altair and the widgets.
_LAZY = {
    "Explorer": "widgets",
    "bias_scores": "diagnostics.bias",
    "calibrate": "gel.calibration",
    "charts": "charts",
    "check_samples": "checks.samples",
    "cluster": "patterns.clustering",
    "compare": "robustness.comparison",
    "compare_models": "diagnostics.models",
    "evaluate_imputation": "diagnostics.imputation",
    "example": "datasets.examples",
    "export": "export",
    "gel_layout": "planning.layout",
    "io": "io",
    "leave_one_out": "robustness.influence",
    "load": "export.saved.archive",
    "plan": "planning.power",
    "propose_design": "io",
    "read": "io",
    "read_scans": "io.scans.reader",
    "save": "export.saved.archive",
    "simulate": "datasets.simulation",
    "testing": "testing",
    "to_anndata": "export.scverse",
    "trial": "robustness.spike_in",
    "enrichment": "engine.enrichment",
    "spot_anova": "diagnostics.anova",
    "add_batch": "io.batches",
    "marker_panel": "markers.panel",
    "replication": "markers.replicating",
    "variation": "diagnostics.variation",
    "widgets": "widgets",
}

__all__ = [
    "Adjustment",
    "Cancelled",
    "Contrast",
    "DigeError",
    "Effect",
    "Estimates",
    "Experiment",
    "Explorer",
    "FTest",
    "Family",
    "Method",
    "ModelFit",
    "Note",
    "Param",
    "Pipeline",
    "Result",
    "Scores",
    "SetScores",
    "Slope",
    "add_batch",
    "analyze",
    "bias_scores",
    "calibrate",
    "chain",
    "charts",
    "check_design",
    "check_samples",
    "checkpoint",
    "cluster",
    "compare",
    "compare_models",
    "effect",
    "enrichment",
    "evaluate_imputation",
    "example",
    "export",
    "gel_layout",
    "hookimpl",
    "io",
    "leave_one_out",
    "load",
    "marker_panel",
    "method",
    "methods",
    "model_matrix",
    "needs",
    "plan",
    "presets",
    "propose_design",
    "read",
    "read_scans",
    "recommend",
    "register",
    "replication",
    "save",
    "simulate",
    "slope",
    "spot_anova",
    "stats",
    "testing",
    "to_anndata",
    "trial",
    "variation",
    "widgets",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f".{_LAZY[name]}", __name__)
    return module if _LAZY[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
