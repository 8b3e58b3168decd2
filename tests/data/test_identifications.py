"""The checked table of identifications, and which spellings mean one protein."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dige_widgets.data.spots.accessions import protein_id, search_keys
from dige_widgets.data.spots.proteins import checked_proteins
from support import refused


@pytest.mark.parametrize(
    ("accession", "protein"),
    [
        ("P06733-2", "P06733"),
        ("sp|P06733|ENOA_HUMAN", "P06733"),
        ("P06733 (ENOA_HUMAN)", "P06733"),
        ("2::ENOA_HUMAN", "ENOA_HUMAN"),
        ("P63261;P60709-1", "P60709 / P63261"),
        ("GI: 4503571", "gi|4503571"),
        ("NP_001419.1", "NP_001419"),
        ("F25H5.4", "F25H5.4"),
    ],
)
def test_forms_share_an_id_and_are_found_by_it(accession, protein):
    assert protein_id(accession) == protein
    assert search_keys(protein) <= search_keys(accession)


rows = st.tuples(st.integers(1, 3), st.sampled_from(["P1", "P2", "sp|P1|A_HUMAN", ""]), st.integers(1, 99))


@given(st.lists(rows, min_size=1, max_size=8))
def test_each_spot_and_protein_is_kept_once_with_its_best_score(listed):
    best = {}
    for spot, accession, score in listed:
        if accession:
            pair = (str(spot), "P2" if accession == "P2" else "P1")
            best[pair] = max(score, best.get(pair, 0))
    table = checked_proteins(pd.DataFrame(listed, columns=["spot", "accession", "score"]))
    assert (
        len(table) == len(best) and dict(zip(zip(table["spot"], table["accession"]), table["score"])) == best
    )
    assert all(own["score"].is_monotonic_decreasing for _, own in table.groupby("spot"))
    pd.testing.assert_frame_equal(checked_proteins(table), table)


def test_what_is_no_such_table_is_refused():
    with refused("argument.type", "read_proteins"):
        checked_proteins("identifications.csv")
    with refused("proteins.not_a_number", "'1'.*'high'"):
        checked_proteins(pd.DataFrame({"spot": [1], "accession": ["P1"], "score": ["high"]}))
