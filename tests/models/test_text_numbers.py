"""The kernel that parses numbers, against Python's `float`."""

import numpy as np
import pytest

from effcorr.kernels.reading.text_numbers import parse_rows


def parsed(lines, width=1):
    rows = np.empty((len(lines), width))
    text = np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)
    count, _ = parse_rows(text, 0, rows, 0)
    return rows[:count].ravel().tolist()


@pytest.mark.parametrize("form", ["%g", "%.9g", "%16.8E", "%11.4f", "%+.3e"])
def test_usual_numbers_are_exact(form):
    rng = np.random.default_rng(1)
    lines = [form % x for x in rng.normal(size=3000) * 10.0 ** rng.integers(-8, 8, 3000)]
    assert parsed(lines) == [float(line) for line in lines]


@pytest.mark.parametrize("form", ["%.16e", "%.25e"])
def test_long_and_extreme_numbers_are_within_the_last_bits(form):
    rng = np.random.default_rng(2)
    lines = [form % x for x in rng.normal(size=3000) * 10.0 ** rng.integers(-300, 300, 3000)]
    assert parsed(lines) == pytest.approx([float(line) for line in lines], rel=5e-16, abs=0)


def test_what_fortran_writes():
    line = " 0.1D+02 -.5E+01 0.25-100  0.25+101 1.000-123.5 -1-10 3. 1.0****"
    expected = [10, -5, 0.25e-100, 0.25e101, 1, -123.5, -1, -10, 3, 1, np.nan]
    assert parsed([line], 11) == pytest.approx(expected, rel=5e-16, abs=0, nan_ok=True)


@pytest.mark.parametrize("line", ["", "1", "1 2 3", "1.2.3", "1 -", "1 .", "1 2e", "1 2x", "1+2"])
def test_it_stops_before_a_wrong_line(line):
    assert parsed(["5 6", line, "7 8"], 2) == [5, 6]
