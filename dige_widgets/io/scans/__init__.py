"""From a folder of scans to an experiment."""
