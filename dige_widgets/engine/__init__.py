"""From an experiment and a pipeline to a result."""
