"""Smooth curves and surfaces."""
