"""Scores `dige.read_scans` beside the plain baseline on simulated scans, and measures its time and memory.

    python benchmarks/scans.py [FIRST_SEED] [--no-baseline]

It runs the simulator, the score and the baseline in ../shared/scans.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from PIL import Image

import dige_widgets as dige

SHARED = Path(__file__).parents[2] / "shared"
sys.path.insert(0, str(SHARED / "scans"))
from score import score  # noqa: E402
from simulate import make  # noqa: E402

PATTERNS = {
    "drawn": None,
    **{name: SHARED / "real" / "leukemia" / f"{name}.png" for name in ("AML", "ALL", "CLL")},
    "prostate": SHARED / "real" / "prostate" / "gel.jpg",
}
SEEDS = 5
MEASURE = """
import resource, sys, time, dige_widgets as dige
start = time.perf_counter()
dige.read_scans(sorted(sys.argv[1:]), progress=False)
print(f"{time.perf_counter() - start:.1f} s, {resource.getrusage(0).ru_maxrss / 1e6:.2f} GB")
"""


def ours(folder):
    return dige.read_scans(folder / "scans", folder / "design.csv", progress=False)


def baseline(folder):
    subprocess.run([sys.executable, SHARED / "scans" / "baseline.py", folder], check=True)
    return dige.read(folder / "plain_volumes.csv", folder / "design.csv")


def growth(folder):
    """The first drawn study, enlarged and repeated."""
    for gels, size in ((6, (1250, 1000)), (6, (2500, 2000)), (12, (2500, 2000))):
        files = []
        for gel in range(gels):
            for dye in ("Cy2", "Cy3", "Cy5"):
                scan = Image.fromarray(
                    tifffile.imread(folder / "scans" / f"G{gel % 6 + 1:02}_{dye}.tif").astype("f4")
                )
                files.append(folder / f"G{gel + 1:02}_{dye}.tif")
                tifffile.imwrite(files[-1], np.asarray(scan.resize(size, Image.BILINEAR)).astype("u2"))
        done = subprocess.run(
            [sys.executable, "-c", MEASURE, *files], capture_output=True, text=True, check=True
        )
        print(f"{gels} gels of {size[0]} x {size[1]}: {done.stdout.strip()}")


def main():
    first = int(next((word for word in sys.argv[1:] if word.isdecimal()), 101))
    methods = [ours] if "--no-baseline" in sys.argv else [ours, baseline]
    with tempfile.TemporaryDirectory() as root:
        for pattern, picture in PATTERNS.items():
            if pattern == "prostate":  # a reduced colour picture, whose spots are under two pixels wide
                grey, picture = Image.open(picture).convert("L"), Path(root, "prostate.png")
                grey.resize((1000, 838), Image.BICUBIC).save(picture)
            rows = []
            for seed in range(first, first + SEEDS):
                make(folder := Path(root, f"{pattern}{seed}"), seed, picture)
                for method in methods:
                    start = time.perf_counter()
                    exp = method(folder)
                    rows.append(
                        {
                            pattern: method.__name__,
                            "seconds": time.perf_counter() - start,
                            **score(folder, exp),
                        }
                    )
            print(pd.DataFrame(rows).groupby(pattern, sort=False).mean().round(3).T, end="\n\n", flush=True)
        growth(Path(root, f"drawn{first}"))


if __name__ == "__main__":
    main()
