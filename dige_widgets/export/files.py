"""What every export returns, and writing that leaves a whole file or none."""

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from .._utils.paths import refuse_overwriting, user_path
from ..engine.result.result import Result
from ..errors import DigeError

FilePath = str | os.PathLike[str]


class Exported(bytes):
    """A file's bytes, as every export returns them.

    Attributes
    ----------
    notes : tuple of str
        What was left out or assumed.
    path : pathlib.Path or None
        Where the file was written, if a path was given.
    legend : str
        For a figure, what it shows.
    """

    notes: tuple[str, ...] = ()
    path: Path | None = None
    legend: str = ""

    def __repr__(self) -> str:
        written = f", written to {self.path}" if self.path else ""
        return "\n".join([f"<{len(self):,} bytes{written}>", *self.notes])

    __str__ = __repr__


def deliver(content: bytes, path: FilePath | None, notes: Iterable[str] = ()) -> Exported:
    """What an export returns: `content` with its notes, also written to `path` if there is one."""
    exported = Exported(content)
    exported.notes = tuple(notes)
    if path is not None:
        exported.path = checked_path(path)
        write_all({exported.path: content})
    return exported


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DigeError(
            f"The path must be a file's name, not {type(path).__name__}. Give the result first.",
            code="argument.type",
        )
    return user_path(path)


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise DigeError(
            f"A result is needed, not {type(result).__name__}. "
            "Make one with dige.analyze(exp), or take an Explorer's .result.",
            code="argument.type",
        )


def write_all(files: Mapping[Path, bytes | None]) -> None:
    """Write all of these files, or leave all as they were. A file whose content is None is removed.

    Each is first written beside its place. Moving it in can still fail, as when Excel holds the old file
    open, so the old files are copied first, and put back then.
    """
    refuse_overwriting(files)
    drafts: dict[Path, Path] = {}
    copies: dict[Path, Path] = {}
    changed: list[Path] = []
    try:
        for path, content in files.items():
            if path.exists() and not path.is_file():
                raise DigeError(
                    f"'{path}' is a folder or a device. Give the name of a file.", code="output.not_writable"
                )
            if content is not None:
                drafts[path] = _beside(path, "part")
                _write_draft(drafts[path], content, like=path)
            if path.exists() and len(files) > 1:  # a single move is whole by itself
                copies[path] = _beside(path, "old")
                shutil.copyfile(path, copies[path])
                with suppress(OSError):
                    shutil.copystat(path, copies[path])
        for path in files:
            if path in drafts:
                drafts[path].replace(path.resolve())
            else:
                path.unlink(missing_ok=True)
            changed.append(path)
    except BaseException as error:
        stuck = _put_back(changed, copies) if len(changed) < len(files) else []
        if not isinstance(error, OSError):
            raise
        advice = "Close it if it is open elsewhere, or choose another place."
        if isinstance(error, FileNotFoundError):
            advice = f"Make the folder '{path.parent}' first, or choose another place."
        reason = f"'{path}' cannot be written: {error.strerror or error}."
        raise DigeError(" ".join([reason, advice, *stuck]), code="output.not_writable") from None
    finally:
        for temporary in (*drafts.values(), *copies.values()):
            with suppress(OSError):
                temporary.unlink()


def _beside(path: Path, ending: str) -> Path:
    """A new name in the same folder, from which a move is a single step."""
    return path.resolve().with_name(f".dige-{secrets.token_hex(6)}.{ending}")


def _write_draft(draft: Path, content: bytes, like: Path) -> None:
    with draft.open("xb") as file:
        with suppress(OSError):  # there is no such file yet, or this is a network share that has no modes
            shutil.copymode(like, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _put_back(changed: list[Path], copies: dict[Path, Path]) -> list[str]:
    """Undo the changes, taking their copies out of `copies`. Returns a sentence for each that stays."""
    stuck = []
    for path in changed:
        copy = copies.pop(path, None)
        try:
            if copy:
                copy.replace(path.resolve())
            else:
                path.unlink(missing_ok=True)
        except OSError:
            stuck.append(f"'{path}' is new" + (f"; the earlier one is kept as '{copy}'." if copy else "."))
    return stuck
