"""What spots are called where people read them: in charts, tables and the report."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from dige_widgets._utils.cache import memoize
from dige_widgets._utils.text import as_text
from dige_widgets.data.experiment import Experiment
from dige_widgets.data.spots.accessions import gene_date

from ...data.spots.decoys import CONTAMINANT

#: A spot's label names this many of its proteins, and counts the rest.
_NAMED = 2


def short_name(gene: str, name: str, accession: str) -> str:
    """A protein's gene; its name if it has none or a spreadsheet made a date of it; else its accession."""
    plain = name.removesuffix(CONTAMINANT.strip()).strip()
    return (("" if gene_date(gene) else gene) or plain or accession or gene) + CONTAMINANT * (
        plain != name.strip()
    )


def protein_names(exp: Experiment) -> pd.DataFrame:
    """A row for each spot with the `accession`, `gene` and `name` of all its proteins, the best first.

    Several are parted by semicolons, and in the same order in each column. Without identifications there are
    no columns.
    """
    proteins, names = exp.proteins, pd.DataFrame(index=exp.spots)
    for column in ("accession", "gene", "name") if len(proteins) else ():
        listed = _by_spot(proteins["spot"], proteins[column])
        joined = {
            spot: "; ".join(cell or "?" for cell in cells) for spot, cells in listed.items() if any(cells)
        }
        names[column] = [joined.get(spot, "") for spot in exp.spots]
    return names


@memoize
def spot_names(exp: Experiment) -> pd.Series:
    """For each spot, a short name such as 'ENO1', 'ENO1 + ALB' or 'ENO1 + ALB + 3 more'; '' if it has none.

    A spot that was not identified goes by its first annotation in words, which is usually a protein's name.
    """
    words = exp.annotations.select_dtypes(exclude=["number", "bool"])
    annotated = map(as_text, words.iloc[:, 0].tolist()) if words.shape[1] else [""] * len(words)
    proteins = exp.proteins
    short = map(short_name, proteins["gene"], proteins["name"], proteins["accession"])
    identified = {spot: first_few(names) for spot, names in _by_spot(proteins["spot"], short).items()}
    names = [identified.get(spot, own) for spot, own in zip(exp.spots.tolist(), annotated)]
    return pd.Series(names, exp.spots, dtype=object)


@memoize
def spot_labels(exp: Experiment) -> pd.Series:
    """For each spot, its id and its name: '12 · ENO1 + ALB'."""
    names = spot_names(exp)
    labels = [f"{spot} · {name}" if name else spot for spot, name in zip(exp.spots.tolist(), names.tolist())]
    return pd.Series(labels, exp.spots, dtype=object)


def _by_spot(spots: Iterable[str], cells: Iterable[str]) -> dict[str, list[str]]:
    listed = defaultdict(list)
    for spot, cell in zip(spots, cells):
        listed[spot].append(cell)
    return listed


def first_few(names: list[str]) -> str:
    """'ENO1 + ALB + 3 more'."""
    distinct = list(dict.fromkeys(names))
    more = [f"{len(distinct) - _NAMED} more"] if len(distinct) > _NAMED else []
    return " + ".join([*distinct[:_NAMED], *more])
