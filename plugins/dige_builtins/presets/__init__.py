"""Each paper's own analysis, as a ready-made pipeline."""

import dige_widgets as dige


@dige.method(name="Fernández 2008")
def fernandez_2008(exp: dige.Experiment) -> dige.Pipeline:
    """A mixed model of all spots removes the gels' and dyes' effects, and each spot's residuals are then tested."""
    return dige.Pipeline(normalizer="log2", model="m6", test="protein_model", adjuster="none")


@dige.method(name="Jung 2005")
def jung_2005(exp: dige.Experiment) -> dige.Pipeline:
    """Variance stabilization, nearest-neighbour imputation and an analysis of variance for a time course."""
    return dige.Pipeline(normalizer="vsn", imputer="knn", test="split_plot", adjuster="none")


@dige.method(name="Jung 2009")
def jung_2009(exp: dige.Experiment) -> dige.Pipeline:
    """Welch's t-test, with confidence intervals that are adjusted for multiple testing."""
    return dige.Pipeline(normalizer="decyder_pool", test=("welch_t", {"min_n": 5}), adjuster="by")


@dige.method(name="Kultima 2006")
def kultima_2006(exp: dige.Experiment) -> dige.Pipeline:
    """Spatial and quantile normalization, a moderated t-test, and a false discovery rate from permutations."""
    return dige.Pipeline(
        normalizer="sc_2d_quantile",
        test=("moderated_t", {"pool": "channel", "min_df": 11}),
        adjuster=("permutation_fdr", {"alpha": 0.3}),
        set_test="depps" if dige.needs.SETS.met(exp) else None,
    )


@dige.hookimpl
def dige_presets() -> list[dige.Method]:
    return [fernandez_2008, jung_2005, jung_2009, kultima_2006]
