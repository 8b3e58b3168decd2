"""Arrays in, arrays out. Public, for plugin authors too."""

from .correlation import consensus_correlation
from .empirical_bayes import moderate
from .linear import LinearFit, LinearModel
from .multiplicity import fdr_adjust, fold_change_interval
from .set_profiles import standardize_set_p
from .student import t_evidence, t_p_value

__all__ = [
    "LinearFit",
    "LinearModel",
    "consensus_correlation",
    "fdr_adjust",
    "fold_change_interval",
    "moderate",
    "standardize_set_p",
    "t_evidence",
    "t_p_value",
]
