"""The `dige` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..errors import DigeError
from . import batch, doctor, lab, methods
from .wording import in_flags, printable

_COMMANDS = {"lab": lab, "run": batch, "methods": methods, "doctor": doctor}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dige", description="Which proteins changed? Statistics for 2D-DIGE."
    )
    parser.add_argument("--version", action="version", version=f"dige_widgets {version('dige-widgets')}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        module.add_arguments(
            commands.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 1 for a fault in the input, 2 for one in the arguments, 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # labels may not fit the terminal's encoding
    parser = _parser()
    arguments, further = parser.parse_known_args(argv)
    arguments.further = further
    if further and arguments.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(further)}")
    if arguments.command is None:
        parser.print_help()
        return 0
    try:
        status = _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except DigeError as error:
        print(f"dige: {printable(in_flags(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\ndige: Stopped by Ctrl-C.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `dige methods | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status
