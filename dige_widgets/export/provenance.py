"""Which software and which methods made a result."""

import platform
from dataclasses import dataclass
from importlib.metadata import version

from ..engine.pipeline import Step, unchained
from ..engine.result.result import Result
from ..errors import DigeError
from ..plugin.method_record import phrase_of, sources_of
from ..plugin.registry import registry

_LIBRARIES = ("numpy", "scipy", "pandas")
#: A library that only some methods call. They say so by citing it.
_IF_CITED = "statsmodels"


@dataclass(frozen=True)
class Description:
    """What a method's record said of it when the analysis ran.

    Attributes
    ----------
    label, summary, citation : str
        As in `dige.Method`. The citation also has the sources of the options that were on.
    permutes : bool
        Whether it used the pipeline's permutations.
    phrase : str
        How the methods paragraph names it.
    """

    label: str
    summary: str = ""
    citation: str = ""
    permutes: bool = False
    phrase: str = ""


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
        method.label,
        method.summary,
        sources_of(method, step.params),
        method.tally is not None,
        phrase_of(method, method.parameters() | dict(step.params)),
    )
