"""Whether findings survive another pipeline, the loss of a gel, or a trial with planted changes."""
