"""The derived formulas, term by term against the printed ones."""

import re
import subprocess
import sys

import pytest
from algebra import printed

import effcorr


def terms_of_text(text):
    compact = re.sub(r"[(),]|_c|\s", "", text.partition("=")[2])
    return printed.terms(compact)


def terms_of_latex(latex):
    right = latex.partition("&=")[2].replace(r"\langle", "<").replace(r"\rangle", ">")
    return printed.terms(re.sub(r"[(),{}_\s]", "", right))


@pytest.mark.parametrize("orders", printed.CORRECTED)
def test_text_and_latex_have_the_printed_terms(orders):
    expected = printed.terms(printed.CORRECTED[orders])
    assert terms_of_text(effcorr.formula(*orders)) == expected
    assert terms_of_latex(effcorr.formula(*orders, latex=True)) == expected


def test_the_printed_c21_differs_in_one_coefficient():
    derived, as_printed = terms_of_text(effcorr.formula(2, 1)), printed.terms(printed.MIXED[2, 1])
    assert derived.items() ^ as_printed.items() == {(((2, 1, 3),), 2), (((2, 1, 3),), 1)}


def test_the_number_of_terms():
    sizes = [len(terms_of_text(effcorr.formula(n))) for n in range(1, 7)]
    assert sizes == [1, 3, 6, 13, 24, 48]


@pytest.mark.parametrize("orders", [(3, 3), (2, 2, 2), (4, 0, 3), (1, 3, 4)])
def test_equal_charges_turn_a_mixed_formula_into_the_single_one(orders):
    merged = {}
    for factors, coefficient in terms_of_text(effcorr.formula(*orders)).items():
        key = tuple(sorted((sum(q[:-1]), q[-1]) for q in factors))
        merged[key] = merged.get(key, 0) + coefficient
    assert merged == terms_of_text(effcorr.formula(sum(orders)))


def test_the_notation(cli):
    assert cli("formula", 1, 1).stdout.splitlines() == [
        "<Q(x)*Q(y)>_c =",
        "  + <q(1,0,1)*q(0,1,1)>_c",
        "  + <q(1,1,1)>_c",
        "  - <q(1,1,2)>_c",
    ]
    assert cli("formula", 1, "--latex").stdout.splitlines() == [
        r"\begin{aligned}",
        r"\langle Q \rangle_{\mathrm{c}} &= \langle q_{(1,1)} \rangle_{\mathrm{c}}",
        r"\end{aligned}",
    ]


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([21], "limits are 1 and 20"),
        ([10**9], "limits are 1 and 20"),
        ([0], "limits are 1 and 20"),
        ([1, 1, 1, 1], "limits are 1 and 3"),
        ([7, 7, 6], "limit of 100,000 terms"),
        (["--", 3, -1], "0 or more, not -1"),
    ],
)
def test_limits_are_named(cli, orders, message):
    result = cli("formula", *orders)
    assert result.exit_code == 1
    assert message in result.stderr


def test_the_commands_import_nothing_heavy():
    code = "import sys, effcorr.cli.formulas; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "numba", "uproot", "awkward"} & set(done.stdout.split())
