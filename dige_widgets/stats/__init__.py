"""Arrays in, arrays out. Public, for plugin authors too."""

from .linear.blocks import BlockFit, BlockModel, BlockResiduals, block_ratios
from .linear.correlation import consensus_correlation
from .linear.least_squares import LinearFit, LinearModel
from .linear.mixed import MixedFit, MixedModel, NotConverged, independent_columns
from .linear.weights import sample_weights
from .moderation.empirical_bayes import Moderated, moderate
from .moderation.student import t_evidence, t_p_value, treat_p_value
from .moderation.variances import SqueezedVariances, squeeze_variances
from .multiplicity import fdr_adjust, fold_change_interval
from .quantiles import column_quantiles, mean_of_seen, quantile_normalize
from .smoothing.loess import SpatialLoess, lowess
from .vsn import fit_vsn

__all__ = [
    "BlockFit",
    "BlockModel",
    "BlockResiduals",
    "LinearFit",
    "LinearModel",
    "MixedFit",
    "MixedModel",
    "Moderated",
    "NotConverged",
    "SpatialLoess",
    "SqueezedVariances",
    "block_ratios",
    "column_quantiles",
    "consensus_correlation",
    "fdr_adjust",
    "fit_vsn",
    "fold_change_interval",
    "independent_columns",
    "lowess",
    "mean_of_seen",
    "moderate",
    "quantile_normalize",
    "sample_weights",
    "squeeze_variances",
    "t_evidence",
    "t_p_value",
    "treat_p_value",
]
