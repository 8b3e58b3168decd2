"""Empirical Bayes moderation of the spots' variances."""
