import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from effcorr.errors import AnalysisError
from effcorr.expressions.evaluation.chunk import Chunk
from effcorr.expressions.language.binding import Binder
from effcorr.expressions.language.scope import Scope
from effcorr.reading.columns import Column
from effcorr.reading.sources.memory import as_column

NAN = math.nan


def value(text, track_count=None, defines=None, **arrays):
    columns = {n: a if isinstance(a, Column) else as_column(n, a) for n, a in arrays.items()}
    first = next(iter(columns.values()), Column(np.zeros(1)))
    events = len(first.values) if first.offsets is None else len(first.offsets) - 1
    scope = Scope(defines or {})
    scope.check("test", text)
    binder = Binder(scope, {n: c.shape for n, c in columns.items()}, track_count=track_count)
    return Chunk(columns, events).floats(binder.bind("test", text)).tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-2**2", -4),
        ("2**-1", 0.5),
        ("2**3**2", 512),
        ("7 // 2", 3),
        ("-7 % 3", 2),
        ("fmod(-7, 3)", -1),
        ("1 / 2", 0.5),
        ("1 / 0", math.inf),
        ("1e3 + .5 + 1.", 1001.5),
        ("1_000", 1000),
        ("0x10 | 0b11", 19),
        ("1 << 4 >> 2", 4),
        ("7 & ~2", 5),
        ("5u", 5),
        ("0.7f", float(np.float32(0.7))),
        ("pi", math.pi),
        ("TMath::TwoPi()", math.tau),
        ("1 < 2 <= 2", 1),
        ("3 > 2 > 1", 1),
        ("1 < 3 < 2", 0),
        ("nan == nan", 0),
        ("nan != nan", 1),
        ("nan or nan and 1", 0),
        ("not nan", 1),
        ("1 if nan else 2", 2),
        ("not 1 > 2", 1),
        ("!1 > -1", 1),
        ("!0 + 1", 2),
        ("not 0 + 1", 0),
        ("!(2 > 1)", 0),
        ("!!3", 1),
        ("2 and 3", 1),
        ("0 or 5", 1),
        ("1 || 0 && 0", 1),
        ("1 or 0 and 0", 1),
        ("true + kTRUE", 2),
        ("(1 < 2) & (2 < 3)", 1),
        ("(1 > 2) | (2 > 3)", 0),
        ("(6 & 4) == 4", 1),
        ("1 << 2 == 4", 1),
        ("1 if 0 else 2 if 1 else 3", 2),
        ("0 ? 1 : 1 ? 2 : 3", 2),
        ("1 > 2 ? 4 : 5 + 1", 6),
        ("3 in [1, 3]", 1),
        ("3 not in [1, 3]", 0),
        ("not 2 in []", 1),
        ("min(3, 1, 2)", 1),
        ("max(1, nan)", NAN),
        ("min(nan, 1)", NAN),
        ("isnan(sqrt(-1))", 1),
        ("sign(-3) + sign(0)", -1),
        ("sign(nan)", NAN),
        ("TMath::Sign(3, -1)", -3),
        ("trunc(-1.7)", -1),
        ("round(2.5) + round(-3.5) + round(0.6)", -1),
        ("hypot(2, 3, 6)", 7),
        ("log(0)", -math.inf),
        ("TMath::Abs(-2) + fabs(-1) + std::sqrt(4)", 5),
        ("(-8)**(1/3)", NAN),
        ("[4, 5, 6][1]", 5),
        ("1 +\n  2", 3),
    ],
)
def test_meaning(text, expected):
    np.testing.assert_array_equal(value(text), [expected])


@pytest.mark.parametrize(
    "name",
    [
        "sqrt",
        "exp",
        "log",
        "log10",
        "log2",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "atanh",
        "erf",
        "erfc",
        "floor",
        "ceil",
    ],
)
def test_functions_equal_those_of_python(name):
    x = np.linspace(0.05, 0.95, 1100)
    assert value(f"{name}(x)", x=x) == pytest.approx(list(map(getattr(math, name), x)), rel=1e-15)


def test_functions_of_several_arguments():
    assert value("atan2(1, -2) + acosh(2) + pow(2, 0.5)") == pytest.approx(
        [math.atan2(1, -2) + math.acosh(2) + 2**0.5]
    )
    energy = math.sqrt(1 + 4 + 9 + 0.25)
    assert value("rapidity(1, 2, -3, 0.5)") == pytest.approx(
        [math.log((energy - 3) / (energy + 3)) / 2]
    )


def pairs(children):
    def joined(template, operation):
        return st.builds(
            lambda a, b: (template.format(a[0], b[0]), float(operation(a[1], b[1]))),
            children,
            children,
        )

    return st.one_of(
        joined("({} + {})", lambda a, b: a + b),
        joined("({} - {})", lambda a, b: a - b),
        joined("{} * {}", lambda a, b: a * b),
        joined("({} >= {})", lambda a, b: a >= b),
        joined("({} && {})", lambda a, b: bool(a and b)),
        joined("max({}, -{})", lambda a, b: max(a, -b)),
        joined("({0} if {1} else {0} + 1)", lambda a, b: a if b else a + 1),
    )


@given(
    st.recursive(
        st.sampled_from([("x", 3.0), ("y", -2.0), ("0", 0.0), ("1", 1.0)]), pairs, max_leaves=20
    )
)
def test_any_expression_shares_its_registers_safely(expression):
    text, expected = expression
    assert value(text, x=[3], y=[-2]) == [expected]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("a > 1 & b < 2", "Write a > 1 and b < 2"),
        ("a > 1 | b < 2", "Write a > 1 or b < 2"),
        ("a & 4 == 4", "Write (a & 4) == 4"),
        ("(a > 1) & b", "Write (a > 1) and b"),
        ("a^2", "x**2"),
        ("~(a > 1)", "not (a > 1)"),
        ("(a > 1) & ~(b > 1)", "not (b > 1)"),
        ("a < b == 1", "Use 'and'"),
        ("a = 1", "'=='"),
        ("010", "octal"),
        ("'text'", "no text"),
        ("`a", "never closed"),
        ("a b", "expected an operator"),
        ("(a", "expected ')'"),
        ("a +", "expected a value"),
        ("a if b", "expected 'else'"),
        ("lambda: 1", "expected an operator"),
        ("a.b()", "no function"),
        ("a[0:1]", "expected ']'"),
        ("1.2.3", "malformed"),
        ("a; b", "unexpected ';'"),
        ("1j", "malformed"),
        ("sqrt(a, b)", "takes 1 argument"),
        ("min(a)", "at least 2"),
        ("1 + not a", "expected a value"),
        ("9" * 5000, "64 bits"),
        ("(" * 5000 + "a" + ")" * 5000, "limit is 150"),
        ("-" * 5000 + "a", "limit is 150"),
        ("a" + "+a" * 5000, "limit is 150"),
        ("a " * 60_000, "100,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_show_the_right_spelling(text, advice):
    with pytest.raises(AnalysisError, match=re.escape(advice)):
        value(text, a=[1], b=[1])


@given(st.text("ab01 .e+-*/()[],<>=!&|~?:`ifnot", max_size=14))
def test_any_text_gives_a_value_or_a_message(text):
    try:
        assert len(value(text, a=[1.0], b=[[2.0]])) >= 1
    except AnalysisError as error:
        assert "test" in str(error) or "'" in str(error)


def test_sizes_within_the_limits_work():
    assert value(" and ".join(f"run != {k}" for k in range(3000)), run=[5, -1]) == [0, 1]
    assert value("(" * 140 + "a" + ")" * 140 + "+1" * 140, a=[1]) == [141]
    doubling = {f"d{k + 1}": f"d{k} + d{k}" for k in range(60)} | {"d0": "a"}
    assert value("d60", defines=doubling, a=[1]) == [2.0**60]


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
@pytest.mark.parametrize("byte_order", "<>")
def test_every_type_behaves_as_float64(kind, byte_order):
    limits = np.finfo("f4") if kind[0] == "f" else np.iinfo(kind)
    x = np.resize(np.array([limits.min, limits.max, 100], dtype=byte_order + kind), 1500)
    assert value("x * 3 - 1", x=Column(x)) == (x.astype(float) * 3 - 1).tolist()


def test_a_float32_keeps_its_exact_value_and_true_is_1():
    assert value("(x < 0.7) + flag", x=np.float32([0.7]), flag=[True]) == [2]


def test_bit_masks_are_exact_on_64_bits():
    flags = np.array([2**63 + 1, 2**62 + 2], dtype=np.uint64)
    assert value("flags & 1", flags=flags) == [1, 0]
    assert value("(flags >> 63) + ((flags & 0x8000000000000002) == 2)", flags=flags) == [1, 1]
    assert value("(flags & (1 << 62) | flags & 1) & 1", flags=flags) == [1, 0]
    assert value("flags & mask", defines={"mask": "0x4000000000000001"}, flags=flags) == [1, 2**62]


LISTS = {
    "x": [[1, 2, 3], [], [4]],
    "i": [[1, -1, 2], [], [0]],
    "y": [[10, 20], [30], [40]],
    "e": [1, 0, 5],
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x * e", [1, 2, 3, 20]),
        ("count(x > 1)", [2, 0, 1]),
        ("count(y)", [2, 1, 1]),
        ("sum(x * e) + sum(y)", [36, 30, 60]),
        ("x / sum(x)", [1 / 6, 2 / 6, 0.5, 1]),
        ("x[0]", [1, NAN, 4]),
        ("x[-1]", [NAN] * 3),
        ("(x * 2)[1]", [4, NAN, NAN]),
        ("y[e]", [20, 30, NAN]),
        ("y[i]", [20, NAN, NAN, 40]),
        ("(y / 10 + e)[i] + x", [4, NAN, NAN, 13]),
        ("count(y[i])", [1, 0, 1]),
        ("y[i] > 0", [1, 0, 0, 1]),
        ("y[i[position(x)]] & 4", [4, NAN, NAN, 0]),
        ("y[x / 2]", [NAN, 20, NAN, NAN]),
        ("[e, 7] * [1, -1]", [1, -7, 0, -7, 5, -7]),
    ],
)
def test_lists(text, expected):
    np.testing.assert_array_equal(value(text, **LISTS), expected)


def test_an_event_value_reaches_its_tracks_across_blocks():
    rng = np.random.default_rng(0)
    lengths, of_events = rng.choice([0, 0, 1, 7, 1300], 200), rng.integers(0, 2, 200)
    tracks = Column(np.zeros(lengths.sum()), np.append(0, lengths.cumsum()))
    assert value("x + e", x=tracks, e=of_events) == np.repeat(of_events, lengths).tolist()


def test_fixed_size_arrays():
    arrays = {
        "n": [2, 0],
        "p": np.arange(16).reshape(2, 4, 2),
        "t": np.arange(16).reshape(2, 2, 4),
        "v": np.arange(6).reshape(2, 3),
    }
    assert value("v[2]", "n", **arrays) == [2, 5]
    assert value("sum(v)", "n", **arrays) == [1, 0]
    assert value("sum(v[:n + 1]) + count(p[0][:4])", **arrays) == [6, 7]
    assert value("p[1]", "n", **arrays) == [1, 3]
    assert value("t[1]", "n", **arrays) == [4, 5]
    assert value("p[3][1]", "n", **arrays) == [7, 15]
    vectors = Column(np.arange(6).reshape(3, 2), np.array([0, 2, 3]))
    assert value("w[i][1]", w=vectors, i=[[1], [0]]) == [3, 5]
    for text, count, words in [
        ("v[3]", "n", "no component 3"),
        ("p", "n", "Choose a component"),
        ("v", "n + 2", "is 4 in entry 0"),
        ("v", None, "stale"),
        ("sum(v) + p[0]", "n", "own counter"),
        ("n[:1]", None, "fixed size"),
    ]:
        with pytest.raises(AnalysisError, match=words):
            value(text, count, **arrays)


@pytest.mark.parametrize(
    ("code", "charge", "baryon", "strangeness", "mass"),
    [
        (2212, 1, 1, 0, 0.938272),
        (-2112, 0, -1, 0, 0.939565),
        (211, 1, 0, 0, 0.139570),
        (321, 1, 0, 1, 0.493677),
        (-311, 0, 0, -1, 0.497611),
        (310, 0, 0, 0, 0.497611),
        (130, 0, 0, 0, 0.497611),
        (333, 0, 0, 0, 1.01946),
        (431, 1, 0, 1, 1.96835),
        (531, 0, 0, -1, 5.3669),
        (3122, 0, 1, -1, 1.115683),
        (-3334, 1, -1, 3, 1.67245),
        (2224, 2, 1, 0, 1.232),
        (11, -1, 0, 0, 0.000511),
        (22, 0, 0, 0, 0),
        (-14, 0, 0, 0, 0),
        (1000010020, 1, 2, 0, 1.875613),
        (-1000020040, -2, -4, 0, 3.727379),
        (1000010010, 1, 1, 0, 0.938272),
    ],
)
def test_pdg_codes(code, charge, baryon, strangeness, mass):
    found = [
        value(f"pdg_{name}(c)", c=[code])[0] for name in ("charge", "baryon", "strangeness", "mass")
    ]
    assert found == pytest.approx([charge, baryon, strangeness, mass], rel=5e-5)


def test_a_hypernucleus_and_unknown_codes():
    assert value("[pdg_charge(c), pdg_baryon(c), pdg_strangeness(c)]", c=[1010010030]) == [1, 3, -1]
    found = value("pdg_charge(c)", c=[0, 211.5, 1e30, 211.0, np.inf])
    np.testing.assert_array_equal(found, [NAN, NAN, NAN, 1, NAN])
