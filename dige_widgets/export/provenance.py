"""Which software and which methods made a result, and the methods paragraph that says so."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from ..data.experiment import Experiment
from ..engine.pipeline import Step, unchained
from ..engine.result.result import Result
from ..errors import DigeError, listing, plural
from ..notes import MODEL, as_note
from ..plugin.method_record import sources_of
from ..plugin.registry import registry

_LIBRARIES = ("numpy", "scipy", "pandas")
#: A library that only some methods call. They say so by citing it.
_IF_CITED = "statsmodels"
_OPENINGS = {
    "normalizer": "Values were normalized with",
    "model": "Systematic effects were removed with",
    "imputer": "Missing values were imputed with",
    "test": "Spots were tested with",
    "adjuster": "Multiple testing was handled with",
    "set_test": "Protein sets were tested with",
}


@dataclass(frozen=True)
class Description:
    """What a method's record said of it when the analysis ran.

    Attributes
    ----------
    label, summary, citation : str
        As in `dige.Method`. The citation also has the sources of the options that were on.
    permutes : bool
        Whether it used the pipeline's permutations.
    """

    label: str
    summary: str = ""
    citation: str = ""
    permutes: bool = False


@dataclass(frozen=True)
class Provenance:
    """The software and the methods that made a result.

    Attributes
    ----------
    versions : dict
        The version of each package, by name.
    methods : dict
        A `Description` of each step, by stage.
    """

    versions: dict[str, str]
    methods: dict[str, Description]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SavedResult(Result):
    """A result from a saved file. It remembers what made it, whatever is installed now.

    Attributes
    ----------
    provenance : Provenance
        The software and the methods that made it.
    selection : tuple of str
        The spots that were selected when it was saved.
    """

    provenance: Provenance
    selection: tuple[str, ...] = ()


def provenance_of(result: Result) -> Provenance:
    if isinstance(result, SavedResult):
        return result.provenance
    steps, installed = result.pipeline.steps, registry().plugins
    versions = {"dige_widgets": version("dige-widgets")}
    used = [link.plugin for step in steps.values() for link in unchained(step)]
    versions |= {plugin: installed[plugin] for plugin in used if plugin in installed}
    versions |= {"Python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    methods = {stage: _described(stage, step) for stage, step in steps.items()}
    if any(_IF_CITED in method.citation for method in methods.values()):
        versions[_IF_CITED] = version(_IF_CITED)
    return Provenance(versions, methods)


def _described(stage: str, step: Step) -> Description:
    try:
        method = step.method(stage)
    except DigeError:
        return Description(step.name)
    return Description(
        method.label, method.summary, sources_of(method, step.params), method.tally is not None
    )


def methods_paragraph(result: Result) -> tuple[str, list[str]]:
    """A draft for a paper's methods section, and the references that its numbers stand for."""
    made, pipeline = provenance_of(result), result.pipeline
    # Without a test, the adjuster and the set test have nothing to work on.
    idle = () if pipeline.test else ("adjuster", "set_test")
    ran = {stage: method for stage, method in made.methods.items() if stage not in idle}
    references = list(dict.fromkeys(line for method in ran.values() for line in method.citation.splitlines()))
    sentences = list(_study(result.experiment))
    if not pipeline.normalizer:
        sentences.append("Values were analysed on the log2 scale, with no normalizer.")
    for stage, method in ran.items():
        sentences.append(_step(stage, pipeline.steps[stage], method, references))
        if stage == "test":
            sentences += [note for note in result.notes if as_note(note).code == MODEL]
    if result.contrasts:
        sentences += _conclusion(result)
    if any(method.permutes for method in ran.values()):
        sentences.append(
            f"Null distributions came from up to {pipeline.permutations:,} permutations (seed {pipeline.seed})."
        )
    # Files of format version 1 list statsmodels whether or not it ran.
    unused = () if _IF_CITED in " ".join(references) else (_IF_CITED,)
    software = [f"{name} {number}".strip() for name, number in made.versions.items() if name not in unused]
    sentences.append(f"The analysis used {', '.join(software)}.")
    return " ".join(sentences), references


def _step(stage: str, step: Step, method: Description, references: list[str]) -> str:
    settings = ", ".join([step.name, *(f"{name} = {value}" for name, value in step.params.items())])
    numbers = sorted(references.index(line) + 1 for line in method.citation.splitlines())
    cited = f" {numbers}" if numbers else ""
    summary = method.summary
    if summary and not summary.rstrip("\"'”’)").endswith((".", "?", "!")):
        summary += "."
    return f"{_OPENINGS[stage]} “{method.label}” ({settings}){cited}. {summary}".strip()


def _study(exp: Experiment) -> Iterator[str]:
    info, own = exp.design_info, ~exp.is_pool
    groups = exp.labels("group")
    sizes = "; ".join(
        f"{group}, n = {len(set(info.samples[own & (groups == group)]))}" for group in exp.groups
    )
    samples, channels = len(set(info.samples[own])), int(own.sum())
    repeats = f" run in {channels:,} channels" if samples < channels else ""
    pool = {
        "present": f" and a pooled internal standard on {plural(int(exp.is_pool.sum()), 'gel')}",
        "subtracted": ", as ratios to a pooled internal standard",
        "absent": "",
    }[exp.pool]
    yield (
        f"The data comprised {plural(len(exp.spots), 'spot')} on {plural(len(exp.gels), 'gel')}, with "
        f"{plural(samples, 'sample')} ({sizes}){repeats}{pool}; "
        f"{np.isnan(exp.matrix).mean():.1%} of the values were missing."
    )
    for column, role in info.structure.items():
        if role == "subject":
            yield f"The samples came from {plural(len(set(info.subjects[own])), 'subject')}."
        elif role == "batch":
            yield f"They were run in {len(set(info.batches[own]))} batches."
        elif role in ("time", "factor"):
            yield f"The factor {column} had the levels {listing(exp.levels(column), 30)}."


def _conclusion(result: Result) -> Iterator[str]:
    """The filters and the rule for a call, in the order that they were applied."""
    pipeline = result.pipeline
    if pipeline.min_present:
        yield (
            f"Spots seen in fewer than {100 * pipeline.min_present:g}% of the samples were left out before "
            "the adjustment."
        )
    rate = "" if result.error_rate.endswith(" p") else f", which bounds the {result.error_rate}"
    kind = "unadjusted" if result.error_rate == "unadjusted p" else "adjusted"
    yield (
        f"Each comparison ({listing(result.contrasts, 30)}) was treated separately, and a spot was "
        f"called changed at an {kind} p-value of at most {result.alpha:g}{rate}."
    )
    if (pipeline.min_fold or 1) > 1 and result.table["log2_fc"].notna().any():
        yield (
            f"Of these, calls with an estimated fold change below {pipeline.min_fold:g} in either direction "
            "were then dropped."
        )
    if len(identified := result.experiment.proteins):
        yield (
            f"Proteins were identified in {plural(identified['spot'].nunique(), 'spot')}. A protein was tested "
            "on the mean of its spots, and for differences between the changes of its spots, each with the "
            "Benjamini-Hochberg adjustment."
        )
