"""Hits that are no protein of the sample: decoys and contaminants, as search databases mark them."""

import re

import pandas as pd

from ...errors import listing, noun_listing
from ...notes import Note

#: What follows the name of a contaminant.
CONTAMINANT = " (contaminant)"
_FALSE = r"decoy|rev(?:ersed?)?|rand(?:om(?:ized)?)?|rnd|shuffled?|scrambled?|xxx"
# REV_HV1H2 is the entry of a real protein, and so is REV1_HUMAN.
_DECOY = re.compile(
    rf"(?i)(?:^>?|[|:])(?!(?-i:REV_[A-Z][A-Z\d]{{2,4}})$)(?:{_FALSE})[_:|.-]|[_:|.-](?:{_FALSE})(?:$|\|)|^##|^#(?:{_FALSE})|^r{{5}}|^decoy"
)
_DECOY_NAME = re.compile(r"(?i)\W*(?:decoy(?! receptor)\b|(?:reversed?|random|shuffled) sequence|reversed\b)")
_CONTAMINANT = re.compile(
    r"(?i)(?:^>?|[|:])(?:con|cont|contam(?:inant)?s?|crap\d*)[_:|-]|^#c#|\bP00761\b|\bTRYP_PIG\b"
)


def screened(proteins: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A checked table without its decoys, and with its contaminants marked. What was done goes into `notes`."""

    # A group of accessions is a decoy if any of them is, since its peptides then fit a false sequence too.
    def is_decoy(accession: str, name: str) -> bool:
        return any(map(_DECOY.search, re.split(r"\s*[;,/]\s*", accession))) or bool(_DECOY_NAME.match(name))

    decoy = pd.Series(map(is_decoy, proteins["accession"], proteins["name"]), proteins.index, bool)
    if decoy.any():
        notes.append(
            Note(
                f"Decoy hits, which are false sequences that a search adds to estimate its error rate, were left out "
                f"of {noun_listing('spot', proteins['spot'][decoy].unique())}: {listing(proteins['accession'][decoy], 3)}.",
                code="proteins.decoy",
            )
        )
    proteins = proteins[~decoy].reset_index(drop=True)
    marked = proteins["name"].str.endswith(CONTAMINANT.strip())
    foreign = marked | proteins["accession"].map(_CONTAMINANT.search).map(bool).astype(bool)
    if foreign.any():
        proteins.loc[foreign & ~marked, "name"] = (proteins["name"] + CONTAMINANT).str.strip()
        spots = noun_listing("Spot", proteins["spot"][foreign].unique(), verb="holds")
        notes.append(
            Note(
                f"{spots} a known contaminant, which is marked in its name.",
                code="proteins.contaminant",
            )
        )
    return proteins
