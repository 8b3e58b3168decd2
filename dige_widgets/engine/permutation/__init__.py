"""Repeats a protein test under rearranged labels."""

from .engine import Pass, Tally, Tested, permute

__all__ = ["Pass", "Tally", "Tested", "permute"]
