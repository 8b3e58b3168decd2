"""Mascot's CSV export: one search, and so one spot, in a file whose name or title says which."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dige_widgets._utils.text import as_text

from ...errors import listing
from ...notes import Note
from ..tables.grid import Grid

_MARKED = re.compile(
    r"(?i)(?<![a-z])(?:spots?|ssp|master)[\W_]*(?:(?:no|nr|number|id)[\W_]*)?(\d+[a-z]?)(?![a-z\d])"
)
#: Numbers that are something else: a job (F026360), a date, a copy, a quantity, a version, a gel, a plate's well.
_OTHER_NUMBER = re.compile(
    r"(?i)(?<![a-z])f\d{5,}|\d{4}[-_]\d\d[-_]\d\d|\d{6,}|\(\d+\)$|\d+(\.\d+)+|\d+ ?(ppm|k?da|mmu|min|[uµn][gl])(?![a-z])"
    r"|(?<![a-z])(gel|plate|run|rep|batch|exp|day|table|cy|sprot|swissprot)[\W_]*\d+|(?<![a-z])[a-rt-z]\d+"
    r"|\d+[ -]?(d|de|dige|h|hr|x)(?![a-z])|(?<![a-z])(hek|mcf|ph|version|search|result|export)s?[\W_]*\d+"
)
#: The largest expectation value of a significant hit, unless the export states its own.
_SIGNIFICANT = 0.05
_PEAK_LIST = re.compile(r"(?i)([\w-]+)\.(?:mgf|pkl|dta|raw|wiff|mzml|mzxml)\b")


def hits_of(grid: Grid) -> tuple[Grid, str] | None:
    """The section of protein hits, and the search's title. None if this is no Mascot export.

    The rest of the file is blanked and not cut away, so that rows keep their numbers.
    """
    first = grid.cells[:, 0] if grid.cells.size else np.array([], dtype=object)
    headers = np.flatnonzero((first == "prot_hit_num") | (first == "prot_acc"))
    titles = np.flatnonzero(first == "Search title")
    if not len(headers) and not (len(titles) and (first == "Mascot version").any()):
        return None
    title = as_text(grid.cells[titles[0], 1]) if len(titles) and grid.cells.shape[1] > 1 else ""
    if not len(headers):
        cells = np.array([["prot_hit_num", "prot_acc"]], dtype=object)  # a search that found nothing
        return replace(grid, cells=cells, lengths=None), title
    start = headers[0]
    # A later section, such as the unassigned peptides, opens with its name and a line of dashes.
    later = [row for row in range(start + 1, len(first)) if "-----" in map(_start, grid.cells[row, :2])]
    # Quantitation adds cells that have no header to the end of some rows.
    cells = grid.cells[: min(later, default=len(first)), grid.cells[start] != ""].copy()
    cells[:start] = ""
    stated = grid.cells[first == "Significance threshold"][:, 1:2].ravel()
    level = next(iter(pd.to_numeric(pd.Series(stated), errors="coerce").dropna()), _SIGNIFICANT)
    notes = _keep_identified(grid.label, cells[start:], level if level < 1 else _SIGNIFICANT)
    return replace(grid, cells=cells, lengths=None, merged=None, notes=[*grid.notes, *notes]), title


def _keep_identified(label: str, cells: np.ndarray, level: float) -> list[Note]:
    """Blank the hits that are not significant and the sub-set hits, and join same-set hits. `cells` starts at the header."""
    names, body = list(cells[0]), cells[1:]
    if "prot_acc" not in names or not len(body):
        return []
    table = pd.DataFrame(body, columns=names).loc[:, ~pd.Index(names).duplicated()]
    accession = table["prot_acc"].map(as_text).replace("", None).ffill().fillna("")

    def column(name: str) -> pd.Series:
        return (
            pd.to_numeric(table[name], errors="coerce") if name in table else pd.Series(np.nan, table.index)
        )

    hit = column("prot_hit_num").ffill().fillna(pd.Series(pd.factorize(accession)[0]))
    member = column("prot_family_member").ffill().fillna(1)
    # A protein has a row for each of its peptides.
    numbers = {
        name: column(name).groupby([hit, accession])
        for name in ("prot_score", "prot_thresh", "prot_expect", "pep_expect")
    }
    score = numbers["prot_score"].transform("max")
    # A fingerprint has a threshold for the protein. An MS/MS hit needs one significant peptide.
    expect = numbers["prot_expect"].transform("min").fillna(numbers["pep_expect"].transform("min"))
    threshold = numbers["prot_thresh"].transform("max")
    weak = (score < threshold) | (threshold.isna() & (expect > level))
    # The components of a mixture share its hit number, and each is a protein of its own.
    mixture = accession.str.match("(?i)mixture").groupby(hit).transform("any")
    group = accession.groupby([hit, member, accession.where(mixture, "")], sort=False).ngroup()
    subset = (score < score.groupby(group).transform("max")) & ~weak
    kept = ~(weak | subset) & (accession != "")
    same_set = accession[kept].groupby(group).agg(lambda own: " / ".join(dict.fromkeys(own)))
    leading = kept & (accession == accession.where(kept).groupby(group).transform("first"))
    body[leading.to_numpy(), names.index("prot_acc")] = group[leading].map(same_set).to_numpy()
    if "prot_hit_num" in names and (member > 1).any():
        body[leading.to_numpy(), names.index("prot_hit_num")] = (pd.factorize(group[leading])[0] + 1).astype(
            str
        )
    body[~leading.to_numpy()] = ""
    notes = []
    if weak.any():
        text = f"{label}: {listing(accession[weak].unique(), 3)} did not reach Mascot's significance threshold, and was left out."
        notes.append(Note(text, code="proteins.not_significant", level="note" if kept.any() else "caution"))
    if subset.any():
        text = f"{label}: {listing(accession[subset].unique(), 3)} matched only peptides of a better hit, and was left out."
        notes.append(Note(text, code="proteins.subset"))
    return notes


def _start(cell: object) -> str:
    return str(cell)[:5]


def marked_spot(text: str) -> str | None:
    """The spot that a name such as 'gel2_spot_0412' gives in so many words."""
    found = _MARKED.findall(text)
    return _plain(found[0]) if len(found) == 1 else None


def _plain(number: str) -> str:
    return re.sub(r"^0+(?=\d)", "", number)


def spot_of_search(stem: str, title: str, other_stems: Sequence[str]) -> str | None:
    """The spot that a search is of, from its file's name or its title; None if neither shows it.

    The surest sign counts: the word 'spot', then nothing but a number, then the only number that can be a spot's
    in the name of the file or of its peak list. Any other number in a title may mean anything, as in '2D gel'.
    """
    whole = [_plain(text) for text in (stem, title) if text.isdecimal() and len(text) < 7]
    if sure := marked_spot(stem) or marked_spot(title) or next(iter(whole), None):
        return sure
    numbers = _numbers(stem)
    if len(numbers) > 1 and other_stems:
        # A number that all the files share is that of the study.
        shared = set.intersection(*(set(enumerate(_numbers(other))) for other in other_stems))
        numbers = [number for place, number in enumerate(numbers) if (place, number) not in shared]
    # Mascot Daemon's titles name the computer and the folders too, beside the peak list.
    peak_list = _numbers(" ".join(_PEAK_LIST.findall(title)))
    return next((found[0] for found in (numbers, peak_list) if len(found) == 1), None)


def _numbers(text: str) -> list[str]:
    return [_plain(number) for number in re.findall(r"\d+", _OTHER_NUMBER.sub(" ", text))]
