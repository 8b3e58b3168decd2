"""Protein sets and annotation tables."""
