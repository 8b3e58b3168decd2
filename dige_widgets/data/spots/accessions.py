"""The ways in which one protein or gene is written, and which of them mean the same."""

import datetime
import re
from functools import lru_cache

#: A FASTA identifier of UniProtKB: sp|P06733|ENOA_HUMAN. The entry's name may be left off.
_FASTA = re.compile(r"(?i)>?\b(?:sp|tr|uniprot(?:kb)?)\|([\w.-]+)(?:\|(\w*))?")
#: Mascot numbers the database when it searches several: 2::ALBU_HUMAN.
_DATABASE_NUMBER = re.compile(r"(?<![\w:])\d::")
#: UniProt's accession format, with an isoform's or a chain's suffix.
_UNIPROT = re.compile(
    r"([OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})(?:-\d+|\.\d+|-PRO_\d+)?", re.IGNORECASE
)
#: RefSeq, GenBank, IPI, Ensembl and TAIR count versions after a full stop. The worm's F25H5.4 is no version.
_VERSIONED = re.compile(r"([A-Z]{2,7}_?\d{5,}|AT[1-5CM]G\d{5})(?:\.\d+)?", re.IGNORECASE)
_GI = re.compile(r"(?i)\bgi\s*[|:│∣ǀ]?\s*(\d+)")
_ENTRY_NAME = re.compile(r"[A-Z\d]{1,10}_[A-Z\d][A-Z]{2,4}\d?")
_NCBI_TAGS = {"REF", "GB", "EMB", "DBJ", "PIR", "PRF", "PDB", "TPG", "TPE", "TPD"}
_SEPARATOR = re.compile(r"\s*(?:/+|[;,]|\sor\s)\s*")

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
#: The gene families that a spreadsheet takes for a month, with their newer symbols.
_DATE_GENES = {
    "Feb": ("FEB",),
    "Mar": ("MARCH", "MARCHF", "MARC", "MTARC"),
    "Apr": ("APR",),
    "Sep": ("SEPT", "SEPTIN", "SEP"),
    "Oct": ("OCT",),
    "Nov": ("NOV",),
    "Dec": ("DEC",),
}
_MONTH_SPELLINGS = {month.lower(): month for month in _DATE_GENES}
_MONTH_SPELLINGS |= {"mrz": "Mar", "mär": "Mar", "mars": "Mar", "sept": "Sep", "set": "Sep"}
_MONTH_SPELLINGS |= {"okt": "Oct", "dez": "Dec", "dic": "Dec", "déc": "Dec"}


def plain_accession(text: str) -> str:
    """An accession as it was written, without the wrapping of 'sp|P06733|ENOA_HUMAN'."""
    return _FASTA.sub(r"\1", _DATABASE_NUMBER.sub("", text)).strip()


def looks_like_accession(text: str) -> bool:
    """Whether a text has the form of an identifier in one of the usual protein databases."""
    text = _DATABASE_NUMBER.sub("", text)
    if _FASTA.match(text) or _GI.match(text):
        return True
    return any(pattern.fullmatch(text) for pattern in (_UNIPROT, _VERSIONED, _ENTRY_NAME))


def alternatives(cell: str) -> list[str]:
    """The accessions or genes of a cell such as 'P60709 / P63261', which the search could not tell apart."""
    found: list[str] = []
    for part in filter(None, _SEPARATOR.split(cell.strip())):
        words = re.sub(r"[()]", " ", part).split()
        # A spreadsheet's cell with one accession on each line arrives with spaces between them.
        found += words if words and all(map(looks_like_accession, words)) else [part]
    return found


def _without_form(accession: str) -> str:
    """'P06733-2' and 'NP_001419.1' without the isoform or version, and a gi number in one spelling."""
    if found := _GI.match(accession):
        return f"gi|{found[1]}"
    found = _UNIPROT.fullmatch(accession) or _VERSIONED.fullmatch(accession)
    return found[1].upper() if found else accession


@lru_cache(maxsize=20_000)
def protein_id(accession: str) -> str:
    """The name that all forms of a protein share.

    Parameters
    ----------
    accession : str
        One accession, or several that the search could not tell apart.

    Returns
    -------
    str
        'P06733' for 'P06733-2' and for 'sp|P06733|ENOA_HUMAN'; 'P60709 / P63261' for 'P63261;P60709'.
    """
    names = {_without_form(one) for one in alternatives(plain_accession(accession))}
    # In 'P06733 (ENOA_HUMAN)', the entry's name is no second protein.
    numbers = {name for name in names if not _ENTRY_NAME.fullmatch(name)}
    return " / ".join(sorted(numbers or names))


def search_keys(cell: str) -> set[str]:
    """The keys under which an accession or a gene is looked up. Two cells match if they share one."""
    if date := gene_date(cell):
        return {date.upper(), *genes_behind(date)}
    keys = set()
    for one in alternatives(_DATABASE_NUMBER.sub("", cell)):
        # 'gi|4503571|ref|NP_001419.1|' and 'sp|P06733|ENOA_HUMAN' each name their protein twice.
        fields = _FASTA.sub(r"\1|\2", _GI.sub(r"\1", one)).split("|")
        keys |= {_without_form(field.strip()).upper() for field in fields if len(field) > 1 or field == one}
    return keys - _NCBI_TAGS if "|" in cell else keys


def gene_date(cell: str) -> str | None:
    """A gene that a spreadsheet made a date, in one spelling such as '2-Sep'; None for any other text."""
    if found := re.fullmatch(r"\d{4}-(\d\d)-(\d\d)(?:[ T]00:00(?::00)?)?", cell):
        month, day = found.groups()
    elif found := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(?:19|20)\d\d", cell):
        day, month = found.groups()
    elif found := re.fullmatch(r"(\d\d?)/(\d\d?)/(?:19|20)?\d\d", cell):
        month, day = found.groups()
        if _month(month) is None:
            month, day = day, month
    elif found := re.fullmatch(r"(\d\d?)月(\d\d?)日", cell):
        month, day = found.groups()
    elif found := re.fullmatch(r"(\d\d?)[-. ]+([^\W\d]{3,4})\.?(?:[- ]\d{2,4})?", cell):
        day, month = found.groups()
    elif found := re.fullmatch(r"([^\W\d]{3,4})[- ](\d\d)", cell):
        month, day = found.groups()
    else:
        return None
    name = _month(month)
    return f"{int(day)}-{name}" if name else None


def serial_date(cell: str) -> str | None:
    """As `gene_date`, for a date that has lost its format too: Excel's count of days, such as 45537."""
    if not re.fullmatch(r"3[5-9]\d{3}|4\d{4}", cell):
        return None
    date = datetime.date(1899, 12, 30) + datetime.timedelta(days=int(cell))
    return gene_date(date.isoformat()) if date.day <= 15 else None


def _month(text: str) -> str | None:
    """A month's number or name as 'Sep', if some gene is spelled like that month."""
    if text.isdigit():
        text = _MONTHS[int(text) - 1] if 1 <= int(text) <= 12 else ""
    return _MONTH_SPELLINGS.get(text.lower())


def genes_behind(date: str) -> list[str]:
    """The symbols that a spreadsheet turns into this date, and their newer forms: SEPT2 for '2-Sep'."""
    day, month = date.split("-")
    return [family + day for family in _DATE_GENES[month]]


def names_proteins(column: str) -> bool:
    """Whether a column's name says that it holds proteins or genes."""
    return bool(re.search(r"(?i)protein|gene|accession|uniprot|entrez|\bgi\b", column))
