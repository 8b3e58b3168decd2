"""Takes the manual's screenshots in real JupyterLab: python docs/screenshots.py"""

import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from PIL import Image  # noqa: E402

import browsing  # noqa: E402
from scanned import Study  # noqa: E402


def shoot(visit: browsing.Visit, name: str, id: str = "Explorer", height: int = 760) -> None:
    path = ROOT / "docs" / "images" / f"{name}.png"
    visit[id].screenshot(path=path)
    picture = Image.open(path).convert("RGB")
    picture.crop((0, 0, picture.width, min(height, picture.height))).quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        browsing.jupyter(home := Path(folder)) as url,
        browsing.chromium() as browser,
    ):
        cell = "import dige_widgets as dige\nexplorer = dige.Explorer(dige.example('gel'))\nexplorer"
        browsing.write_notebook(home / "work" / "tutorial.ipynb", cell)
        visit = browsing.Visit(browser, 1500, 2600)
        visit.run_notebook(url("lab/tree/tutorial.ipynb"))
        shoot(visit, "explorer")
        visit.click("tab.Export")
        visit.click("export.figures")
        shoot(visit, "figure", "export.figures.section", 900)
        visit.click("tab.Data")
        shoot(visit, "data")
        study = Study()
        for file in study.files():
            (home / file.name).write_bytes(file.content)
        study.design.to_csv(home / "design.csv", index=False)
        visit.upload("scans", home / "design.csv", *(home / file.name for file in study.files()))
        visit.click("tab.Scans")
        shoot(visit, "scans")
