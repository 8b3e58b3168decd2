"""Files in: volumes, designs, protein sets, identifications and pictures, as labs save them."""

from .images import read_image
from .names import ROLES
from .previews import Preview, preview
from .reader import propose_design, read, read_proteins, read_sets
from .sources import Upload

__all__ = [
    "ROLES",
    "Preview",
    "Upload",
    "preview",
    "propose_design",
    "read",
    "read_image",
    "read_proteins",
    "read_sets",
]
