"""The contracts of readers, checks, charts and presets."""

from collections.abc import Iterator
from functools import cache

from ..data.experiment import Experiment
from ..engine.analysis import analyze
from ..engine.extensions import run_chart, run_check, run_preset
from ..engine.pipeline import unchained
from ..engine.result.result import Result
from ..errors import DigeError
from ..io.reader import propose_design
from ..io.sources import Upload, run_reader
from ..plugin.problems import plugin_errors
from ..plugin.registry import registry
from .studies import designs, study
from .subject import Subject

#: Files that no lab's reader should take for its own, or fail on.
_FOREIGN = (
    Upload("empty.txt", b""),
    Upload("letter.txt", b"Two lines of prose,\nand no table.\n"),
    Upload("picture.png", b"\x89PNG\r\n\x1a\n" + bytes(range(255, -1, -1))),
    Upload("volumes.csv", b"spot,G1 Cy3,G1 Cy5\n1,1200,1300\n2,560,480\n"),
    Upload("volumes.xlsx", b"PK\x03\x04\xff\xfe"),
)


def reader_faults(subject: Subject, sample: Upload | None) -> Iterator[str]:
    method = subject.method
    for upload in _FOREIGN:
        try:
            with plugin_errors(method):
                if run_reader(method, upload) is not None:
                    yield f"It takes '{upload.name}', which is not its kind of file. Return None for such files."
        except DigeError as error:
            yield f"{subject.failure(error)} (With '{upload.name}'. Return None for files of other kinds.)"
    if sample:
        with plugin_errors(method):
            table = run_reader(method, sample)
        if table is None:
            yield f"It does not take its own sample '{sample.name}'."
        else:
            propose_design(table)


def study_faults(subject: Subject, like: Experiment | None) -> Iterator[str]:
    """Those of a check, a chart or a preset, on each design that meets its needs."""
    method = subject.method
    studies = {"the given design": study(like.design, like.pool_label)} if like else _studies()
    check = {"check": _check, "chart": _chart, "preset": _preset}[method.kind]
    found: dict[str, list[str]] = {}
    for name, exp in studies.items():
        try:
            with plugin_errors(method):
                faults = [] if method.refusal(exp, subject.parameters) else list(check(subject, exp))
        except DigeError as error:
            faults = [subject.failure(error)]
        for fault in faults:
            found.setdefault(fault, []).append(name)
    yield from (f"{fault} (With {'; '.join(names)}.)" for fault, names in found.items())


@cache
def _studies() -> dict[str, Experiment]:
    return {name: study(design) for name, design in designs().items()}


@cache
def _result(exp: Experiment) -> Result:
    return analyze(exp, progress=False)


def _check(subject: Subject, exp: Experiment) -> Iterator[str]:
    yield from subject.run(lambda method, _, given: run_check(method, given), exp)


def _chart(subject: Subject, exp: Experiment) -> Iterator[str]:
    result = _result(exp)
    table = result.table.copy()
    for contrast in result.contrasts:
        run_chart(subject.method, result, contrast)
    if not result.table.equals(table):
        _result.cache_clear()
        yield "It changes the result's table. Work on a copy."


def _preset(subject: Subject, exp: Experiment) -> Iterator[str]:
    pipeline = yield from subject.run(lambda method, _, given: run_preset(method, given), exp)
    # A design may well refuse a preset, and the Explorer then says why. A misspelt name is the preset's own fault.
    for stage, step in pipeline.steps.items() if pipeline else ():
        for link in unchained(step):
            known = (
                subject.siblings
                if subject.siblings and subject.siblings.has(stage, link.name)
                else registry()
            )
            known.get(stage, link.name).parameters(link.params)
    if pipeline and not pipeline.test:
        yield "Its pipeline has no test. A Pipeline leaves out every stage that it does not name."
