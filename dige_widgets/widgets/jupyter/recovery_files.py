"""Clicked work on disk: a folder for each, with `work.json` and its large parts, that only the user can read."""

import hashlib
import json
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dige_widgets.export.saved.packing import Packer, Unpacker
from dige_widgets.io import Upload

from ...config import recovery_folder

_VERSION, _MANIFEST = 1, "work.json"
#: How many pieces of work are kept for the same folder and data.
_KEPT = 10


@dataclass(frozen=True)
class Stored:
    """A piece of work that was found. `about` describes it, and `time` is when it last changed."""

    folder: Path
    about: str
    time: float

    def read(self) -> dict[str, Any]:
        """The work as it was given to `Writer.write`."""
        manifest = json.loads((self.folder / _MANIFEST).read_bytes())
        return _decoded(manifest["work"], self.folder)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def find(key: str, days: float) -> list[Stored]:
    """The work under a key, the newest first. Work under any key that is older than `days` is removed."""
    found = []
    for folder in _folders():
        # Another kernel may be writing or removing it, or a crash has left it without a manifest.
        with suppress(OSError, ValueError, KeyError, TypeError):
            if time.time() - folder.stat().st_mtime > days * 86_400:
                shutil.rmtree(folder)
            elif folder.name.startswith(f"{key}-"):
                manifest = json.loads((folder / _MANIFEST).read_bytes())
                if manifest["version"] == _VERSION:
                    found.append(Stored(folder, str(manifest["about"]), (folder / _MANIFEST).stat().st_mtime))
    found.sort(key=lambda stored: -stored.time)
    for stored in found[_KEPT:]:
        stored.remove()
    return found[:_KEPT]


def _folders() -> Iterator[Path]:
    with suppress(OSError):
        if _is_own(recovery_folder()):
            yield from recovery_folder().iterdir()


def _is_own(folder: Path) -> bool:
    """Windows has no user ids; there the user's profile is private as a whole."""
    return not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()


class Writer:
    """Keeps one piece of work up to date. A large part is written once, however often the rest changes."""

    def __init__(self, key: str) -> None:
        self.folder = recovery_folder() / f"{key}-{secrets.token_hex(6)}"
        self._written = ""
        #: The file names of the large parts, so that each is hashed once.
        self._names: dict[bytes, str] = {}

    def write(self, about: str, work: Mapping[str, Any]) -> None:
        """`work` holds JSON values, bytes, uploads, paths and tables, in lists and in dicts keyed by text."""
        parts: dict[bytes, str] = {}
        text = json.dumps({"version": _VERSION, "about": about, "work": self._encoded(work, parts)})
        self._names = parts
        if text == self._written:
            return
        recovery_folder().parent.mkdir(parents=True, exist_ok=True)
        for folder in (recovery_folder(), self.folder):
            folder.mkdir(0o700, exist_ok=True)
            if not _is_own(folder):
                raise PermissionError(0, "it belongs to another user", str(folder))
            if folder.stat().st_mode & 0o077:
                folder.chmod(0o700)
        # The manifest comes last, so that a crash at any point leaves the earlier work whole.
        for content, name in parts.items():
            if not (self.folder / name).exists():
                _write_private(self.folder / name, content)
        _write_private(self.folder / _MANIFEST, text.encode())
        self._written = text
        for file in self.folder.iterdir():
            if file.name not in (_MANIFEST, *parts.values()):
                file.unlink()

    def remove(self) -> None:
        self._written, self._names = "", {}
        shutil.rmtree(self.folder, ignore_errors=True)

    def _encoded(self, value: Any, parts: dict[bytes, str]) -> Any:
        match value:
            case bytes():
                parts[value] = self._names.get(value) or hashlib.sha256(value).hexdigest()[:24]
                return {"bytes": parts[value]}
            case Upload():
                return {"upload": [value.name, self._encoded(value.content, parts)]}
            case Path():
                return {"path": str(value.absolute())}
            case pd.DataFrame():
                packer = Packer()
                return {"table": self._encoded([packer.frame(value), packer.blobs], parts)}
            case Mapping():
                return {"dict": {name: self._encoded(item, parts) for name, item in value.items()}}
            case list() | tuple():
                return [self._encoded(item, parts) for item in value]
        return value


def _decoded(stored: Any, folder: Path) -> Any:
    match stored:
        case {"bytes": name}:
            return (folder / Path(name).name).read_bytes()
        case {"upload": parts}:
            return Upload(*_decoded(parts, folder))
        case {"path": path}:
            return Path(path)
        case {"table": parts}:
            frame, blobs = _decoded(parts, folder)
            return Unpacker(blobs.__getitem__).frame(frame)
        case {"dict": items}:
            return {name: _decoded(item, folder) for name, item in items.items()}
        case list():
            return [_decoded(item, folder) for item in stored]
    return stored


def _write_private(path: Path, content: bytes) -> None:
    """Write a whole file or none, which no other user can read at any moment."""
    draft = path.with_suffix(".part")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
