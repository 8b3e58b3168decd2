"""Which proteins changed? 2D-DIGE statistics as plugins, with Jupyter widgets to compare them.

The public interface is the names in `__all__`, and in the `__all__` of the modules among them.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from . import needs, stats
from .analysis import analyze
from .design_check import check_design
from .errors import Cancelled, DigeError
from .experiment import Experiment
from .hookspecs import hookimpl
from .method_record import Method, method
from .model_fit import ModelFit
from .params import Param
from .pipeline import Pipeline
from .recommendation import presets, recommend
from .records import Adjustment, Contrast, Estimates, Family, Scores, SetScores
from .registry import methods, register
from .result import Result

if TYPE_CHECKING:
    from . import charts, export, io, testing, widgets
    from .comparison import compare
    from .diagnostics import bias_scores
    from .export.archive import load, save
    from .imputation_check import evaluate_imputation
    from .influence import leave_one_out
    from .io import propose_design, read
    from .layout import gel_layout
    from .model_comparison import compare_models
    from .planning import plan
    from .simulation import example, simulate
    from .spike_in import trial
    from .widgets import Explorer

__version__ = version("dige-widgets")

#: Loaded on first use, so that a script or a plugin does not wait for Altair and the widgets.
_LAZY = {
    "Explorer": "widgets",
    "bias_scores": "diagnostics",
    "charts": "charts",
    "compare": "comparison",
    "compare_models": "model_comparison",
    "evaluate_imputation": "imputation_check",
    "example": "simulation",
    "export": "export",
    "gel_layout": "layout",
    "io": "io",
    "leave_one_out": "influence",
    "load": "export.archive",
    "plan": "planning",
    "propose_design": "io",
    "read": "io",
    "save": "export.archive",
    "simulate": "simulation",
    "testing": "testing",
    "trial": "spike_in",
    "widgets": "widgets",
}

__all__ = [
    "Adjustment",
    "Cancelled",
    "Contrast",
    "DigeError",
    "Estimates",
    "Experiment",
    "Explorer",
    "Family",
    "Method",
    "ModelFit",
    "Param",
    "Pipeline",
    "Result",
    "Scores",
    "SetScores",
    "analyze",
    "bias_scores",
    "charts",
    "check_design",
    "compare",
    "compare_models",
    "evaluate_imputation",
    "example",
    "export",
    "gel_layout",
    "hookimpl",
    "io",
    "leave_one_out",
    "load",
    "method",
    "methods",
    "needs",
    "plan",
    "presets",
    "propose_design",
    "read",
    "recommend",
    "register",
    "save",
    "simulate",
    "stats",
    "testing",
    "trial",
    "widgets",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f".{_LAZY[name]}", __name__)
    return module if _LAZY[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return __all__
