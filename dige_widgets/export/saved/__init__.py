"""The saved analysis, and its format versions."""
