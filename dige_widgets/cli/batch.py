"""Analyse files, with no notebook.

Writes results.csv, pipeline.json, results.xlsx and report.html; with identifications also
results-proteins.csv, and with a picture results-gel-1.png and so on, one for each contrast.
It writes all of them, or none.
"""

import argparse
import os
import re
import sys
from pathlib import Path

from .. import export
from .._utils.paths import refuse_overwriting, user_path
from .._utils.progress import Progress, reporting, silent
from ..engine.analysis import analyze
from ..engine.pipeline import Pipeline
from ..engine.result.readable import protein_headline
from ..engine.result.result import Result
from ..errors import DigeError
from ..export.files import Exported, write_all
from ..export.shown import parted_notes
from ..gel.frame import is_placed
from ..hookspecs import STAGES
from .inputs import add_inputs, given_files, read_inputs
from .methods import warn_of_broken_plugins
from .questions import add_questions
from .wording import in_flags, printable

OUTPUTS = ("results.csv", "pipeline.json", "results.xlsx", "report.html")
#: The files that only some runs write. One from an earlier run is removed, lest it pass for this run's.
_OPTIONAL = re.compile(r"results-(package\.zip|proteins\.csv|gel-\d+\.png)")
_SETTINGS = ("permutations", "seed", "min_fold", "min_present", "n_jobs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add = parser.add_argument
    add(
        "--pipeline",
        type=user_path,
        metavar="JSON",
        help="a pipeline.json (default: the one recommended for the design)",
    )
    add("--out", type=user_path, required=True, metavar="DIR", help="the folder to write to; made if need be")
    add(
        "--package",
        action="store_true",
        help="also write results-package.zip, with figures and texts for a manuscript",
    )
    add("--title", metavar="TEXT", default="", help="the study's title, for the report")
    add("--quiet", action="store_true", help="show no progress")

    add_questions(
        parser.add_argument_group("questions (repeatable; by default, the design's own)").add_argument
    )

    add = parser.add_argument_group("analysis (these and the questions override --pipeline)").add_argument
    for stage in STAGES:
        add(f"--{stage.replace('_', '-')}", metavar="NAME", help="a method from `dige methods`, or 'off'")
    add(
        "--min-fold",
        type=float,
        metavar="FOLD",
        help="a changed spot also needs this fold change, such as 1.5",
    )
    add("--min-present", type=float, metavar="SHARE", help="test only spots in this share of samples, as 0.7")
    add("--permutations", type=int, metavar="N", help="how many, for the methods that permute")
    add("--seed", type=int, metavar="N", help="of the permutations")
    add("--n-jobs", type=int, metavar="N", help="workers for permutations (default: every CPU)")


def run(arguments: argparse.Namespace) -> int:
    warn_of_broken_plugins()
    out = arguments.out
    _check_folder(out, [*given_files(arguments), *filter(None, [arguments.pipeline])])
    pipeline = None if arguments.pipeline is None else Pipeline.from_json(arguments.pipeline)
    steps = {stage: getattr(arguments, stage) for stage in STAGES}
    choices = {stage: None if name == "off" else name for stage, name in steps.items() if name}
    choices |= {name: getattr(arguments, name) for name in _SETTINGS}
    choices["contrasts"] = arguments.asked and [asked.question() for asked in arguments.asked]
    with reporting(sys.stderr.isatty()) as bar:
        progress = silent if arguments.quiet else _announcing(bar)
        progress("Reading", 0, 1)
        result = analyze(read_inputs(arguments, progress), pipeline, **choices, progress=progress)
        result = result.with_description(title=arguments.title)
        files = _files(result, progress)
        if arguments.package:
            files["results-package.zip"] = export.package(result, progress=progress)
    _write(out, files)

    notes = [note for file in files.values() for note in file.notes]
    if arguments.sets and not result.pipeline.set_test:
        notes.append(
            "The sets were read but not tested. Choose a method with --set-test; `dige methods` lists them."
        )
    _tell(result, notes)
    print(f"Wrote {', '.join(files)} in {out}")
    return 0


def _files(result: Result, progress: Progress) -> dict[str, Exported]:
    progress("Writing the tables", 0, 1)
    table, workbook = export.csv(result), export.excel(result)
    report = export.report(result, progress=progress)
    files = dict(zip(OUTPUTS, (table, Exported(result.pipeline.to_json().encode()), workbook, report)))
    if len(result.proteins):
        files["results-proteins.csv"] = export.csv(result.proteins)
    if is_placed(result.experiment):
        contrasts = result.contrasts or [None]
        for i, contrast in enumerate(contrasts):
            progress("Drawing the gel", i, len(contrasts))
            try:
                files[f"results-gel-{i + 1}.png"] = export.gel_figure(result, contrast=contrast, format="png")
            except DigeError as error:  # it costs only this figure
                report.notes += (f"The picture of the gel was left out. {error}",)
    return files


def _write(out: Path, files: dict[str, Exported]) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        earlier = [path for path in out.iterdir() if _OPTIONAL.fullmatch(path.name)]
    except OSError as error:
        raise DigeError(
            f"The folder '{out}' cannot be made: {error.strerror}. Choose another --out.",
            code="output.not_writable",
        ) from None
    write_all(dict.fromkeys(earlier) | {out / name: content for name, content in files.items()})


def _tell(result: Result, further: list[str]) -> None:
    """Print the cautions, the findings and the other notes, each as a paragraph."""
    cautions, notes = parted_notes(result)
    findings = [f"Pipeline: {result.pipeline}", *map(result.headline, result.contrasts or [None])]
    if len(result.proteins):
        findings += [protein_headline(result, contrast) for contrast in result.contrasts]
    paragraphs = (
        [f"Caution: {in_flags(text)}" for text in cautions],
        findings,
        [f"Note: {in_flags(note)}" for note in dict.fromkeys([*notes, *further])],
    )
    for lines in filter(None, paragraphs):
        print(*map(printable, lines), sep="\n", end="\n\n")


def _check_folder(out: Path, inputs: list[Path]) -> None:
    """Refuse now what would otherwise fail, or destroy an input, after the long work."""
    nearest = next((folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder)), out)
    if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK):  # noqa: PTH112
        raise DigeError(
            f"'{nearest}' is not a folder that you can write to. Choose another --out.",
            code="output.not_writable",
        )
    optional = [path.name for path in out.glob("results-*") if _OPTIONAL.fullmatch(path.name)]
    refuse_overwriting([out / name for name in (*OUTPUTS, *optional)], inputs)


def _announcing(bar: Progress) -> Progress:
    """A line for each step as it starts, beside the bar that a terminal gets for the long ones."""
    seen = set()

    def progress(label: str, done: int, total: int) -> None:
        if label not in seen:
            seen.add(label)
            print(f"\r{label} ...".ljust(80) if sys.stderr.isatty() else f"{label} ...", file=sys.stderr)
        bar(label, done, total)

    return progress
