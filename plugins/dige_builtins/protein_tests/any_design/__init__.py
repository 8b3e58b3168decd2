"""`linear_model`: the terms that a design and its questions give, and the test on them."""

from .method import linear_model

METHODS = [linear_model]
