"""List the installed methods, or describe one."""

import argparse
import shutil
import sys
import textwrap

from ..errors import DigeError, choices_hint
from ..plugin.method_record import Method
from ..plugin.registry import installed_methods, registry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="a method, to see its parameters, needs and citation")


def run(arguments: argparse.Namespace) -> int:
    warn_of_broken_plugins()
    installed = installed_methods()
    if arguments.name is None:
        print(_overview(installed))
    elif named := [method for method in installed if method.name == arguments.name]:
        print("\n\n".join(map(_description, named)))
    else:
        hint = choices_hint(arguments.name, (method.name for method in installed))
        raise DigeError(f"There is no method '{arguments.name}'. {hint}", code="choice.unknown")
    return 0


def warn_of_broken_plugins() -> None:
    for problem in registry().problems:
        print(f"dige: {problem}", file=sys.stderr)


def _overview(methods: list[Method]) -> str:
    """A line for each method, wrapped only in a terminal so that grep finds whole entries."""
    rows = [("kind", "name", "plugin", "summary"), *((m.kind, m.name, m.plugin, m.summary) for m in methods)]
    widths = [max(len(row[i]) for row in rows) + 2 for i in range(3)]
    room = max(30, shutil.get_terminal_size().columns - sum(widths)) if sys.stdout.isatty() else sys.maxsize
    return "\n".join(
        "".join(map(str.ljust, row, widths)) + f"\n{' ' * sum(widths)}".join(textwrap.wrap(row[3], room))
        for row in rows
    )


def _description(method: Method) -> str:
    needs = ", ".join(need.what for need in method.needs_for(method.parameters()))
    parameters = "\n".join(
        f"  {param.name} = {param.default!r}: {param.rule}\n      {param.help}".rstrip()
        for param in method.params
    )
    parts = [
        f"{method.label} ({method.kind} '{method.name}' of the plugin {method.plugin})",
        method.summary,
        needs and f"Needs {needs}.",
        parameters and f"Parameters:\n{parameters}",
        method.details,
        method.citation,
    ]
    return "\n\n".join(filter(None, parts))
