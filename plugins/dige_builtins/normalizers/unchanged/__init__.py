"""`unchanged_spots`: a smoother, the search for the spots that did not change, and the normalizer that joins them."""

from .method import unchanged_spots

METHODS = [unchanged_spots]
