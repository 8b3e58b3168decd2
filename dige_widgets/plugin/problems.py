"""What is wrong with a plugin."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar, cast

from ..errors import Cancelled, DigeError
from ..hookspecs import STAGES
from ..notes import Note
from .method_record import Method

T = TypeVar("T")


class Problem(Note):
    """A note on what is wrong with a plugin.

    Attributes
    ----------
    plugin : str
        The plugin's name.
    message : str
        The rest of the sentence.
    """

    plugin: str
    message: str

    def __new__(cls, plugin: str, message: str = "") -> "Problem":
        problem = cast(
            Problem, super().__new__(cls, f"The plugin '{plugin}' {message}", code="plugin", level="caution")
        )
        problem.plugin, problem.message = plugin, message
        return problem


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


@contextmanager
def plugin_errors(method: Method) -> Iterator[None]:
    """Report whatever goes wrong inside as that method's failure, with its plugin's name."""
    try:
        yield
    except DigeError as error:
        error.stage = error.stage or method.kind
        raise
    except (Exception, SystemExit) as error:
        way_out = "Choose another method, and tell" if method.kind in STAGES else "Tell"
        raise DigeError(
            f"The {method.kind.replace('_', ' ')} '{method.name}' of the plugin '{method.plugin}' failed "
            f"({type(error).__name__}: {error}). {way_out} the plugin's author.",
            method.kind,
            code="plugin.failed",
        ) from error


def attempt(method: Method, work: Callable[[], T]) -> tuple[T | None, Note | None]:
    """What a reader, check, chart or preset gives, or else a note that names it. Its failure stops nothing else."""
    try:
        with plugin_errors(method):
            return work(), None
    except Cancelled:
        raise
    except DigeError as error:
        lead = f"The {method.kind} '{method.name}' of the plugin '{method.plugin}' failed: "
        text = str(error) if error.code == "plugin.failed" else lead + str(error)
        return None, Note(text, code="plugin.failed", level="caution", method=method.name)
