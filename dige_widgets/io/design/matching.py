"""Pairs the rows of a design with the channels of the volumes."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from dige_widgets.errors import DigeError, listing, noun_listing
from dige_widgets.notes import DRAFT_DESIGN, Note

from ..names import key, parse_image


@dataclass
class Match:
    """For each design row, its name there and the channels that it could be."""

    wanted: list[str]
    found: list[list[str]]
    notes: list[str]

    @property
    def score(self) -> int:
        """How many of the design's rows have exactly one channel."""
        return sum(len(channels) == 1 for channels in self.found)


def _gel_number(gel: str) -> str:
    """'Gel 1', 'G01' and '1' are the same gel."""
    return re.sub(r"^(gel|g|slide)(no|nr)?(?=\d)|^gel(?=.)", "", key(gel))


def _number_within(gel: str) -> str:
    """'Exp7_G1' and '2020_gel1_export' are gel 1 too, and so is R's 'X1'."""
    found = re.findall(r"(?i)(?:(?<![a-z\d])(?:gel|g|slide)[\s_.#-]*|^x)0*(\d+)(?![a-z\d]|[.-]\d)", gel)
    return found[0] if len(found) == 1 else _gel_number(gel)


def _lookup(channels: pd.DataFrame, keys: Sequence[Hashable]) -> dict[Hashable, list[str]]:
    index: dict[Hashable, list[str]] = {}
    for name, item in zip(channels.index, keys):
        index.setdefault(item, []).append(name)
    likely = set(channels.index[channels["likely"]])
    return {item: [n for n in names if n in likely] or names for item, names in index.items()}


def by_name(names: Sequence[str], channels: pd.DataFrame) -> Match:
    """The exact name first, then any case and spacing, then the gel and dye that the name holds."""
    exact = _lookup(channels, channels["image"]) | _lookup(channels, channels.index)
    loose = _lookup(channels, channels["image"].map(key)) | _lookup(channels, channels.index.map(key))
    images = [parse_image(name) for name in names]
    parsed = by_gel([image.gel for image in images], [image.dye for image in images], channels)
    found = []
    notes: list[str] = []
    for name, image, others in zip(names, images, parsed.found):
        same = (
            exact.get(name)
            or loose.get(key(name))
            or loose.get(key(f"X{name}") if name[:1].isdigit() else None, [])
        )
        if not same and image.gel and not image.rest and len(others) == 1:
            same = others
            notes = notes or [f"The design's '{name}' was taken to be the channel '{same[0]}', and so on."]
        found.append(same)
    return Match(list(names), found, notes)


def by_gel(gels: Sequence[str], dyes: Sequence[str], channels: pd.DataFrame) -> Match:
    """The gel's exact name first, then any case and spacing, then its number alone."""
    forms: list[Callable[[str], str]] = [str, key, _gel_number]
    indexes = [
        _lookup(channels, list(zip(map(form, channels["gel"]), channels["dye"].map(key)))) for form in forms
    ]
    within = _lookup(channels, list(zip(map(_number_within, channels["gel"]), channels["dye"].map(key))))
    whole = _lookup(channels, channels["image"].map(key))
    found = []
    notes: list[str] = []
    for gel, dye in zip(gels, dyes):
        exact, loose, numbered = (index.get((form(gel), key(dye)), []) for form, index in zip(forms, indexes))
        same = exact or loose or whole.get(key(f"{gel} {dye}"), [])
        numbered = numbered or within.get((_gel_number(gel), key(dye)), [])
        if not same and numbered:
            same = numbered
            notes = notes or [
                f"The design's gel '{gel}' was taken to be '{channels['gel'][same[0]]}', and so on."
            ]
        found.append(same if gel else [])
    return Match([f"{gel}:{dye}" for gel, dye in zip(gels, dyes)], found, notes)


def checked(match: Match, channels: pd.DataFrame, design_label: str, volumes_label: str) -> list[str]:
    """Each design row's one channel."""
    taken = [found[0] for found in match.found if len(found) == 1]
    for name, found in zip(match.wanted, match.found):
        if len(found) > 1:
            raise DigeError(
                f"{design_label}: '{name}' could be {listing(found)}. "
                "Give the design a 'channel' column with each column's exact name.",
                code="design.ambiguous",
            )
    if len(taken) < len(match.wanted):
        free = channels.index.difference(taken, sort=False)
        by_key = {key(name): name for name in free}
        unknown = [name for name, found in zip(match.wanted, match.found) if not found]
        near = {name: get_close_matches(key(name), by_key, n=1) for name in unknown[:8]}
        shown = [
            f"'{name}'" + (f" (nearest: '{by_key[hit[0]]}')" if hit else "") for name, hit in near.items()
        ]
        more = f" and {len(unknown) - len(shown):,} more" if len(unknown) > len(shown) else ""
        raise DigeError(
            Note(
                f"{design_label} does not match {volumes_label.replace('The ', 'the ', 1)}. "
                f"Only in the design: {', '.join(shown)}{more}. "
                f"Only in the volumes: {listing(free[channels['likely'][free]])}. "
                "Correct the names, or remove the design's rows for images that you do not have. Or ",
                DRAFT_DESIGN,
                ".",
            ),
            code="design.unmatched",
        )
    if repeated := pd.Index(taken)[pd.Index(taken).duplicated()].unique().tolist():
        raise DigeError(
            f"{design_label} repeats the {noun_listing('channel', repeated)}. Keep one row for each.",
            code="design.repeated",
        )
    return taken
