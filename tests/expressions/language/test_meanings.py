"""Expressions are recognised as equal however they are written, and only if they are equal."""

import pytest

from effcorr.expressions.language.meanings import Meanings, digest_of_numbers
from effcorr.expressions.language.syntax import parse

MEANINGS = Meanings({"limit": "2.0", "soft": "pt < limit"})


@pytest.mark.parametrize(
    ("one", "other", "are_equal"),
    [
        ("soft and q > 0", "0<q and 2 > pt", True),
        ("0 < pt < 2", "soft and pt > 0", True),
        ("a * b + c", "c + b * a", True),
        ("k in [1, 2]", "k in [2.0, 1]", True),
        ("a - b", "b - a", False),
        ("soft", "pt <= 2", False),
        ("soft", "pt > 2", False),
        ("f(a, b)", "f(b, a)", False),
    ],
)
def test_spellings(one, other, are_equal):
    assert (MEANINGS.of_value(one) == MEANINGS.of_value(other)) == are_equal


def test_the_parts_of_an_expression_are_found_through_defines():
    assert MEANINGS.of(parse("2 > pt")) in MEANINGS.within("q * soft")
    assert MEANINGS.of(parse("eta")) not in MEANINGS.within("q * soft")
    assert MEANINGS.branches("q * soft") == {"q", "pt"}


def test_the_saved_digest_of_a_list_is_that_of_release_0_2():
    assert digest_of_numbers([7, -0.0, 1.5, 7]) == "13c6c83b218da669ab9e76194a37a533"
