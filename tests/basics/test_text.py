import pytest

from effcorr.basics.text import decode, read_text
from effcorr.errors import AnalysisError

TEXT = "# η and φ\norder = 4\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, mark, newline):
    assert decode((mark + TEXT.replace("\n", newline)).encode(encoding), "a") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a\r\ncafé".encode("cp1252"), "a.toml, line 2: the byte 0xe9 is not valid UTF-8"),
        (TEXT.encode("utf-16")[:-1], "line 2: .* not valid UTF-16"),
        (b"root\0\0\xf9\x10", "a.toml is a ROOT file"),
        (b"PK\3\4\x14\0\6\0", "a.toml is a binary file"),
        (bytes(64), "a.toml is a binary file"),
    ],
)
def test_what_cannot_be_decoded_is_named(data, message):
    with pytest.raises(AnalysisError, match=message):
        decode(data, "a.toml")


def test_a_code_page_may_not_matter():
    assert decode("café".encode("cp1252"), "a", any_code_page=True) == r"caf\xe9"


def test_files(tmp_path):
    (tmp_path / "analysis.toml").write_text(TEXT, encoding="utf-16")
    assert read_text(tmp_path / "analysis.toml", "analysis file") == TEXT
    with pytest.raises(AnalysisError, match=r"analysis file .* does not exist.*'analysis\.toml'"):
        read_text(tmp_path / "analysys.toml", "analysis file")
    with pytest.raises(AnalysisError, match="cannot be read"):
        read_text(tmp_path, "file list")
