"""Permutations of a test. The code is in `engine.permutation`; its names have their public home here."""

from .engine.permutation import Pass, Tally, Tested, permute

__all__ = ["Pass", "Tally", "Tested", "permute"]
