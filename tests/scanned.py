"""Small simulated scans with what real ones have: edges, labels, tears, dye fronts, missing spots and other shapes."""

import io

import numpy as np
import pandas as pd
import tifffile

from dige_widgets.io import Upload

HEIGHT, WIDTH = 320, 400


class Study:
    """The first ten of 150 spots double in the treated samples. `extra` draws more, from a scan's places and a group."""

    def __init__(self, seed=0, gels=4, extra=None):
        rng = np.random.default_rng(seed)
        cells = rng.permutation(np.mgrid[45:285:16, 45:365:16].reshape(2, -1).T)[:150]
        self.places, self.heights = cells + rng.uniform(-3, 3, cells.shape), 2 ** rng.uniform(8.5, 13, 150)
        self.scans, self.on_gel, rows = {}, {}, []
        for number in range(gels):
            gel, (y, x) = f"G{number + 1}", self.places.T
            bend = rng.normal(0, 3, (2, 1)) * np.sin([x / 90, y / 70])
            self.on_gel[gel] = at = (
                np.array([y, x]) * rng.normal(1, 0.015, (2, 1)) + rng.normal(0, 5, (2, 1)) + bend
            ).T
            widths = rng.uniform(2, 2.8, (150, 2))
            groups = ["Pool", *["Control", "Treated"][:: 1 if number % 2 else -1]]
            for dye, group in zip(("Cy2", "Cy3", "Cy5"), groups):
                amounts = self.heights * rng.lognormal(0, 0.05, 150) / widths.prod(axis=1) * 5
                amounts[:10] *= {"Pool": 1.5, "Control": 1, "Treated": 2}[group]
                centres = at + rng.normal(0, 0.4, 2) * (dye != "Cy2")
                down, across = (
                    np.exp(-(((np.arange(side) - centres[:, [i]]) / widths[:, [i]]) ** 2) / 2)
                    for i, side in enumerate((HEIGHT, WIDTH))
                )
                picture = (down.T * amounts) @ across + 300 + (extra(centres, group) if extra else 0)
                picture[tuple(rng.integers(0, picture.shape, (20, 2)).T)] += 9000
                self.scans[f"{gel}_{dye}"] = picture + rng.normal(size=picture.shape) * np.sqrt(picture)
                rows.append((f"{gel}_{dye}", gel, dye, group))
        self.design = pd.DataFrame(rows, columns=["channel", "gel", "dye", "group"])

    def changed(self, gel, change):
        return {
            name: change(scan.copy()) if name.startswith(gel) else scan for name, scan in self.scans.items()
        }

    def files(self, scans=None):
        return [Upload(f"{name}.tif", tiff(scan)) for name, scan in (scans or self.scans).items()]


def blob(place, height, width, power=2):
    """A spot at (y, x), whose top is the flatter the higher `power` is."""
    y, x = np.ogrid[:HEIGHT, :WIDTH]
    return height * np.exp(-(np.hypot((y - place[0]) / width[0], (x - place[1]) / width[1]) ** power) / 2)


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, np.clip(pixels, 0, 65535).astype("u2"), photometric="minisblack", **options)
    return file.getvalue()
