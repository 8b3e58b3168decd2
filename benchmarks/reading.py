"""How long `dige.read` takes for a 50 MB CSV, beside `pandas.read_csv` of the same file, and how much memory.

    python benchmarks/reading.py [--repeats 3]

The files are simulated: 60 gels with three dyes, and 3% gaps. Times are CPU seconds, the least of the repeats,
taken in turns in one process. Memory is the peak of a new process that imports the package and reads the file.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import dige_widgets as dige

GELS, DYES = 60, ("Cy2", "Cy3", "Cy5")
# Linux's own record of the peak. The resource module's would start at the size of the parent process.
PEAK = """
import re, sys, dige_widgets as dige
dige.read(*sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def design() -> pd.DataFrame:
    gels = np.repeat([f"G{gel + 1:02}" for gel in range(GELS)], 3)
    groups = ["Pool", "Control", "Treated", "Pool", "Treated", "Control"] * (GELS // 2)
    return pd.DataFrame({"gel": gels, "dye": DYES * GELS, "group": groups})


def volumes(n_spots: int) -> np.ndarray:
    random = np.random.default_rng(0)
    values = 2 ** (random.normal(15, 2, (n_spots, 1)) + random.normal(0, 0.3, (n_spots, 3 * GELS)))
    return np.where(random.random(values.shape) < 0.03, np.nan, values)


def long_table(n_spots: int, digits: int = 1) -> pd.DataFrame:
    """Each gel has its own places for the spots."""
    random = np.random.default_rng(1)
    rows = design().loc[np.arange(3 * GELS).repeat(n_spots), ["gel", "dye"]]
    rows.insert(0, "spot", np.tile(np.arange(1, n_spots + 1), 3 * GELS))
    rows["volume"] = volumes(n_spots).T.ravel().round(digits)
    for axis in "xy":
        places = random.uniform(0, 2000, n_spots) + random.normal(0, 2, (GELS, n_spots))
        rows[axis] = places.repeat(3, axis=0).ravel().round(digits)
    return rows


def wide_table(n_spots: int) -> pd.DataFrame:
    names = design()["gel"] + " " + design()["dye"]
    spots = pd.RangeIndex(1, n_spots + 1, name="spot")
    return pd.DataFrame(volumes(n_spots).round(2), spots, names).reset_index()


#: Each file's table, and how it is written.
FILES: dict[str, tuple[Callable[[], pd.DataFrame], dict[str, str]]] = {
    "Long, with x and y": (partial(long_table, 8300), {}),
    "Long, semicolons and decimal commas": (partial(long_table, 8300), {"sep": ";", "decimal": ","}),
    "Long, numbers of 16 digits": (partial(long_table, 4300, 12), {}),
    "Wide": (partial(wide_table, 31_000), {}),
}


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print("| CSV file | Size | `dige.read` | `pandas.read_csv` | Ratio | Memory |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path, plan = Path(folder, "volumes.csv"), Path(folder, "design.csv")
        design().to_csv(plan, index=False)
        for name, (table, dialect) in FILES.items():
            table().to_csv(path, index=False, **dialect)
            readers = (partial(dige.read, path, plan), partial(pd.read_csv, path, **dialect))
            ours, theirs = np.min([list(map(seconds, readers)) for _ in range(repeats)], axis=0)
            kilobytes = int(subprocess.check_output([sys.executable, "-c", PEAK, path, plan]))
            print(
                f"| {name} | {path.stat().st_size / 1e6:.0f} MB | {ours:.2f} s | {theirs:.2f} s | "
                f"{ours / theirs:.1f} | {kilobytes * 1024 / 1e6:.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
