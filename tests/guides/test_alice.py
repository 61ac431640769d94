"""The result of the ALICE guide, against the toy's truth."""

import runpy

from manual import DOCS

from effcorr import load


def test_the_ratio_is_one_minus_the_acceptance(followed):
    folder = followed("guide-alice.md").folder
    true_ratio = runpy.run_path(str(folder / "make_toy.py"))["true_c2_over_skellam"]
    rows = load(folder / "sums.effcorr").report().rows(observable="C2/Skellam", scan="eta_max")
    assert len(rows) == 12
    for row in rows:
        assert abs(row["value"] - true_ratio(row["at"])) < 3 * row["error"], row
        assert f"{true_ratio(row['at']):.3f}" in (DOCS / "guide-alice.md").read_text("utf-8")
