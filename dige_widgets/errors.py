"""The errors that users see, and the wording helpers that their messages share."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from .notes import as_note, joined

__all__ = ["Cancelled", "DigeError", "choices_hint", "listing", "plural", "require_known"]


class DigeError(Exception):
    """Base of every error that a user's input or choice causes.

    Parameters
    ----------
    message : str
        It names the file, cell or choice, the cause and the way out.
    stage : str, optional
        The pipeline stage at fault, so that a form can show the message beside its cause.
    code : str, optional
        A name for this kind of error that stays when the wording changes; by default that of a `Note` as message.
    """

    def __init__(self, message: str, stage: str | None = None, *, code: str = "") -> None:
        note = as_note(message, code)
        super().__init__(note)
        self.stage, self.code = stage, code or note.code

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback, unless a plugin's own code failed."""
        if self.__cause__ is not None and not isinstance(self.__cause__, DigeError):
            import traceback

            return "".join(traceback.format_exception(self)).splitlines()
        return [f"{type(self).__name__}: {self}"]


class Cancelled(DigeError):
    """Raise this from a progress callback to stop the work.

    Parameters
    ----------
    message, stage : str, optional
        As for `DigeError`.
    """

    def __init__(self, message: str = "The analysis was cancelled.", stage: str | None = None) -> None:
        super().__init__(message, stage, code="cancelled")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote items for a sentence: 'a', 'b' and 3 more."""
    quoted = [f"'{item}'" for item in items]
    more = [f"{len(quoted) - most:,} more"] if len(quoted) > most else []
    return joined([*quoted[:most], *more]) or "none"


def choices_hint(given: object, known: Iterable[object]) -> str:
    """The way out of an unknown name: the nearest known one, then all of them."""
    names = [str(name) for name in known]
    folded = {name.casefold(): name for name in names}
    near = get_close_matches(str(given).casefold(), folded, n=1)
    guess = f"Did you mean '{folded[near[0]]}'? " if near else ""
    return f"{guess}The choices are {listing(names, 20)}." if names else "There are none to choose from."


def require_known(what: str, name: object, known: Collection[str]) -> None:
    """Refuse a contrast, set or gel that is not there."""
    if name not in known:
        raise DigeError(f"There is no {what} '{name}'. {choices_hint(name, known)}", code="choice.unknown")


def plural(count: int, noun: str) -> str:
    """'1 spot', '1,200 spots'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def noun_listing(noun: str, items: Iterable[object], most: int = 8, verb: str = "") -> str:
    """A noun and a verb, given in the singular, that agree with their items: gels 'G1' and 'G2' have."""
    items = list(items)
    if len(items) > 1:
        noun += "es" if noun.endswith("ch") else "s" * bool(noun)
        verb = {"is": "are", "was": "were", "has": "have"}.get(verb, verb.removesuffix("s"))
    return " ".join(filter(None, [noun, listing(items, most), verb]))
