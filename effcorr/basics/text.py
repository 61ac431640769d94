"""Decoding of text that people type or save: analysis files, CSV maps and file lists."""

import codecs
import re
from pathlib import Path

from effcorr.errors import AnalysisError, suggestion

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, the zero bytes of ASCII characters tell these apart.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_END_OF_FILE = "\x1a"  # appended by `copy` on Windows


def read_text(path: Path, what: str, *, any_code_page: bool = False) -> str:
    """The decoded text of a file. `what` names its role in messages, as in "analysis file"."""
    return decode(read_bytes(path, what), f"The {what} {path}", any_code_page=any_code_page)


def read_bytes(path: Path, what: str, count: int = -1) -> bytes:
    """The first `count` bytes of a file, or all of them."""
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        near = suggestion(path.name, (neighbour.name for neighbour in path.parent.glob("*")))
        raise AnalysisError(f"The {what} {path} does not exist.{near}") from None
    except OSError as error:
        raise AnalysisError(f"The {what} {path} cannot be read: {error.strerror}.") from None


def decode(data: bytes, name: str, *, any_code_page: bool = False) -> str:
    """UTF-8, UTF-16 or UTF-32 as text without a byte-order mark, whose lines end in "\\n".

    A legacy code page is refused, since the bytes do not say which it is. A caller to whom only
    ASCII matters passes `any_code_page`, and gets an escape such as \\xe9 for each other byte.
    """
    encoding = _encoding(data)
    text = data.decode(encoding, "backslashreplace")
    if _CONTROL.search(text):
        kind = "a ROOT file" if data.startswith(b"root\0") else "a binary file"
        raise AnalysisError(f"{name} is {kind}, not text.")
    if not (any_code_page and encoding == "utf-8"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError as error:
            line = _with_plain_newlines(data[: error.start].decode(encoding)).count("\n") + 1
            raise AnalysisError(
                f"{name}, line {line}: the byte 0x{data[error.start]:02x} is not valid "
                f"{encoding.upper()}. Save the file as UTF-8."
            ) from None
    # Files that were joined have a mark at the start of each part.
    return _with_plain_newlines(text).replace("\ufeff", "").removesuffix(_END_OF_FILE)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\0" in data:
        for encoding in _WIDE_ENCODINGS:
            text = data[:4096].decode(encoding, "replace")
            if 2 * len(text.encode("ascii", "ignore")) > len(text) and not _CONTROL.search(text):
                return encoding
    return "utf-8"


def _with_plain_newlines(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", text)
