"""Linear models for every spot at once, with gaps, weights and random blocks."""
