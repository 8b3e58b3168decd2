import base64
import io

import numpy as np
from PIL import Image

from dige_widgets.charts.parts.gel_picture import picture_layer
from pictures import drawn, picture_of, scattered, study_at


def test_a_flipped_picture_lies_under_the_spots_in_the_datas_own_axes():
    spots = scattered(40)
    exp = study_at(*spots.T)
    assert picture_layer(exp) is None
    layer, across, down = picture_layer(exp.with_image(picture_of(drawn(spots * [0.2, -0.2] + [60, 370]))))
    shades = np.asarray(Image.open(io.BytesIO(base64.b64decode(layer.mark["url"].partition(",")[2]))))
    low, high = np.array([across, down]).T
    columns, rows = ((spots - low) / (high - low) * shades.shape[::-1]).astype(int).T
    assert shades[rows, columns].max() < np.median(shades) - 40
