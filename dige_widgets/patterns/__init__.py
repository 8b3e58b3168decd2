"""Patterns among spots and samples: clusters, and the spots behind the principal components."""
