"""What a header says in a table of identifications.

Every paper and search engine words these its own way, so a header is judged by the words in it, and not
looked up in a list.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..tables.numbers import is_number

#: Footnote marks that are no letters: stars, daggers, and raised letters and digits.
FOOTNOTE_MARKS = re.compile(r"[*∗⁎†‡§¶¹²³\u02b0-\u02b8\u02e1-\u02e3\u1d2c-\u1dbf\u2070-\u207fª]")
#: The end of a word. A raised footnote letter that lost its format sticks to it: 'pIc', 'MWd'.
_END = r"[a-j]?(?![a-z])"
#: The start of 'pI' or 'MW', which a short word for theoretical or observed may stick to: 'TpI', 'expMW'.
_START = r"(?<![a-z])(?:t|e|th|theor?|calc?|pred|exp|obs)?"

_MEASURES = {
    "coverage": rf"(?<![a-z])cov{_END}|cover|abdeckung|couverture|cobertura|(?<![a-z])sq?c{_END}|seq(uence)?\W*%|% ?seq",
    "score": rf"score|mowse|^mascot{_END}\W*$|-10 ?lg ?p|^unused",
    "pi": rf"{_START}p ?[il]{_END}|isoelectric|(?<![a-z])ie?p(?![a-z])",
    "mw": rf"{_START}m ?[wr]{_END}|mass(?! values|es)|weight|mol wt|(?<![a-z])(k ?da?|da|daltons?){_END}",
    "peptides": rf"pe?ptid|(?<![a-z])pept?s?{_END}|match(es|ed|ing)|queries|prot sequences|(?<![a-z])(np|pm){_END}",
    "rank": rf"^(prot(ein)? )?(hit|rank|hit rank)( (no|nr|num|number))?{_END}\W*$",
}
#: Numbers of a single peptide, of the search or of the gel, that share a word with a measure of the protein.
_NOT_A_MEASURE = re.compile(
    r"^pep (?!count|no|num|match)|m/z|ppm|delta|error|toleran|expect(?!ed)|(?<![a-z])c ?i(?![a-z])"
    r"|intensity|^(score )?(threshold|cut ?off)|score (threshold|diff)|^(un|not )matched|peptide (mass|mw|rank)"
)
_THEORETICAL = re.compile(
    r"theo|(?<![a-z])(calc?|th|thr|the|db)(?![a-z])|calc|pred|nominal|database|expected|deduced"
    r"|(?<![a-z])t(?= ?p ?i| ?m[wr]|\)|/[eo])|(?<=[eo]/)t(?![a-z])"
)
_OBSERVED = re.compile(
    r"obs|exp(?!ected|asy|ress)|apparent|(?<![a-z])gel(?![a-z])|measured|estim|practical|actual"
    r"|(?<![a-z])[eo](?= ?p ?i| ?m[wr]|/t)|(?<=t/)[eo](?![a-z])"
)

_NUMBER_WORD = r"(no|nr|n°|n o|num|number|id|#)"
#: For each role, patterns of its headers, the surest first.
_LABELS = {
    "spot": (
        rf"master|match {_NUMBER_WORD}",
        rf"spot|(?<![a-z])ssp{_END}",
        rf"^(band|gel (idx|id|pos|no)|sample|feature|label)|{_NUMBER_WORD} (on|in) (the )?(2d )?(gel|fig|map)",
        rf"^((protein|ref) )?({_NUMBER_WORD}|n|s ?no?|index)s? ?{_END}\W*$",
    ),
    "accession": (
        rf"acc?ess?ion|(?<![a-z])(acc?|access|accn|accno){_END}",
        rf"uni ?prot|swiss|trembl|ncbi|(?<![a-z])(gi|ipi){_END}|gen ?bank|gen ?info|gene index|ref ?seq",
        rf"(prot(ein)?|database|db) (ids?|code){_END}|identifier|entry|locus",
    ),
    "gene": (
        rf"gene ?(name|symbol)|symbol|^genes?{_END}\W*$|^gn{_END}|^(gen|gène)( ?name)?$",
        rf"(?<![a-z])genes?{_END}(?! (onto|product|desc|index|bank|func))",
    ),
    "name": (
        r"prot(ein)?s? ?(name|desc|identi)|(identified|name of( the)?) protein",
        r"descr|^title|^name|full name|definition",
        rf"^(?!.*(function|process|locali|locat|class|categor|family|pathway|level|type))"
        rf".*(proteins?{_END}|identity|identification|annotation|homolog|product|best (hit|match))",
    ),
}
#: A spot column of a rank beyond this one may just as well count the rows.
SURE_SPOT_RANK = 1
_NOT_A_SPOT = re.compile(
    r"vol|intens|ratio|fold|abund|densit|quant|count|(number|no) of (?!.*\bspot\b)|\b[xy]\b"
)


class Header(NamedTuple):
    """What one column's header suggests. The cells below it have the last word.

    Attributes
    ----------
    labels : dict
        Of 'spot', 'accession', 'gene' and 'name', those that it may be, each with a rank: 0 is the surest.
    measures : tuple of str
        The numbers that it names, in its order: ('pi', 'mw') for 'pI/MW'.
    origins : tuple of str
        'theoretical', 'observed', both in its order, or neither.
    words : str
        The header in lower case, with spaces between its words.
    """

    labels: dict[str, int]
    measures: tuple[str, ...]
    origins: tuple[str, ...]
    words: str


def _words(name: str) -> str:
    name = unicodedata.normalize("NFKC", FOOTNOTE_MARKS.sub("", name.replace("º", "°")))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)  # ProteinName, but not pI or kDa
    return " ".join(re.sub(r"[_.:]|-(?!10)", " ", name.casefold()).split())


@lru_cache(maxsize=4096)
def read_header(name: str) -> Header:
    """The roles that a column of this name may have."""
    words = _words(name[:200])
    labels = {}
    for role, patterns in _LABELS.items():
        ranks = [rank for rank, pattern in enumerate(patterns) if re.search(pattern, words)]
        if ranks and not (role == "spot" and _NOT_A_SPOT.search(words)):
            labels[role] = ranks[0]
    measures = {role: re.search(pattern, words) for role, pattern in _MEASURES.items()}
    origins = {"theoretical": _THEORETICAL.search(words), "observed": _OBSERVED.search(words)}
    named = () if _NOT_A_MEASURE.search(words) else _in_order(measures)
    return Header(labels, named, _in_order(origins), words)


def _in_order(matches: dict[str, re.Match[str] | None]) -> tuple[str, ...]:
    starts = {name: match.start() for name, match in matches.items() if match}
    return tuple(sorted(starts, key=starts.__getitem__))


def header_roles(row: Sequence[object]) -> set[str]:
    """The roles that a row names, if it is a header. Each cell counts for one, and a sentence for none."""
    cells = [cell for cell in row[:200] if cell != ""]
    headers = [read_header(cell) for cell in cells if isinstance(cell, str) and len(cell) < 80]
    roles = {role for header in headers for role in [*header.measures, *header.labels][:1]}
    # A header may hold numbers, such as times. But a row with 'Spot 12' and 'Heat shock protein' is no header.
    return roles if len(roles) > 2 or not any(map(is_number, cells)) else set()


def is_about_the_search(name: str) -> bool:
    """Whether a column of numbers is one that a search engine writes, be it of use here or not."""
    header = read_header(name)
    if re.search(r"\d\W*$", name):  # samples are numbered, and may well be called 'SC 1' or 'MR 2'
        return False
    return bool(header.measures or _NOT_A_MEASURE.search(header.words.replace("intensity", "")))
