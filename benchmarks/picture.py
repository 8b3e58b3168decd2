"""How often the spots are placed on a picture, how often wrongly, and how long a large picture takes.

    python benchmarks/picture.py [cases; 0 for the times alone]

The pictures are drawn, and so simulated. Where `../shared/real` is present, the prostate gel is tried too.
"""

import io
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tifffile
from PIL import Image

import dige_widgets as dige
from dige_widgets.datasets.drawing import draw_gel
from dige_widgets.imaging.alignment import CONVINCING
from dige_widgets.imaging.placement import _peaks
from dige_widgets.imaging.shading import coded_levels

PROSTATE = Path(__file__).parents[2] / "shared" / "real" / "prostate"
DESIGN = pd.DataFrame({"gel": ["A", "B"], "group": ["a", "b"]}, index=["A", "B"])
#: A fit is right if no spot is further from its true place than this share of the picture's longer side.
RIGHT = 0.01


def study(positions):
    """The spots without their abundances, which would make the fit easier."""
    values = pd.DataFrame(1.0, range(len(positions)), DESIGN.index)
    return dige.Experiment(values, DESIGN, x=positions[:, 0], y=positions[:, 1])


def saved(pixels, format, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, format, **options)
    return dige.io.read_image(file.getvalue())


def pattern(rng, count):
    """Places in the unit square: crowded near the top, and partly in trains."""
    first = np.column_stack([rng.beta(1.6, 1.6, count), rng.beta(1.3, 2, count)])
    train = np.repeat(np.arange(count), rng.choice([1, 1, 1, 2, 3, 6], count))[:count]
    along = np.arange(count) - np.searchsorted(train, train)
    return first[train] - np.outer(along * rng.uniform(0.012, 0.025, count)[train], [1, 0.05])


def drawn_case(rng):
    """Positions, their true pixels, and a picture of any size, polarity, scale and mirroring."""
    width = int(rng.choice([400, 700, 1200]))
    size = np.array([width, int(width * rng.uniform(0.7, 1.2))])
    count = int(rng.choice([100, 300, 1000, 2000]))
    places = pattern(rng, count)
    share = rng.uniform(0.35, 1.1) * rng.uniform(0.8, 1, 2)
    pixels = (places * share + rng.uniform(0, 1, 2) * (1 - share)) * size
    # A third of the listed spots cannot be seen, and a third of the visible ones are not listed.
    visible, listed = rng.random((2, count)) < 0.67
    volumes = 2 ** rng.gamma(4, 0.7, count)
    counts = draw_gel(rng, pixels[visible], volumes[visible], *size)
    if rng.random() < 0.5:
        shades = (255 * np.exp(-(counts / np.quantile(counts, 0.98)))).astype(np.uint8)
        image = saved(shades, "JPEG", quality=80)
    else:
        image = saved(counts, "PNG", compress_level=1)
    positions = (places + rng.normal(0, 0.001, places.shape)) * [2000, rng.choice([1600, -1600])]
    return positions[listed], pixels[listed], image


def prostate_case(rng):
    """The real picture, stretched, cropped or framed, and mirrored, with all or some of its spots."""
    positions = pd.read_csv(PROSTATE / "prostate.txt", sep="\t")[["x", "y"]].to_numpy(float)
    positions = positions[rng.random(len(positions)) < rng.choice([1, 0.5])]
    picture = Image.open(PROSTATE / "gel.jpg")
    margins = (rng.uniform(-0.15, 0.3, 4) * np.tile(picture.size, 2)).astype(int)
    framed = Image.new("RGB", tuple(picture.size + margins[:2] + margins[2:]), "white")
    framed.paste(picture, tuple(margins[:2]))
    size = (np.array(framed.size) * rng.uniform(0.8, 3) * rng.uniform(0.8, 1, 2)).astype(int)
    pixels = (0.172 * positions + margins[:2] + 0.5) * size / framed.size - 0.5
    shades = np.array(framed.resize(tuple(size), Image.Resampling.BICUBIC))
    shades = 255 - shades if rng.random() < 0.5 else shades
    return positions * [1, rng.choice([1, -1])], pixels, saved(shades, "JPEG", quality=85)


def outcome(positions, pixels, image):
    placed = study(positions).with_image(image).image
    if placed.placement is None:
        return "not placed"
    error = np.linalg.norm(np.column_stack(placed.to_pixels(*positions.T)) - pixels, axis=1).max()
    return "right" if error < RIGHT * max(image.width, image.height) else "WRONG"


def accuracy(name, make, cases):
    rng = np.random.default_rng(0)
    outcomes, by_chance = [], []
    for _ in range(cases):
        positions, pixels, image = make(rng)
        outcomes.append(outcome(positions, pixels, image))
        others = pattern(rng, len(positions)) * 2000
        by_chance.append(_peaks(image).search(others).evidence)
    print(f"{name}: {pd.Series(outcomes).value_counts().to_dict()}")
    print(
        f"  with another gel's spots: {np.sum(np.array(by_chance) > CONVINCING)} of {cases} placed; "
        f"the evidence reached {max(by_chance):.1f}, and {CONVINCING:g} is needed"
    )


def large_scan():
    """A study, and its 4,000 x 3,000 16-bit picture."""
    rng = np.random.default_rng(0)
    exp = dige.simulate(spots=2000, gels=6)
    pixels = exp.coordinates("G01") * 1.75 + 150
    return exp, draw_gel(rng, pixels, 2 ** (exp.intensity - 14), 4000, 3000)


def speed():
    """From a file's bytes to what the browser gets, against inflating the same pixels from a PNG."""
    exp, counts = large_scan()
    tiff, png = io.BytesIO(), io.BytesIO()
    tifffile.imwrite(tiff, counts)
    Image.fromarray(counts).save(png, "PNG", compress_level=1)
    times = [time.process_time()]
    Image.open(png).load()
    times.append(time.process_time())
    image = dige.io.read_image(tiff.getvalue())
    times.append(time.process_time())
    assert exp.with_image(image).image.placement
    times.append(time.process_time())
    sent = coded_levels(image, 0, 0, 4000, 3000, 3)
    times.append(time.process_time())
    unit, *steps = np.diff(times)
    print(
        "4,000 x 3,000, 16 bits, CPU seconds: read {:.2f}, fit {:.2f}, shade {:.2f}; ".format(*steps)
        + f"in all {sum(steps) / unit:.1f} times decoding it as a PNG; {len(sent) / 1e6:.2f} MB sent"
    )


def in_browser():
    """Wall time in JupyterLab, from choosing the file until the picture is drawn, against the import cell."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import browsing

    with (
        TemporaryDirectory() as folder,
        browsing.jupyter(home := Path(folder)) as url,
        browsing.chromium() as browser,
    ):
        tifffile.imwrite(home / "scan.tif", large_scan()[1])
        cells = (
            "import time; start = time.time(); import dige_widgets.widgets; unit = time.time() - start",
            "dige_widgets.widgets.GelView(dige_widgets.simulate(spots=2000, gels=6))",
        )
        browsing.write_notebook(home / "work" / "gel.ipynb", *cells)
        visit = browsing.Visit(browser)
        visit.run_notebook(url("lab/tree/gel.ipynb"))
        start = time.perf_counter()
        visit["gel.picture.upload"].locator("input").set_input_files(home / "scan.tif")
        visit["gel.fitting.cancel"].or_(visit["gel.mark"]).first.wait_for()
        arrived = time.perf_counter()
        visit["gel.mark"].wait_for()
        visit.settle()
        shown = time.perf_counter() - arrived
        unit = float(visit.python("print(unit)"))
    print(
        f"In JupyterLab: {arrived - start:.2f} s to upload 24 MB, and {shown:.2f} s more until it is shown "
        f"({shown / unit:.2f} times the import cell)"
    )


if __name__ == "__main__":
    cases = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    if cases:
        accuracy("Drawn gels", drawn_case, cases)
    if cases and PROSTATE.exists():
        accuracy("The prostate gel", prostate_case, cases)
    speed()
    in_browser()
