"""Which software and which methods made a result, and the methods paragraph that says so."""

import platform
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version

import numpy as np

from ..data.experiment import Experiment
from ..engine.pipeline import Step
from ..engine.result import Result
from ..errors import DigeError, listing, plural
from ..plugin.registry import registry

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels")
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
    """What a method's record said of it."""

    label: str
    summary: str = ""
    citation: str = ""
    permutes: bool = False


@dataclass(frozen=True)
class Provenance:
    versions: dict[str, str]
    #: By stage.
    methods: dict[str, Description]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SavedResult(Result):
    """A result from a saved file. It remembers what made it, whatever is installed now."""

    provenance: Provenance
    #: The spots that were selected when it was saved.
    selection: tuple[str, ...] = ()


def provenance_of(result: Result) -> Provenance:
    if isinstance(result, SavedResult):
        return result.provenance
    steps, installed = result.pipeline.steps, registry().plugins
    versions = {"dige_widgets": version("dige-widgets")}
    versions |= {step.plugin: installed[step.plugin] for step in steps.values() if step.plugin in installed}
    versions |= {"Python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    return Provenance(versions, {stage: _described(stage, step) for stage, step in steps.items()})


def _described(stage: str, step: Step) -> Description:
    try:
        method = step.method(stage)
    except DigeError:
        return Description(step.name)
    return Description(method.label, method.summary, method.citation, method.tally is not None)


def methods_paragraph(result: Result) -> tuple[str, list[str]]:
    """A draft for a paper's methods section, and the references that its numbers stand for."""
    made, pipeline = provenance_of(result), result.pipeline
    references = list(dict.fromkeys(line for m in made.methods.values() for line in m.citation.splitlines()))
    sentences = [_study(result.experiment)]
    if not pipeline.normalizer:
        sentences.append("Values were analysed on the log2 scale, with no normalizer.")
    for stage, step in pipeline.steps.items():
        method = made.methods[stage]
        settings = ", ".join([step.name, *(f"{name} = {value}" for name, value in step.params.items())])
        numbers = sorted(references.index(line) + 1 for line in method.citation.splitlines())
        cited = f" {numbers}" if numbers else ""
        summary = method.summary.rstrip(".")
        sentences.append(
            f"{_OPENINGS[stage]} “{method.label}” ({settings}){cited}." + (f" {summary}." if summary else "")
        )
    if result.contrasts:
        rate = "" if result.error_rate.endswith(" p") else f", which bounds the {result.error_rate}"
        kind = "unadjusted" if result.error_rate == "unadjusted p" else "adjusted"
        sentences.append(
            f"Each comparison ({listing(result.contrasts, 30)}) was treated separately, and a spot was "
            f"called changed at an {kind} p-value of at most {result.alpha:g}{rate}."
        )
    if any(method.permutes for method in made.methods.values()):
        sentences.append(
            f"Null distributions came from up to {pipeline.permutations:,} permutations (seed {pipeline.seed})."
        )
    software = ", ".join(f"{name} {number}".strip() for name, number in made.versions.items())
    return " ".join([*sentences, f"The analysis used {software}."]), references


def _study(exp: Experiment) -> str:
    sizes = Counter(exp.labels("group")[~exp.is_pool])
    groups = "; ".join(f"{group}, n = {sizes[group]}" for group in exp.groups)
    pool = {
        "present": f" and a pooled internal standard on {plural(int(exp.is_pool.sum()), 'gel')}",
        "subtracted": ", as ratios to a pooled internal standard",
        "absent": "",
    }[exp.pool]
    return (
        f"The data comprised {plural(len(exp.spots), 'spot')} on {plural(len(exp.gels), 'gel')}, with "
        f"{plural(sizes.total(), 'sample channel')} ({groups}){pool}; "
        f"{np.isnan(exp.matrix).mean():.1%} of the values were missing."
    )
