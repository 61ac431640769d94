import os
import re
from pathlib import Path

import pytest

from effcorr import Analysis
from effcorr.errors import AnalysisError
from effcorr.schema.validation import read_toml

COMMON = """
Extends = "deep/first.toml"
order = 2
efficiency = "eff(pt)"
[define]
cut = "1"
Cut = "2"
[lists]
bad = "bad.txt"
[tables.eff]
File = "map.csv"
outside = "clamp"
[variations.low.tables.eff]
file = "deep/map.csv"
"""
FIRST = """
order = 4
joint = [["net", "plus"]]
quantities = { net = "charge", plus = "charge > 0" }
lists.good = "bad.txt"
centrality = { by = "refmult", classes = { a = [0, 1], A = [1, 2] } }
"""
EVENTS = {"charge": [[1]], "pt": [[1.0]], "refmult": [0]}


def map_of(value):
    return f"pt_low,pt_high,efficiency\n0,2,{value}\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    def write(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        return Path(name)

    monkeypatch.chdir(tmp_path)
    write("base/common.toml", COMMON)
    write("base/deep/first.toml", FIRST)
    for number, folder in enumerate(("base", "base/deep", "own"), start=1):
        write(f"{folder}/bad.txt", str(number))
        write(f"{folder}/map.csv", map_of(2.0**-number))
    return write


def weights(analysis):
    names = analysis.engine.spec.variation_names
    return [analysis.q_values(EVENTS, "net", variation=name)[1, 1][0] for name in names]


def test_keys_replace_sections_merge_and_paths_start_at_their_file(write):
    own = """
    extends = "../base/common.toml"
    joint = []
    define.cut = "3"
    lists.mine = "bad.txt"
    Centrality.Classes.a = [0, 5]
    variations.lower.tables.eff.file = "map.csv"
    """
    analysis = Analysis.from_toml(write("own/a.toml", own))
    spec = analysis.engine.spec
    assert (spec.order, spec.joint, spec.define) == (2, [], {"cut": "3", "Cut": "2"})
    assert spec.centrality.classes == {"a": (0, 5), "A": (1, 2)}
    assert spec.lists == {"bad": [1], "good": [2], "mine": [3]}
    assert weights(analysis) == [2, 4, 8]
    keys = read_toml(Path("own/a.toml"))
    assert "extends" not in keys
    assert os.path.normpath(f"own/{keys['lists']['good']}") == "base/deep/bad.txt"


def test_python_extends_too(write):
    base = Path("base/common.toml")
    assert weights(Analysis(extends=base, tables={"eff": {"file": "own/map.csv"}})) == [8, 4]
    inline = {"eff": {"edges": [[0, 0.5]], "values": [0.1]}}  # and still clamps
    assert weights(Analysis(extends=base.resolve(), tables=inline)) == [10, 4]
    own = write("own/a.toml", 'extends = "missing.toml"')
    assert Analysis.from_toml(own, extends="../base/deep/first.toml").engine.spec.order == 4


def test_the_same_analysis_in_one_file_is_the_same(write):
    whole = Analysis.from_toml("base/deep/first.toml", order=3)
    own = write("own/a.toml", 'extends = "../base/deep/first.toml"\norder = 3')
    assert Analysis.from_toml(own).engine.spec == whole.engine.spec


@pytest.mark.parametrize(
    ("own", "base", "message"),
    [
        ("", '\nextends = "a.toml"', "b.toml, line 2: In extends: the files form a circle: "
         "a.toml -> b.toml -> a.toml"),
        ("", 'extends = "base/../b.toml"', "circle: b.toml -> base/../b.toml"),
        ("", 'extends = "c.toml"', "b.toml, line 1: In extends: The analysis file c.toml does not"),
        ("", 'extends = ["c.toml"]', "b.toml, line 1: In extends: give the name of one"),
        ("", "order = ", "b.toml is not valid TOML"),
        ("", "\n\nordr = 2", "b.toml, line 3: In the analysis: unknown key 'ordr'"),
        ("order = 9", "order = 2", "a.toml, line 3: In order: "),
        ("order = 2\nOrder = 3", "order = 2", "given twice"),
        ("", 'define.a = """\n[x]\n"""\n[scans] # y = 1\n"y.max" = [1]',
         "b.toml, line 5: In scans.y.max: there is no define"),
        ("[variations.v]\nsource = 'x'", "[variations . v]\nTrack_Cut = 'f(x)'",
         "b.toml, line 2: In variations.v: In track_cut: there is no function"),
        ("", "\nlists = { a = [\n[1],\n] }", "b.toml, line 2: In lists.a: [1] is not a number"),
    ],
)  # fmt: skip
def test_a_fault_names_its_file_and_line(write, own, base, message):
    write("b.toml", base)
    with pytest.raises(AnalysisError, match=re.escape(message)):
        Analysis.from_toml(write("a.toml", f'extends = "b.toml"\nquantities.net = "q"\n{own}'))


def test_a_key_from_python_is_not_blamed_on_a_file(write):
    with pytest.raises(AnalysisError, match=r"^In order"):
        Analysis(extends="base/common.toml", order=0)


def test_a_chain_has_a_limit(write):
    for number in range(40):
        write(f"{number}.toml", f'extends = "{number + 1}.toml"')
    with pytest.raises(AnalysisError, match="chain of 32 files"):
        read_toml(Path("0.toml"))
