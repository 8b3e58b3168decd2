"""Checks of the samples, the normalization, the models and the imputation."""
