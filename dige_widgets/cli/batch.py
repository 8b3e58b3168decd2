"""Analyse files, with no notebook.

Writes results.csv, pipeline.json, results.xlsx and report.html: all of them, or none.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from .. import export
from .._utils.progress import Progress, reporting, silent
from ..data.experiment import SCALES, Experiment
from ..engine.analysis import analyze
from ..engine.pipeline import Pipeline
from ..errors import DigeError
from ..export.files import write_all
from ..hookspecs import STAGES
from .methods import warn_of_broken_plugins

OUTPUTS = ("results.csv", "pipeline.json", "results.xlsx", "report.html")
_READING = ("scale", "standardized", "pool", "decimal", "encoding", "missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("volumes", nargs="+", type=Path, metavar="VOLUMES", help="the spot volumes: one file, or one a gel")
    add("--design", type=Path, metavar="FILE", help="the design, unless the volumes hold it")
    add("--sets", metavar="FILE", help="protein sets: a file, or the name of a column of the volumes")
    add("--pipeline", metavar="JSON", help="a pipeline.json (default: the one recommended for the design)")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write to; made if need be")
    add("--quiet", action="store_true", help="show no progress")

    add = parser.add_argument_group("reading (by default, told from the files)").add_argument
    add("--scale", choices=SCALES, help="what the values are")
    add("--standardized", action="store_true", help="the logged values are already divided by the pool")
    add("--pool", metavar="GROUP", default="auto", help="the group that is the internal standard")
    add("--no-pool", dest="pool", action="store_const", const=None, help="no group is")
    add("--sheet", metavar="NAME", help="the volumes' sheet in a workbook")
    add("--design-sheet", metavar="NAME", help="the design's sheet")
    add("--sets-sheet", metavar="NAME", help="the sets' sheet")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of text files, such as cp1252")
    add("--missing", action="append", metavar="MARK", help="a further mark for a gap; repeatable")
    add(
        "--column",
        action="append",
        type=_role,
        metavar="ROLE=NAME",
        help="as in spot='Master No.'; repeatable",
    )

    add = parser.add_argument_group("analysis (these override --pipeline)").add_argument
    for stage in STAGES:
        add(f"--{stage.replace('_', '-')}", metavar="NAME", help="a method from `dige methods`, or 'off'")
    add("--contrast", action="append", nargs=2, metavar=("A", "B"), help="A minus B; repeatable")
    add("--permutations", type=int, metavar="N", help="how many, for the methods that permute")
    add("--seed", type=int, metavar="N", help="of the permutations")
    add("--n-jobs", type=int, metavar="N", help="workers for permutations (default: every CPU)")


def _role(text: str) -> tuple[str, str | None]:
    role, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write ROLE=NAME, as in spot=ID, not '{text}'")
    return role, name or None


def run(arguments: argparse.Namespace) -> int:
    warn_of_broken_plugins()
    out = arguments.out
    _check_folder(out, [*arguments.volumes, arguments.design, arguments.sets])
    pipeline = None if arguments.pipeline is None else Pipeline.from_json(arguments.pipeline)
    named = {
        stage: None if name == "off" else name for stage in STAGES if (name := getattr(arguments, stage))
    }
    with reporting(sys.stderr.isatty()) as bar:
        progress = silent if arguments.quiet else _announcing(bar)
        progress("Reading", 0, 1)
        exp = _read(arguments)
        result = analyze(
            exp,
            pipeline,
            **named,
            contrasts=arguments.contrast,
            permutations=arguments.permutations,
            seed=arguments.seed,
            n_jobs=arguments.n_jobs,
            progress=progress,
        )
        progress("Writing the tables", 0, 1)
        table, workbook = export.csv(result), export.excel(result)
        report = export.report(result, progress=progress)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DigeError(
            f"The folder '{out}' cannot be made: {error.strerror}. Choose another --out."
        ) from None
    contents = (table, result.pipeline.to_json().encode(), workbook, report)
    write_all({out / name: content for name, content in zip(OUTPUTS, contents)})

    notes = [*result.notes, *table.notes, *workbook.notes, *report.notes]
    if arguments.sets and not result.pipeline.set_test:
        notes.append(
            "The sets were read but not tested. Choose a method with --set-test; `dige methods` lists them."
        )
    print(f"Pipeline: {result.pipeline}", *map(result.headline, result.contrasts or [None]), sep="\n")
    print(*(f"Note: {note}" for note in notes), f"Wrote {', '.join(OUTPUTS)} in {out}", sep="\n")
    return 0


def _read(arguments: argparse.Namespace) -> Experiment:
    from ..io import read

    options: dict[str, Any] = {name: getattr(arguments, name) for name in _READING}
    sheets = {"volumes": arguments.sheet, "design": arguments.design_sheet, "sets": arguments.sets_sheet}
    options["sheet"] = {kind: sheet for kind, sheet in sheets.items() if sheet} or None
    options["columns"] = dict(arguments.column) if arguments.column else None
    volumes = arguments.volumes if len(arguments.volumes) > 1 else arguments.volumes[0]
    return read(volumes, arguments.design, arguments.sets, **options)


def _check_folder(out: Path, inputs: list[Any]) -> None:
    """Refuse now what would otherwise fail, or destroy an input, after the long work."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise DigeError(f"'{nearest}' is not a folder that you can write to. Choose another --out.")
    outputs = {(out / name).resolve() for name in OUTPUTS}
    for given in filter(None, inputs):
        if Path(given).resolve() in outputs:
            raise DigeError(f"The results would overwrite your file '{given}'. Choose another --out.")


def _announcing(bar: Progress) -> Progress:
    """A line for each step as it starts, beside the bar that a terminal gets for the long ones."""
    seen = set()

    def progress(label: str, done: int, total: int) -> None:
        if label not in seen:
            seen.add(label)
            print(f"\r{label} ...".ljust(80) if sys.stderr.isatty() else f"{label} ...", file=sys.stderr)
        bar(label, done, total)

    return progress
