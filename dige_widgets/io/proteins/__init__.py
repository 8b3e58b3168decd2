"""Protein identifications."""
