"""Several normalizers in turn, as one method.

A chain is named after its links, as in 'vsn + sc_quantile', and its parameters are numbered, as in '2.span'. So
pipelines, their JSON, forms and the command line handle it as they do any other method.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from .._utils.text import lower_first
from ..data.experiment import Experiment
from .method_record import Method, Parameters, phrase_of

JOINT = " + "


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chain(Method):
    links: tuple[Method, ...]


def links_of(method: Method, parameters: Parameters) -> list[tuple[Method, Parameters]]:
    """Each link with its own parameters. Any other method is its own only link."""
    return _parted(method.links, parameters) if isinstance(method, Chain) else [(method, parameters)]


def _parted(links: tuple[Method, ...], parameters: Parameters) -> list[tuple[Method, Parameters]]:
    return [
        (link, {param.name: parameters.get(f"{number}.{param.name}", param.default) for param in link.params})
        for number, link in enumerate(links, 1)
    ]


@lru_cache(maxsize=64)  # the same record each time, since results are cached by their methods
def chain_of(links: tuple[Method, ...]) -> Chain:
    def function(exp: Experiment, **parameters: Any) -> Experiment:
        for link, own in _parted(links, parameters):
            exp = link(exp, **own)
        return exp

    def pool(parameters: Parameters) -> str:
        effects = (link.pool_effect(own) for link, own in _parted(links, parameters))
        return next((effect for effect in effects if effect != "keep"), "keep")

    return Chain(
        function=function,
        links=links,
        kind="normalizer",
        name=JOINT.join(link.name for link in links),
        plugin=JOINT.join(link.plugin for link in links),
        label=", then ".join(link.label for link in links),
        summary=" ".join(link.summary for link in links),
        details="",
        citation="\n".join(dict.fromkeys(line for link in links for line in link.citation.splitlines())),
        params=tuple(
            replace(param, name=f"{number}.{param.name}", label=f"Step {number}, {lower_first(param.label)}")
            for number, link in enumerate(links, 1)
            for param in link.params
        ),
        needs=lambda parameters: links[0].needs_for(_parted(links, parameters)[0][1]),
        pool=pool,
        phrase=lambda parameters: ", and then ".join(phrase_of(*link) for link in _parted(links, parameters)),
        batch=None,
        tally=None,
    )
