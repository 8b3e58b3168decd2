"""Altair charts of results and data. No widget, no statistics."""

from .diagnostics.gel_panels import bias_map, dye_scatter, ma_plot, three_dye_plot
from .diagnostics.models import model_slopes, model_table, model_variances
from .diagnostics.normalization import bias_plot, box_plot, residual_plot, spread_plot
from .diagnostics.planning import imputation_errors, power_plot
from .diagnostics.quality import correlations, gaps, pca, spots_by_gels
from .diagnostics.robustness import (
    agreement_plot,
    influence_plot,
    overlap_plot,
    rank_plot,
    trial_plot,
    two_volcanoes,
)
from .diagnostics.samples import sample_checks
from .diagnostics.variation import gel_quality_plot, reference_plot, variation_plot
from .distributions import fold_changes, interval_lengths, interval_limits, p_histogram
from .enrichment import enrichment_plot
from .markers import panel_scores, panel_spots, replication_plot, roc_plot
from .panel import in_order, spot_panel
from .patterns import cluster_map, cluster_profiles, pca_loadings
from .results import gel_map, volcano, volcanoes
from .scans import alignment, montage, spot_surface
from .sets import depps_qq, set_null, set_profile
from .shared_calls import upset_plot
from .spots import protein_spots, spot_values, time_course
from .top_spots import forest, heat_map

__all__ = [
    "agreement_plot",
    "alignment",
    "bias_map",
    "bias_plot",
    "box_plot",
    "cluster_map",
    "cluster_profiles",
    "correlations",
    "depps_qq",
    "dye_scatter",
    "enrichment_plot",
    "fold_changes",
    "forest",
    "gaps",
    "gel_map",
    "gel_quality_plot",
    "heat_map",
    "imputation_errors",
    "in_order",
    "influence_plot",
    "interval_lengths",
    "interval_limits",
    "ma_plot",
    "model_slopes",
    "model_table",
    "model_variances",
    "montage",
    "overlap_plot",
    "p_histogram",
    "panel_scores",
    "panel_spots",
    "pca",
    "pca_loadings",
    "power_plot",
    "protein_spots",
    "rank_plot",
    "reference_plot",
    "replication_plot",
    "residual_plot",
    "roc_plot",
    "sample_checks",
    "set_null",
    "set_profile",
    "spot_panel",
    "spot_surface",
    "spot_values",
    "spots_by_gels",
    "spread_plot",
    "three_dye_plot",
    "time_course",
    "trial_plot",
    "two_volcanoes",
    "upset_plot",
    "variation_plot",
    "volcano",
    "volcanoes",
]
