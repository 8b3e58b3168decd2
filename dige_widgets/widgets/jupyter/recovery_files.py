"""Clicked work on disk: a folder for each, with `work.json` and its large parts, that only the user can read."""

import json
import os
import platform
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from dige_widgets.export.saved.packing import Unpacker

from ...config import recovery_folder

_VERSION, _MANIFEST = 2, "work.json"


@dataclass(frozen=True)
class Stored:
    """A piece of work that was found. `about` describes it, and `time` is when it last changed."""

    folder: Path
    about: str
    time: float

    def read(self) -> tuple[int, dict[str, Any], Unpacker]:
        """Its format version, the work as it was given to `Writer.write`, and what reads its large parts."""
        manifest = json.loads((self.folder / _MANIFEST).read_bytes())
        return (
            manifest["version"],
            manifest["work"],
            Unpacker(lambda name: (self.folder / Path(name).name).read_bytes()),
        )

    @property
    def in_use(self) -> bool:
        """Whether another kernel that still runs is working on it."""
        with suppress(OSError, ValueError, KeyError, TypeError, psutil.Error):
            host, pid, started = json.loads((self.folder / _MANIFEST).read_bytes())["owner"]
            return pid != os.getpid() and [host, pid, started] == _owner(pid)
        return False

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _owner(pid: int) -> list[Any]:
    """A process id alone may have passed to another process, or be that of another machine."""
    return [platform.node(), pid, round(psutil.Process(pid).create_time())]


def find(key: str) -> list[Stored]:
    """The work under a key, the newest first."""
    found = []
    for folder in _folders():
        # Another kernel may be writing or removing it, or a crash has left it without a manifest.
        with suppress(OSError, ValueError, KeyError, TypeError):
            if folder.name.startswith(f"{key}-"):
                manifest = json.loads((folder / _MANIFEST).read_bytes())
                if manifest["version"] <= _VERSION:
                    found.append(Stored(folder, str(manifest["about"]), (folder / _MANIFEST).stat().st_mtime))
    found.sort(key=lambda stored: -stored.time)
    return found


def prune(days: float, megabytes: float, but: Path | None = None) -> None:
    """Remove the work that is older than `days`, and then the oldest until the rest fits into `megabytes`."""
    found = []
    for folder in _folders():
        with suppress(OSError):
            found.append(
                (
                    Stored(folder, "", folder.stat().st_mtime),
                    sum(file.stat().st_size for file in folder.iterdir()),
                )
            )
    total = 0
    for stored, size in sorted(found, key=lambda entry: (entry[0].folder != but, -entry[0].time)):
        total += size
        is_surplus = time.time() - stored.time >= days * 86_400 or total > megabytes * 1e6
        if is_surplus and stored.folder != but and not stored.in_use:
            stored.remove()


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

    def write(self, about: str, work: Mapping[str, Any], blobs: Mapping[str, bytes]) -> None:
        """`work` holds JSON values, and `blobs` the large parts that a `Packer` collected for them."""
        text = json.dumps({"version": _VERSION, "about": about, "owner": _owner(os.getpid()), "work": work})
        if text == self._written and self.folder.exists():
            return
        parts = {Path(name).name: content for name, content in blobs.items()}
        recovery_folder().parent.mkdir(parents=True, exist_ok=True)
        for folder in (recovery_folder(), self.folder):
            folder.mkdir(0o700, exist_ok=True)
            if not _is_own(folder):
                raise PermissionError(0, "it belongs to another user", str(folder))
            if folder.stat().st_mode & 0o077:
                folder.chmod(0o700)
        # The manifest comes last, so that a crash at any point leaves the earlier work whole.
        for name, content in parts.items():
            if not (self.folder / name).exists():
                _write_private(self.folder / name, content)
        _write_private(self.folder / _MANIFEST, text.encode())
        self._written = text
        for file in self.folder.iterdir():
            if file.name not in (_MANIFEST, *parts):
                file.unlink()

    def remove(self) -> None:
        self._written = ""
        shutil.rmtree(self.folder, ignore_errors=True)


def _write_private(path: Path, content: bytes) -> None:
    """Write a whole file or none, which no other user can read at any moment."""
    draft = path.with_suffix(".part")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
