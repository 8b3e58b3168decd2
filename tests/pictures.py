"""Small drawn gels and studies of their spots."""

import io

import numpy as np
import pandas as pd
from PIL import Image

import dige_widgets as dige
from dige_widgets.datasets.drawing import draw_gel

DESIGN = pd.DataFrame({"gel": ["A", "B"], "group": ["a", "b"]}, index=["A", "B"])


def study_at(x, y):
    """Spots '0', '1', ... at these positions, all equally abundant."""
    return dige.Experiment(pd.DataFrame(1000.0, range(len(x)), DESIGN.index), DESIGN, x=x, y=y)


def scattered(count=120, seed=0):
    return np.random.default_rng(seed).uniform(0, 1, (count, 2)) * [2000, 1600]


def drawn(pixels, width=500, height=400):
    rng = np.random.default_rng(0)
    return draw_gel(rng, pixels, rng.lognormal(0, 0.8, len(pixels)), width, height)


def file_of(pixels, format="PNG", **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return file.getvalue()


def picture_of(pixels):
    return dige.io.read_image(dige.io.Upload("gel.png", file_of(pixels, compress_level=1)))


def placed_at(exp, gel=None):
    return np.column_stack(exp.image.to_pixels(*exp.coordinates(gel).T))
