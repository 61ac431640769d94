"""How a TTree stores one number, Float16_t and Double32_t included."""

import functools
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from effcorr.reading.container.scratch import Bytes
from effcorr.reading.faults import UnsupportedLayout

FLOAT16, DOUBLE32 = "Float16_t", "Double32_t"

# ROOT's EDataType, as streamers and split branches give it.
TYPE_OF_CODE = {
    1: "i1", 2: "i2", 3: "i4", 4: "i8", 5: "f4", 6: "i4", 8: "f8", 9: DOUBLE32, 11: "u1",
    12: "u2", 13: "u4", 14: "u8", 16: "i8", 17: "u8", 18: "?", 19: FLOAT16,
}  # fmt: skip
TYPE_OF_CPP_NAME = {
    "bool": "?", "char": "i1", "signed char": "i1", "unsigned char": "u1", "short": "i2",
    "unsigned short": "u2", "int": "i4", "unsigned int": "u4", "long": "i8",
    "unsigned long": "u8", "long long": "i8", "unsigned long long": "u8", "Long64_t": "i8",
    "ULong64_t": "u8", "float": "f4", "double": "f8", FLOAT16: FLOAT16, DOUBLE32: DOUBLE32,
}  # fmt: skip

_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\]]*))?\]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
# ROOT looks for these spellings in this order, and evaluates nothing: to it, 3*pi is pi.
_MULTIPLES_OF_PI = {"2pi": 2, "2*pi": 2, "twopi": 2, "pi/2": 0.5, "pi/4": 0.25, "pi": 1}
_TRUNCATED = np.dtype([("exponent", "u1"), ("mantissa", ">u2")])


@dataclass(frozen=True)
class Encoding:
    """One item on disk: a number, or a fixed-size array of them."""

    stored: np.dtype[Any]
    result: np.dtype[Any]
    dimensions: tuple[int, ...] = ()
    mantissa_bits: int = 0
    steps_per_unit: float = 0.0
    low: float = 0.0

    @functools.cached_property
    def size(self) -> int:
        return self.stored.itemsize * math.prod(self.dimensions)

    @functools.cached_property
    def type_name(self) -> str:
        return self.result.name

    def decode(self, data: Bytes) -> NDArray[Any]:
        """Return the items in `data`: a view of it, unless they are packed."""
        values: NDArray[Any] = data.view(self.stored)
        if self.steps_per_unit:
            values = (values / self.steps_per_unit + self.low).astype(self.result, copy=False)
        elif bits := self.mantissa_bits:
            mantissa = values["mantissa"].astype(np.uint32)
            word = values["exponent"].astype(np.uint32) << 23
            word |= (mantissa & ((2 << bits) - 1)) << (23 - bits)
            word |= (mantissa >> (bits + 1)) << 31
            values = word.view(np.float32)
        elif self.stored == np.bool_:
            values = data != 0  # a C++ bool that was never set may hold any byte
        return values.reshape(-1, *self.dimensions)


def encoding_of(type_: str, dimensions: tuple[int, ...] = (), comment: str = "") -> Encoding:
    """Return the encoding of an item of `type_`.

    `type_` is a NumPy code or a packed type, whose `comment` may hold [low, high, bits].
    """
    if type_ not in (FLOAT16, DOUBLE32):
        return Encoding(np.dtype(f">{type_}"), np.dtype(type_), dimensions)
    as_float = Encoding(np.dtype(">f4"), np.dtype("f4"), dimensions)
    low, high, bits = _packing(comment)
    if low < high:
        return replace(
            as_float,
            stored=np.dtype(">u4"),
            result=np.dtype("f4" if type_ == FLOAT16 else "f8"),
            steps_per_unit=min(1 << bits, 0xFFFFFFFF) / (high - low),
            low=low,
        )
    if bits < 15:
        return replace(as_float, stored=_TRUNCATED, mantissa_bits=bits)
    if low != 0:
        raise UnsupportedLayout(f"its packing range in {comment!r} does not increase")
    return replace(as_float, stored=_TRUNCATED, mantissa_bits=12) if type_ == FLOAT16 else as_float


def has_range(comment: str) -> bool:
    """Tell whether a member's comment holds a packing range."""
    return _find_range(comment) is not None


def _find_range(comment: str) -> re.Match[str] | None:
    # ROOT tries only the first two brackets, of which one may be the length of an array.
    brackets = re.findall(r"\[[^\]]*\]", comment)[:2]
    return next(filter(None, map(_RANGE.fullmatch, brackets)), None)


def _packing(comment: str) -> tuple[float, float, int]:
    found = _find_range(comment)
    if found is None:
        return 0.0, 0.0, 32
    low, high, bits_text = found.groups(default="")
    digits = re.match(r"\s*\d+", bits_text)
    bits = int(digits[0]) if digits else 32
    return _limit(low), _limit(high), bits if 2 <= bits <= 32 else 32


def _limit(text: str) -> float:
    text = text.lower().replace(" ", "")
    for spelling, multiple in _MULTIPLES_OF_PI.items():
        if spelling in text:
            return (-multiple if "-" in text else multiple) * math.pi
    number = _NUMBER.match(text)
    return float(number[0]) if number else 0.0
