"""Runs the example notebooks and stores their outputs: python examples/refresh.py [notebook ...]

A notebook whose outputs still hold is left as it is. tests/test_manual.py fails on one whose outputs do not.
"""

import base64
import copy
import io
import os
import re
import sys
import tempfile
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

import nbclient
import nbformat
import numpy as np
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
_WIDGET = "application/vnd.jupyter.widget-view+json"
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_INLINE_PICTURE = re.compile(r"data:image/png;base64,([\w+/=]+)")
#: The mean difference of two thumbnails, in shades out of 255, that another machine's fonts can cause.
_PICTURE_TOLERANCE = 3


def executed(stored: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A copy with new outputs, which are small and say nothing of this run or this machine."""
    notebook = copy.deepcopy(stored)
    with tempfile.TemporaryDirectory() as folder:
        options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
        client = nbclient.NotebookClient(
            notebook, timeout=300, resources={"metadata": {"path": folder}}, **options
        )
        with client.setup_kernel(env=_environment(folder)):
            for index, cell in enumerate(notebook.cells):
                client.execute_cell(cell, index, execution_count=client.code_cells_executed + 1)
    notebook.metadata = stored.metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            # A widget is of no use without its kernel. The static picture that follows it stays.
            cell.outputs = [output for output in cell.outputs if _WIDGET not in output.get("data", {})]
            for output in cell.outputs:
                _tidy(output.get("data", {}))
    return notebook


def _environment(folder: str) -> dict[str, str]:
    """The user's own settings must not change the outputs, and the run must leave nothing in their home."""
    return os.environ | dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"), folder)


def _tidy(data: dict[str, str]) -> None:
    if "text/html" in data:
        data["text/html"] = re.sub(r" dige-record-\w+", "", data["text/html"])
    if "image/png" in data:
        file = io.BytesIO()
        _opened(data["image/png"]).quantize(64, Image.Quantize.FASTOCTREE).save(file, "png", optimize=True)
        data["image/png"] = base64.b64encode(file.getvalue()).decode()


def _opened(png: str) -> Image.Image:
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGBA")
    return Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB")


def stale_cells(stored: nbformat.NotebookNode, fresh: nbformat.NotebookNode) -> list[str]:
    """The first line of each cell whose outputs differ by more than last digits and fonts."""
    return [
        old.source.partition("\n")[0]
        for old, new in zip(stored.cells, fresh.cells, strict=True)
        if not all(
            _same_output(*pair)
            for pair in zip_longest(old.get("outputs", []), new.get("outputs", []), fillvalue={})
        )
    ]


def _same_output(old: dict, new: dict) -> bool:
    first, second = (output.get("data") or {"text": output.get("text", "")} for output in (old, new))
    return first.keys() == second.keys() and all(
        (same_picture if kind == "image/png" else same_text)(first[kind], second[kind]) for kind in first
    )


def same_text(first: str, second: str) -> bool:
    """The same words and counts. A decimal number may differ by one in its last or its fifth digit."""
    pictures = [_INLINE_PICTURE.findall(text) for text in (first, second)]
    old, new = (_NUMBER.split(_INLINE_PICTURE.sub("", text)) for text in (first, second))
    return (
        old[::2] == new[::2]
        and all(map(_same_number, old[1::2], new[1::2]))
        and len(pictures[0]) == len(pictures[1])
        and all(map(same_picture, *pictures))
    )


def _same_number(first: str, second: str) -> bool:
    if first.isdigit() and second.isdigit():
        return first == second
    old, new = Decimal(first), Decimal(second)
    last_digit = Decimal(10) ** min(int(number.as_tuple().exponent) for number in (old, new))
    return abs(old - new) <= max(last_digit, old / 10_000)


def same_picture(first: str, second: str) -> bool:
    """Alike when seen from afar."""
    old, new = (
        np.asarray(_opened(png).resize((24, 24), Image.Resampling.BOX), float) for png in (first, second)
    )
    return bool(np.abs(old - new).mean() <= _PICTURE_TOLERANCE)


def main(paths: list[Path]) -> None:
    for path in paths:
        stored = nbformat.read(path, 4)
        fresh = executed(stored)
        if stale := stale_cells(stored, fresh):
            nbformat.write(fresh, path)
        print(f"{path.name}: {len(stale)} cells renewed, {path.stat().st_size // 1000} kB", flush=True)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or NOTEBOOKS)
