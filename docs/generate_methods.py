"""Writes docs/methods.md from the built-in methods' records: python docs/generate_methods.py"""

from pathlib import Path

from dige_widgets import Method, Param
from dige_widgets.hookspecs import STAGES
from dige_widgets.plugin.registry import Registry

PAGE = Path(__file__).with_name("methods.md")
TITLES = dict(
    zip(
        STAGES, ("Normalizers", "Normalization models", "Imputers", "Protein tests", "Adjusters", "Set tests")
    )
)
POOL = {"keep": "Keeps the pool.", "subtract": "Subtracts the pool.", "drop": "Drops the pool."}
INTRODUCTION = """\
<!-- Generated from the methods' docstrings by `python docs/generate_methods.py`. Edit those, not this page. -->

# Methods

Every built-in method, in the order that the stages run. Choose one by its name, as in
`dige.analyze(exp, test="welch_t")`, or with parameters, as in `test=("welch_t", {"min_n": 5})`.
`dige methods NAME` prints the same entry, for a plugin's methods too.

Values are log2. A ratio is a sample minus the pool of its gel. Needs are listed for the default parameters."""


def page() -> str:
    import dige_builtins

    registry = Registry()
    registry.add_plugin("dige_builtins", dige_builtins)
    contents, sections = [], []
    for stage in STAGES:
        methods = registry.methods(stage)
        contents += [row(f"`{stage}`", f"[`{m.name}`](#{m.name})", m.summary) for m in methods]
        sections += [f"## {TITLES[stage]}", *map(entry, methods)]
    return "\n\n".join([INTRODUCTION, table(["Stage", "Method", "What it does"], contents), *sections]) + "\n"


def entry(method: Method) -> str:
    defaults = method.parameters()
    needs = "; ".join(need.what for need in method.needs_for(defaults))
    facts = [
        needs and f"Needs {needs}.",
        POOL[method.pool_effect(defaults)] if method.kind == "normalizer" else "",
    ]
    parameters = [parameter(param) for param in method.params]
    parts = [
        f"### {method.name}",
        f"**{method.label}.** {method.summary}",
        " ".join(filter(None, facts)),
        method.details,
        table(["Parameter", "Default", "Allowed", "Meaning"], parameters) if parameters else "",
        method.citation and f"Source: {method.citation}",
    ]
    return "\n\n".join(filter(None, parts))


def parameter(param: Param) -> str:
    return row(f"`{param.name}`", f"`{param.default!r}`", param.rule, param.help)


def table(headers: list[str], rows: list[str]) -> str:
    return "\n".join([row(*headers), "|---" * len(headers) + "|", *rows])


def row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
