"""Annotation files: UniProt's, BioMart's and eggNOG-mapper's tables, GAF, KEGG's link, conv and list files, and OBO."""

import re
from collections import defaultdict
from typing import NamedTuple

from dige_widgets.data.spots.sets import Ontology
from dige_widgets.errors import DigeError, listing, plural

from ..sources import Source
from ..tables.delimited import text_lines
from ..tables.opening import open_tables
from ..tables.options import Options

#: GO, KEGG's pathways, orthologs and modules, Reactome, InterPro and Pfam.
_TERM = re.compile(
    r"(?<![\w-])(?:GO:\d{7}|(?:map|ko|[a-z]{3,4})\d{5}|[KM]\d{5}|R-[A-Z]{3}-\d+|IPR\d{6}|PF\d{5})(?![\w-])"
)
_NAMED = re.compile(r"\s*([^;]+?) \[(GO:\d{7})\]")
_KEGG_ID = re.compile(r"[a-z-]{2,14}:[\w.-]+")
_KEGG_TERM = re.compile(r"(?:path:|md:(?:[a-z]+_)?|ko:)?([a-z]{2,4}\d{5}|[KM]\d{5})")
_MEMBER_COLUMNS = re.compile(
    r"(?i)#?query(_name)?|entry|(protein|uniprot)?[ _]?(accession|id)|proteins?|genes?|uniprotkb.* id|gene product id"
)
#: BioMart and QuickGO have a row for each protein and term, with the term's name in such a column.
_NAME_COLUMN = re.compile(r"(?i)(go|go term|term|pathway)[ _]name")


class Annotations(NamedTuple):
    """Pairs of a term and a protein or gene, and what the file says of them."""

    pairs: list[tuple[str, str]]
    ontology: Ontology
    notes: list[str]


def read_annotations(source: Source, options: Options) -> Annotations | None:
    """None if the file is of none of these kinds."""
    if options.columns.get("set"):
        return None
    if isinstance(source.content, bytes) and not source.is_workbook:
        lines = list(text_lines(source.label, source.content, options)[0])
        if any(line.strip() == "[Term]" for line in lines[:300]):
            return _obo(source.label, lines)
        lines = [line for line in lines if line.strip() and not line.startswith(("!", "##"))]
        first = [line.rstrip().split("\t") for line in lines[:20]]
        if first and all(len(row) >= 13 and row[4].startswith("GO:") for row in first):
            # A species' file has a million lines, of which only the first five cells are needed.
            return _gaf(source.label, [line.split("\t", 5)[:5] for line in lines])
        rows = [line.rstrip().split("\t") for line in lines]
        if rows and all(len(row) == 2 for row in rows) and (found := _kegg(source.label, rows)):
            return found
        for at, row in enumerate(rows[:10]):
            if row[0].startswith("#query"):
                body = [
                    cells + [""] * (len(row) - len(cells)) for cells in rows[at + 1 :] if cells[0][0] != "#"
                ]
                return _term_lists(source.label, row, list(map(list, zip(*body))), 0, sure=True)
    try:
        table, *more = open_tables([source], options)
    except DigeError:
        return None  # the reader of plain tables says what is wrong
    given = table.named(name) if (name := options.columns.get("member")) else []
    members = given or [at for at, name in enumerate(table.names) if _MEMBER_COLUMNS.fullmatch(name)]
    if more or not members or table.has("volume"):
        return None
    columns = [list(table.labels(at)) for at in range(len(table.names))]
    return _term_lists(source.label, table.names, columns, members[0], sure=False)


def _term_lists(
    label: str, header: list[str], columns: list[list[str]], member: int, sure: bool
) -> Annotations | None:
    """A row for each protein, with lists of terms in some columns. Unless `sure`, single terms are a plain table."""
    pairs, names, used, listed = [], dict[str, str](), [], False
    for at, cells in enumerate(columns):
        filled = [cell for cell in cells if cell not in ("", "-")]
        if at == member or 2 * sum(bool(_TERM.search(cell)) for cell in filled) <= len(filled):
            continue
        used.append(header[at])
        for protein, cell in zip(columns[member], cells):
            terms = _TERM.findall(cell)
            names |= {term: name for name, term in _NAMED.findall(cell)}
            listed |= len(terms) > 1
            # eggNOG-mapper lists each pathway twice, as ko00010 and as map00010.
            pairs += [
                (term, protein)
                for term in terms
                if protein and not (term[:2] == "ko" and f"map{term[2:]}" in terms)
            ]
    named = [at for at, name in enumerate(header) if _NAME_COLUMN.fullmatch(name)]
    if len(named) == len(used) == 1 and not listed:
        names |= dict(filter(all, zip(columns[header.index(used[0])], columns[named[0]])))
    else:
        named = []
    if not pairs or not (sure or listed or names or len(used) > 1):
        return None
    unused = [name for name in header if name not in (*used, header[member], *(header[at] for at in named))]
    note = f"{label}: each term in {listing(used)} was read as a set of the proteins in '{header[member]}'."
    return Annotations(pairs, Ontology(names), [note + f" Not used: {listing(unused)}." * bool(unused)])


def _gaf(label: str, rows: list[list[str]]) -> Annotations:
    whole = [row for row in rows if len(row) > 4]
    asserted = [row for row in whole if "NOT" not in row[3].split("|")]
    # Model organisms' databases have ids of their own, which identifications do not use; they share the gene's symbol.
    pairs = [(row[4].strip(), row[1] if row[0] == "UniProtKB" else row[2]) for row in asserted]
    notes = [f"{label} was read as a Gene Ontology annotation file."]
    if left_out := len(rows) - len(asserted):
        notes.append(
            f"{label}: lines that have the qualifier NOT or are cut short were left out ({left_out:,})."
        )
    return Annotations(pairs, Ontology(), notes)


def _kegg(label: str, rows: list[list[str]]) -> Annotations | None:
    for terms, others in (list(zip(*rows)), list(zip(*rows))[::-1]):
        ids = [found[1] for term in terms if (found := _KEGG_TERM.fullmatch(term))]
        are_ids = all(map(_KEGG_ID.fullmatch, others))
        if len(ids) == len(rows) and are_ids:
            # A gene's number stays behind its organism, so that it is taken for no other kind of number.
            members = [
                other if other.partition(":")[2].isdecimal() else other.partition(":")[2] for other in others
            ]
            note = f"{label} was read as KEGG's links. Genes that go by numbers need KEGG's conv file for UniProt too."
            return Annotations(list(zip(ids, members)), Ontology(), [note])
        if len(ids) == len(set(ids)) == len(rows) and 2 * sum(" " in other for other in others) >= len(rows):
            names = [re.sub(r" - [^-]+\([^()]+\)$", "", other) for other in others]  # without the organism
            return Annotations(
                [], Ontology(dict(zip(ids, names))), [f"{label} gave the names of KEGG's terms."]
            )
        is_link = all(map(_KEGG_TERM.fullmatch, others))
        if (
            are_ids
            and not is_link
            and all(term.startswith(("up:", "uniprot:", "ncbi-proteinid:")) for term in terms)
        ):
            aliases = defaultdict(list)
            for accession, gene in zip(terms, others):
                aliases[gene if gene.partition(":")[2].isdecimal() else gene.partition(":")[2]].append(
                    accession.partition(":")[2]
                )
            return Annotations(
                [], Ontology(aliases=dict(aliases)), [f"{label} gave the accessions of KEGG's genes."]
            )
    return None


def _obo(label: str, lines: list[str]) -> Annotations:
    """Parents are by 'is a' and 'part of', as in the Gene Ontology's own propagation."""
    names, parents = {}, defaultdict(list)
    term, in_term = "", False
    for line in map(str.strip, lines):
        tag, _, value = line.partition(": ")
        if line.startswith("["):
            in_term = line == "[Term]"
        elif in_term and tag == "id":
            term = value
        elif in_term and tag == "name":
            names[term] = value
        elif in_term and (tag == "is_a" or (tag == "relationship" and value.startswith("part_of "))):
            parents[term].append(value.removeprefix("part_of ").split()[0])
        elif in_term and tag == "alt_id":
            parents[value].append(term)
    note = f"{label} gave the names and parents of {plural(len(names), 'term')}. A term's proteins count in its parents too."
    return Annotations([], Ontology(names, dict(parents)), [note])
