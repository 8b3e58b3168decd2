"""Marker panels, and the replication of findings in new samples."""
