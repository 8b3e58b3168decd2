"""A Python script that repeats an analysis."""

import base64
import os
import textwrap
from collections.abc import Iterable

from ..engine.pipeline import Pipeline, unchained
from ..engine.result.result import Result
from ..plugin.registry import NOTEBOOK, registry
from .files import Exported, FilePath, deliver, require_result
from .provenance import provenance_of
from .saved.archive import save, selected

_IMPORT = "import dige_widgets as dige"
_PRINT = """# A Windows console may lack some of the letters.
encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
print(str(result).encode(encoding, "replace").decode(encoding))
"""


def python(
    result: Result,
    path: FilePath | None = None,
    *,
    data: FilePath | None = None,
    selection: Iterable[object] | None = None,
) -> Exported:
    """Write a script that computes a result again, from the data as analysed: edits and omissions included.

    Parameters
    ----------
    result : Result
        The analysis to repeat.
    path : str or path, optional
        Where to write the script.
    data : str or path, optional
        A file written by `dige.save`, for the script to open. By default the script carries the data in
        its last lines, and so needs no other file.
    selection : iterable, optional
        Spots for the script to list as `selection`.

    Returns
    -------
    Exported
        The script's bytes.
    """
    require_result(result)
    versions = ", ".join(f"{name} {number}" for name, number in provenance_of(result).versions.items())
    comments = [f"Repeats a 2D-DIGE analysis that was made with {versions}."]
    notes = [
        f"The {stage.replace('_', ' ')} '{step.name}' was registered in a notebook: run that cell first."
        for stage, step in result.pipeline.steps.items()
        if step.plugin == NOTEBOOK
    ]
    analysis = result.pipeline.to_python().removeprefix(_IMPORT).strip()
    plugins = {link.plugin for step in result.pipeline.steps.values() for link in unchained(step)}
    imports = "\n".join(
        ["import sys\n", _IMPORT, *(f"import {name}" for name in sorted(plugins & registry().imported))]
    )
    if data is None:
        exp = result.experiment.with_image(None)
        if result.experiment.image:
            notes.append("The gel's picture is not in the script. A saved analysis keeps it.")
        bare = save(Result(experiment=exp, pipeline=Pipeline(), normalized=exp, prepared=exp))
        blocks = [
            f"import base64\n{imports}\n",
            f"def run(exp):\n{textwrap.indent(analysis, '    ')}\n    return result\n",
            "# The values, design, annotations, sets and proteins, packed as a saved analysis.\n"
            f'DATA = """\n{base64.encodebytes(bare).decode()}"""',
            "exp = dige.load(base64.b64decode(DATA)).experiment\nresult = run(exp)",
        ]
    else:
        blocks = [imports, f"exp = dige.load({os.fspath(data)!r}).experiment", analysis]
    if spots := selected(result, selection):
        blocks.append(f"selection = {list(spots)!r}")
    header = "\n".join(f"# {line}" for text in comments + notes for line in textwrap.wrap(_inert(text), 100))
    return deliver("\n\n".join([header, *blocks, _PRINT]).encode(), path, notes)


def _inert(text: str) -> str:
    """Text that cannot end a comment."""
    return "".join(character if character.isprintable() else " " for character in text)
