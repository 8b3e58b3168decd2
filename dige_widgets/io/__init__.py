"""Files in: volumes, designs and protein sets, as labs save them."""

from .images import read_image
from .names import ROLES
from .previews import Preview, preview
from .reader import propose_design, read, read_sets
from .sources import Upload

__all__ = ["ROLES", "Preview", "Upload", "preview", "propose_design", "read", "read_image", "read_sets"]
