"""The cells of a table of identifications, which often hold more than one thing: '12, 13', '7.01/47.2'."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from dige_widgets._utils.text import as_text
from dige_widgets.data.spots.accessions import gene_date, looks_like_accession, serial_date

from ..tables.numbers import Kind, is_number, kind_of
from .headers import FOOTNOTE_MARKS

_SPOT_WORD = re.compile(r"(?i)(?<![a-z])(spots?|ssp|no|nr)(?![a-z])[ .:#]+|#")
_SPOT_ID = re.compile(r"[^\W\d]{0,6}[_.-]?\d+(?:[_.-]?[^\W_]{1,4})?['′]*|[A-Za-z]")
_LONGEST_RANGE = 30
_NO_PROTEIN = re.compile(
    r"(?i)\W*(no(t|ne)?[ -]*(significant(ly)? |confident |protein |be |yet )*"
    r"(hits?|match(es|ed)?|ids?|ident\w*|results?|found|determined|analy[sz]ed|assigned|picked|significant|protein)"
    r"( \w+){0,2}|(un|non-?)(identified|known|assigned|matched)( protein| spot)?|n\.? ?i\.?d?|failed|mixture( \d+)?)\W*"
)
_DITTO = re.compile(r'(?i)["”″〃]|\'\'|,,|-?"-?|ditto|idem|(same )?as above|同上')
#: What UniProt's FASTA headers put after the protein's name.
_FASTA_TAIL = re.compile(r"[,;]?\s+(OS|OX|GN|PE|SV|Tax_Id|Gene_Symbol)=.*")
_GENE_IN_NAME = re.compile(r"(?<![\w])(?:GN|Gene_Symbol) ?= ?([^\s\]]*[^\s\],;.])")
_NUMBER = re.compile(r"(?:\d+(?:[.,]\d+)*|\.\d+)(?:[eE][-+]?\d+)?")
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?[-. ]+(?i:jan|feb|mar|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz]).*"
)


def _unmarked(text: str) -> str:
    """Without footnote marks, such as a star or a closing 'a)'."""
    text = unicodedata.normalize("NFKC", FOOTNOTE_MARKS.sub("", text))
    return re.sub(r"(?<=\d) ?\(?[a-z]\)$", "", text).strip()


def spot_lists(cells: Sequence[str]) -> dict[str, list[str]]:
    """The spots in each cell of a spot column; none for a heading or a remark.

    Whether '1,234' is one spot, and whether '12-14' is three, shows in how the other cells are written.
    """
    texts = {cell: _SPOT_WORD.sub("", _unmarked(cell)).strip(" .") for cell in cells if label_in(cell)}
    digits = [text for text in texts.values() if text.isdecimal()]
    # Where a spot over 999 stands without a separator, no separator in another cell groups thousands.
    ungrouped = max(map(len, digits), default=0) > 3
    grouped = not ungrouped and any(re.fullmatch(r"\d[,. '’]\d{3}", text) for text in texts.values())
    pairs = [found for text in texts.values() if (found := re.fullmatch(r"(\d{1,9})-(\d{1,9})", text))]
    # Beside '12-1', which can only be an id, '1-3' is one too.
    ranges = 2 * len(digits) >= len(texts) and all(int(pair[1]) < int(pair[2]) for pair in pairs)
    return {cell: _spots(text, grouped, ranges) for cell, text in texts.items()}


def _spots(text: str, grouped: bool, ranges: bool) -> list[str]:
    if grouped and re.fullmatch(r"[1-9]\d?[,. '’]\d{3}(?:[.,]00?)?", text):
        return [re.sub(r"\D", "", re.sub(r"[.,]00?$", "", text))]
    if re.fullmatch(r"\d+[.,]00?|\d([.,]\d+)?[eE]\+0\d", text):  # a spreadsheet's number format
        return [as_text(float(text.replace(",", ".")))]
    spots: list[str] = []
    for part in filter(None, re.split(r"[\s,;/+&、]+|\band\b", re.sub(r" ?[–—~-] ?", "-", text))):
        ends = re.fullmatch(r"(\d{1,9})-(\d{1,9})", part) if ranges else None
        if ends and 0 < int(ends[2]) - int(ends[1]) <= _LONGEST_RANGE:
            spots += map(str, range(int(ends[1]), int(ends[2]) + 1))
        else:
            spots.append(part)
    if all(_SPOT_ID.fullmatch(spot) for spot in spots):
        return spots
    # '12 (up)' is spot 12.
    bare = re.sub(r"\s*\(.*\)$", "", text)
    return _spots(bare, grouped, ranges) if bare != text else []


def is_ditto(text: str) -> bool:
    """Whether a cell says 'the same as above'."""
    return bool(_DITTO.fullmatch(text))


@lru_cache(maxsize=20_000)
def label_in(text: str) -> str:
    """A cell's accession, name or gene; '' for the many ways to say that there is none."""
    return "" if kind_of(text) <= Kind.ERROR or _NO_PROTEIN.fullmatch(text) else text


def accession_in(text: str) -> str:
    """A cell of accessions without its footnote marks."""
    return label_in(_unmarked(text))


def split_description(text: str) -> tuple[str, str, str]:
    """The accession, the name and the gene in a protein's description; '' for those that it lacks.

    Examples
    --------
    >>> split_description("sp|P06733|ENOA_HUMAN Alpha-enolase OS=Homo sapiens GN=ENO1 PE=1 SV=2")
    ('sp|P06733|ENOA_HUMAN', 'Alpha-enolase', 'ENO1')
    """
    genes = dict.fromkeys(filter(label_in, _GENE_IN_NAME.findall(text)))
    name = _FASTA_TAIL.sub("", text) if not text.startswith("Tax_Id=") else text
    first, _, rest = name.partition(" ")
    closing = re.search(r"[(\[]([^\s()\[\]]+)[)\]]$", name)
    accession = ""
    if rest and looks_like_accession(first.strip("()")):
        accession, name = first.strip("()"), rest
    elif closing and looks_like_accession(closing[1]):
        accession = closing[1]
    return accession, name, " / ".join(genes)


def genes_in(cells: Sequence[str]) -> list[str]:
    """A column of genes, with one spelling for those that a spreadsheet made dates, whatever it was saved as."""
    genes = {cell: label_in(FOOTNOTE_MARKS.sub("", cell).strip(",; ")) for cell in cells}
    symbols = 2 * sum(gene.isdecimal() for gene in genes.values()) < sum(map(bool, genes.values()))
    dates = {cell: gene_date(gene) or (symbols and serial_date(gene)) for cell, gene in genes.items()}
    return [dates[cell] or genes[cell] for cell in cells]


@lru_cache(maxsize=20_000)
def numbers_in(text: str) -> tuple[str, ...]:
    """The numbers of a cell such as '7.01/47.2 kDa' or '12 (21%)', as written. A gap, as in '-/47.2', is ''."""
    text = _unmarked(text)
    if is_number(text):
        return (text,)
    # Words before the first digit make a peptide's sequence or a remark, and not a number with a unit.
    if _DATE.fullmatch(text) or re.match(r"[^\d/]*[^\W\d]{4}", text) or looks_like_accession(text):
        return ()
    found: list[str] = []
    for piece in filter(
        None, map(str.strip, re.split(r"[/;|()\[\]]|, ", re.sub(r"(?i)#[^\W\d]+/0!?|n/[ad]", "-", text)))
    ):
        if kind_of(piece) <= Kind.ERROR:
            found.append("")
        else:
            found += [piece] if is_number(piece) else _NUMBER.findall(piece)
    return tuple(found) if any(found) else ()
