"""Times the Explorer in real JupyterLab: python benchmarks/browser.py

Each time is also given as a ratio to a yardstick that takes turns with it: a cell that imports Altair and pandas.
"""

import compileall
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

import dige_widgets as dige
from dige_widgets.datasets.drawing import draw_gel

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import browsing
from support import ROOT

STUDIES = {
    "3,359 spots x 20 gels": "dige.example('two_groups')",
    "10,000 spots x 20 gels": "dige.simulate('dye_swap', spots=10_000, gels=20, missing=0.28)",
    "3,359 spots and a picture": "dige.example('two_groups').with_image(dige.io.read_image('gel.tif'))",
}
CHANGES = {
    "test": ("paired_t", "welch_t", "student_t", "protein_model"),
    "adjuster": ("by", "holm", "storey", "bh"),
}
_RUN_ALL = """async () => {
    const start = performance.now(), running = jupyterapp.commands.execute("notebook:run-all-cells");
    await (%s);
    return (performance.now() - start) / 1000;
}"""
_UNTIL = """new Promise((done, fail) => {
    setTimeout(() => fail(new Error("The chart did not come.")), 40_000);
    const look = () => (%s) ? requestAnimationFrame(done) : setTimeout(look, 5);
    look();
})"""
_VOLCANO = """document.querySelector('[data-id="results.volcano"]')"""
_BUSY = f"document.querySelector({browsing.BUSY!r})"
#: From the choice until the volcano is new, and until every chart is.
_CHANGE = f"""async ([stage, name]) => {{
    const old = {_VOLCANO}.dataset.version, list = document.querySelector(`.dige [data-id=${{stage}}]`);
    const start = performance.now();
    list.value = name;
    list.dispatchEvent(new Event("change"));
    await {_UNTIL % f"{_VOLCANO}.dataset.version !== old && {_VOLCANO}.ariaBusy === 'false'"};
    const first = performance.now();
    if ({_BUSY}) await {_UNTIL % f"!{_BUSY}"};
    return [first, performance.now()].map((time) => (time - start) / 1000);
}}"""


def write_picture(folder: Path) -> None:
    """A drawn 16-bit scan of 2,000 x 1,600 pixels, on which the example's spots can be placed."""
    exp = dige.example("two_groups")
    places = exp.coordinates()
    known = np.isfinite(places.sum(axis=1) + exp.intensity)
    pixels = 100 + [1800, 1400] * (places[known] - places[known].min(axis=0)) / np.ptp(places[known], axis=0)
    scan = draw_gel(np.random.default_rng(0), pixels, 2 ** exp.intensity[known], 2000, 1600)
    tifffile.imwrite(folder / "gel.tif", scan)
    assert exp.with_image(dige.io.read_image(folder / "gel.tif")).image.placement


def main() -> None:
    # pip compiles what it installs. In a checkout that may not write bytecode, every kernel would do it again.
    for package in ("dige_widgets", "plugins"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with (
        tempfile.TemporaryDirectory() as home,
        browsing.jupyter(Path(home)) as url,
        browsing.chromium() as browser,
    ):

        def fresh(name: str, cell: str, until: str) -> tuple[browsing.Visit, float]:
            """A new page and a new kernel, and the seconds from running the cell."""
            browsing.write_notebook(Path(home, "work", f"{name}.ipynb"), cell)
            visit = browsing.Visit(browser)
            visit.open_notebook(url(f"lab/workspaces/{name}/tree/{name}.ipynb"))
            visit.page.wait_for_timeout(3000)  # JupyterLab is still loading its extensions
            return visit, visit.page.evaluate(_RUN_ALL % until)

        def yardstick(name: str) -> float:
            visit, seconds = fresh(name, "import altair, pandas", "running")
            visit.close()
            browsing.end_kernels(url)
            return seconds

        write_picture(Path(home, "work"))
        yardsticks, rows = [], {}
        for i, (title, study) in enumerate(STUDIES.items()):
            times = rows[title] = {"First chart": []}
            for turn in range(3):
                yardsticks.append(yardstick(f"yardstick{i}{turn}"))
                visit, seconds = fresh(
                    f"study{i}{turn}",
                    f"import dige_widgets as dige\ndige.Explorer({study})",
                    _UNTIL % f"{_VOLCANO}?.querySelector('canvas')",
                )
                times["First chart"].append(seconds)
                visit.settle()
                visit.show_methods()
                for stage, names in CHANGES.items() if turn == 0 else ():
                    volcano, every = zip(*(visit.page.evaluate(_CHANGE, [stage, name]) for name in names))
                    times |= {
                        f"Another {stage}: the volcano": list(volcano),
                        f"Another {stage}: all four charts": list(every),
                    }
                visit.close()
                browsing.end_kernels(url)
    unit = statistics.median(yardsticks)
    print(f"Yardstick: {unit:.2f} s\n\n| Study | What | Seconds | Yardsticks |\n|---|---|--:|--:|")
    for title, times in rows.items():
        for what, taken in times.items():
            middle = statistics.median(taken)
            print(f"| {title} | {what} | {middle:.2f} (at most {max(taken):.2f}) | {middle / unit:.2f} |")


if __name__ == "__main__":
    main()
