"""Pictures of gels as arrays and records. Nothing here knows an experiment."""
