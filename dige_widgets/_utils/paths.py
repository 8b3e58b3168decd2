"""Paths as users give them, and the files that this process has read, which no export may replace."""

import glob
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import DigeError

_inputs: set[Path] = set()


def user_path(given: str | os.PathLike[str]) -> Path:
    """With '~' as the home folder. Excel's '~$name.xlsx' is no user's home, and stays."""
    return Path(os.path.expanduser(given))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def is_hidden(path: Path) -> bool:
    """Whether it is a file that a system or an office program keeps beside the user's: '._a.csv', '~$a.xlsx'."""
    return path.name.startswith((".", "~$")) or path.name.casefold() in ("thumbs.db", "desktop.ini")


def files_in(folder: Path, endings: Iterable[str]) -> list[Path]:
    """A folder's own files that have one of these endings, in any case."""
    return [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in endings and not is_hidden(path) and path.is_file()
    ]


def matches(given: str | os.PathLike[str]) -> list[Path]:
    """The files that a pattern such as 'v*.csv' stands for, which cmd.exe leaves to us. Else the path itself."""
    path = user_path(given)
    if not {"*", "?"} & set(str(path)) or os.path.lexists(path):
        return [path]
    found = map(Path, glob.glob(str(path).replace("[", "[[]")))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    return sorted(one for one in found if not is_hidden(one)) or [path]


def remember_input(path: Path) -> None:
    _inputs.add(path.resolve())


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise if an output is one of `inputs`, or a file that was read. Files are compared, and not their names."""
    for output in outputs:
        if not os.path.lexists(output):
            _inputs.discard(output.resolve())  # the input of that name is gone
            continue
        for given in (*inputs, *_inputs):
            with suppress(OSError, ValueError):
                if output.samefile(given):
                    raise DigeError(
                        f"Writing '{output}' would overwrite your input '{given}'. Choose another name or folder.",
                        code="output.overwrites_input",
                    )
