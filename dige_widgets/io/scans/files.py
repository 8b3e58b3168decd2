"""Which scans there are, and which channel each is. Only the files' headers are read for that."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.paths import files_in, matches, user_path
from ...errors import DigeError, listing, noun_listing, plural
from ...notes import Note
from ...plugin.params import Param
from ..decoding import Page, decode
from ..names import DYES, natural, parse_image
from ..sources import Upload, load

PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".gel")
_MOST_PAGES = 4
SENSITIVITY = Param(name="sensitivity", kind="float", low=0.05, high=2, default=1.0)


@dataclass(frozen=True, eq=False)
class ScanFiles:
    """By channel, its file and its page."""

    pages: dict[str, tuple[Any, int]]
    notes: list[str]

    @classmethod
    def of(cls, given: Any) -> "ScanFiles":
        pages: dict[str, tuple[Any, int]] = {}
        notes: list[str] = []
        coarse, alike = [], defaultdict(list)
        for file in _listed(given):
            if isinstance(file, Upload) and not file.content:
                raise DigeError(
                    f"'{file.name}' is empty or is not at hand: a saved analysis keeps the volumes and outlines, but not the scans. "
                    "Add the scans again to measure them anew.",
                    code="scans.gone",
                )
            (source,) = load(file, "scan")
            found = decode(source.label, source.content, notes, _MOST_PAGES, pixels=False)
            for number, channel in enumerate(
                _channels(source.stem or f"scan {len(pages) + 1}", found, notes)
            ):
                if channel in pages:
                    raise DigeError(
                        f"Two scans are named '{channel}'. Keep one, or rename the other.",
                        code="values.repeated",
                    )
                pages[channel] = (file, number)
            alike[hashlib.sha256(source.content).digest()].append(source.label.strip("'"))
            coarse += [source.label.strip("'")] * any(
                page.lossy or page.pixels.itemsize == 1 for page in found
            )
        if coarse:
            text = (
                f"{noun_listing('', coarse, 3, 'has')} only 8 bits or JPEG compression, which distorts "
                "the volumes of faint and of bright spots. Use the scanner's original 16-bit files."
            )
            notes.append(Note(text, code="scans.low_depth", level="caution"))
        for copies in (names for names in alike.values() if len(names) > 1):
            text = f"The files {listing(copies)} are copies of one scan, so one sample counts several times. Replace the copies with the right scans."
            notes.append(Note(text, code="scans.copies", level="caution"))
        return cls(pages, notes)

    def stand_in(self) -> pd.DataFrame:
        """A table of volumes with these channels, against which a design is read before any long work."""
        volumes = np.random.default_rng(0).lognormal(10, 1, (12, len(self.pages)))
        return pd.DataFrame(volumes, pd.RangeIndex(1, 13, name="spot"), list(self.pages))

    def pixels(self, channel: str) -> tuple[np.ndarray, float | None]:
        """A scan in grey, and the size of its pixels."""
        file, number = self.pages[channel]
        (source,) = load(file, "scan")
        page = decode(source.label, source.content, self.notes, _MOST_PAGES)[number]
        if page.pixels.ndim == 2:
            return page.pixels, page.pixel_size
        text = "Scans in colour were measured in grey, which mixes the dyes of an overlay. For DIGE, use one grey scan for each dye."
        self.notes.append(Note(text, code="scans.colour", level="caution"))
        return page.pixels.mean(axis=2, dtype=np.float32), page.pixel_size

    def fingerprint(self) -> list[Any]:
        """Equal for as long as the files are."""
        return [
            (channel, file, file.stat().st_mtime_ns if hasattr(file, "stat") else 0)
            for channel, (file, _) in self.pages.items()
        ]


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str | os.PathLike) and os.path.isdir(user_path(given)):  # noqa: PTH112
        files = sorted(files_in(user_path(given), PICTURES), key=lambda path: natural(path.name))
        if not files:
            raise DigeError(
                f"The folder '{given}' has no TIFF, .gel, PNG or JPEG file. Choose the folder of the scans, or copy them into one if each gel has its own.",
                code="file.not_found",
            )
        return files
    items = (
        list(given)
        if isinstance(given, Iterable) and not isinstance(given, str | bytes) and not hasattr(given, "read")
        else [given]
    )
    if not items:
        raise DigeError(
            "The list of scans is empty. Check the folder and the file names.", code="file.not_found"
        )
    return [
        file for item in items for file in (matches(item) if isinstance(item, str | os.PathLike) else [item])
    ]


def _channels(stem: str, pages: list[Page], notes: list[str]) -> list[str]:
    if len(pages) == 1:
        return [stem]
    dyes = [parse_image(page.title).dye for page in pages]
    if len(set(dyes) - {""}) < len(pages):
        if len(pages) > len(DYES):
            raise DigeError(
                f"'{stem}' has {len(pages)} pages or more that do not name their dyes. Save one file for each dye.",
                code="scans.pages",
            )
        dyes = list(DYES[-len(pages) :])
        text = f"The {plural(len(pages), 'page')} of a scan do not name their dyes, and were taken to be {listing(dyes)} in that order. If they are not, save one file for each dye."
        notes.append(Note(text, code="scans.page_order", level="caution"))
    return [f"{stem}:{dye}" for dye in dyes]
