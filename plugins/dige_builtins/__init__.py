"""The built-in methods. An ordinary plugin: it uses only what `dige_widgets` offers to every plugin."""

from .adjusters import dige_adjusters
from .imputers import dige_imputers
from .models import dige_normalization_models
from .normalizers import dige_normalizers
from .presets import dige_presets
from .protein_tests import dige_protein_tests
from .set_tests import dige_set_tests

__all__ = [
    "dige_adjusters",
    "dige_imputers",
    "dige_normalization_models",
    "dige_normalizers",
    "dige_presets",
    "dige_protein_tests",
    "dige_set_tests",
]
