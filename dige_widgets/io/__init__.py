"""Files in: volumes, designs and protein sets, as labs save them."""

from .reader import Preview, Upload, preview, propose_design, read, read_sets

__all__ = ["Preview", "Upload", "preview", "propose_design", "read", "read_sets"]
