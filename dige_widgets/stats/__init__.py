"""Arrays in, arrays out. Public, for plugin authors too."""

from .multiplicity import fdr_adjust, fold_change_interval
from .set_profiles import standardize_set_p

__all__ = [
    "fdr_adjust",
    "fold_change_interval",
    "standardize_set_p",
]
