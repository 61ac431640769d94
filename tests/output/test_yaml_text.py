"""Users' names in a HEPData submission read back as text, whichever YAML the reader speaks."""

import itertools

import pytest
import ruamel.yaml
import yaml

from effcorr.output.exports.yaml_text import as_yaml

TRICKY = [
    *("08", "1e3", "1E-3", "+1e3", ".5e1", "-.5", "0o17", "0x1F", "0b11", "1_000", "1:30", "09.5"),
    *(".inf", "-.INF", ".NaN", "2001-12-14", "2001-12-14T21:59:43Z", "2001-1-1 1:00:00 +1"),
    *("y", "N", "no", "On", "TRUE", "null", "~", "=", "<<", "a: b", "a #b", "[a", "*a", "!!int 3"),
    *(" 1", "1\n", "a\x85b", "a\u2028b", "η"),
]


def read_back(text, version):
    if version == "PyYAML":
        return list(yaml.safe_load_all(text))
    reader = ruamel.yaml.YAML(typ="safe", pure=True)
    reader.version = version
    return list(reader.load_all(text))


readers = pytest.mark.parametrize("version", ["PyYAML", (1, 1), (1, 2)], ids=str)


@readers
@pytest.mark.parametrize("compiled", [True, False])
def test_any_text_stays_text(version, compiled, monkeypatch):
    if not compiled:
        monkeypatch.delattr(yaml, "CSafeDumper", raising=False)
    short = ["".join(letters) for letters in itertools.product("08.eo_-:", repeat=3)]
    document = {"texts": TRICKY + short, "numbers": [8, 1e3, 1e-30]}
    assert read_back(as_yaml([document]), version) == [document]


@readers
@pytest.mark.parametrize("name", ["08", "1e3", "y"])
def test_names_in_a_submission_stay_text(labelled, name, version):
    *_, table = read_back(labelled(name).to_text("hepdata"), version)
    qualifiers = table["dependent_variables"][0]["qualifiers"]
    assert [qualifier["value"] for qualifier in qualifiers] == [name, name]
    assert table["independent_variables"][0]["values"][0] == {"value": name}


def test_the_users_own_yaml_is_left_alone(labelled):
    labelled("08").to_text("hepdata")
    assert yaml.dump(["y"], Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper)) == "- y\n"
