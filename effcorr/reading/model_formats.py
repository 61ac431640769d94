"""Recognises the text output of models by its first bytes. `effcorr.models` converts it."""

import re
import shlex
import zlib

GZIP_SIGNATURE = b"\x1f\x8b"
BYTES_TO_RECOGNISE = 4096

# An event of AMPT starts with three counts, the impact parameter and six counts of nucleons.
_STARTS = {
    "OSCAR2013": rb"#! ?(OSCAR2013|ASCII )",
    "UrQMD": rb"UQMD +version",
    "AMPT": rb"(\d+\s*\n)? *(\d+ +){3}\d+\.\d+( +\d+){6}( +-?\d*\.\d+)?\s*\n",
    "HepMC": rb"HepMC::",
}


def model_format_of(start: bytes) -> str | None:
    """Name the format of a file that begins with these bytes, gzipped or not, or return None."""
    if start.startswith(GZIP_SIGNATURE):
        try:
            start = zlib.decompressobj(wbits=31).decompress(start, BYTES_TO_RECOGNISE)
        except zlib.error:
            return None
    start = start.removeprefix(b"\xef\xbb\xbf").lstrip()
    return next((name for name, pattern in _STARTS.items() if re.match(pattern, start)), None)


def advice_to_convert(location: str, start: bytes) -> str:
    """Return sentences that name a model's format and the command for it, or "" for other files."""
    name = model_format_of(start)
    if name is None:
        return ""
    command = f"effcorr to-root {shlex.quote(location)} -o model.root"
    return f" It is a model's output in the format {name}. Convert it first: {command}"
