import pytest

from dige_widgets.errors import noun_listing


@pytest.mark.parametrize(
    ("noun", "items", "verb", "words"),
    [
        ("gel", ["G1"], "has", "gel 'G1' has"),
        ("gel", ["G1", "G2"], "has", "gels 'G1' and 'G2' have"),
        ("batch", "ab", "differs", "batches 'a' and 'b' differ"),
        ("", "abc", "was", "'a', 'b' and 1 more were"),
    ],
)
def test_noun_and_verb_agree_with_the_number_of_items(noun, items, verb, words):
    assert noun_listing(noun, items, 2, verb) == words
