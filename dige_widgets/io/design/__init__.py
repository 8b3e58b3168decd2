"""Designs, and their match to the volumes."""
