"""What every export returns, and writing that leaves a whole file or none."""

import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..engine.result import Result
from ..errors import DigeError

FilePath = str | os.PathLike[str]


class Exported(bytes):
    """A file's bytes. `notes` says what was left out or assumed; `path` is where it was written."""

    notes: tuple[str, ...] = ()
    path: Path | None = None

    def __repr__(self) -> str:
        written = f", written to {self.path}" if self.path else ""
        return "\n".join([f"<{len(self):,} bytes{written}>", *self.notes])

    __str__ = __repr__


def deliver(content: bytes, path: FilePath | None, notes: Iterable[str] = ()) -> Exported:
    exported = Exported(content)
    exported.notes = tuple(notes)
    if path is not None:
        exported.path = checked_path(path)
        write_all({exported.path: content})
    return exported


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise DigeError(f"The path must be a file's name, not {type(path).__name__}. Give the result first.")
    return Path(path).expanduser()


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise DigeError(
            f"A result is needed, not {type(result).__name__}. "
            "Make one with dige.analyze(exp), or take an Explorer's .result."
        )


def write_all(files: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only once all of them are on the disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            if path.exists() and not path.is_file():
                raise DigeError(f"'{path}' is a folder or a device. Give the name of a file.")
            drafts[path] = draft = path.resolve().with_name(f".dige-{secrets.token_hex(6)}.part")
            with draft.open("xb") as file:
                if path.exists():
                    shutil.copymode(path, draft)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        advice = "Close it if it is open elsewhere, or choose another place."
        if isinstance(error, FileNotFoundError):
            advice = f"Make the folder '{path.parent}' first, or choose another place."
        raise DigeError(f"'{path}' cannot be written: {error.strerror}. {advice}") from None
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
