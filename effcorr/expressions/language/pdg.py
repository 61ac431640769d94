"""Charge, baryon number, strangeness and mass from a PDG code."""

import functools
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from effcorr.basics.arrays import Floats
from effcorr.expressions.graph import Node, by_value, constant

if TYPE_CHECKING:
    from particle import PDGID

_STRANGE = 3
_NEUTRINOS = (12, 14, 16)
_ELECTRON_MASS = 0.00051099895  # GeV
# `particle` loads its table at the first look-up, and meanwhile shows other threads an empty one.
_using_particle = threading.Lock()


def _is_heavy_nucleus(code: "PDGID") -> bool:
    """Whether it has a nucleus's code. `is_nucleus` also holds for those of the nucleons."""
    return bool(code.is_nucleus) and abs(code) >= 10**9


def _quarks(code: "PDGID") -> list[int]:
    """Return the valence flavours, negative for antiquarks, by the PDG's numbering scheme."""
    sign = 1 if code > 0 else -1
    first, second, third = (abs(code) // 10**place % 10 for place in (3, 2, 1))
    if code.is_quark:
        return [int(code)]
    if code.is_baryon or code.is_diquark:
        return [sign * flavour for flavour in (first, second, third) if flavour]
    if code.is_meson and abs(code) not in (130, 310):  # K0L and K0S mix K0 and its antiparticle
        # In the particle, the heavier flavour is a quark if it is up-like, else an antiquark.
        heavier_sign = sign if second % 2 == 0 else -sign
        return [heavier_sign * second, -heavier_sign * third]
    return []


def _charge(code: "PDGID") -> float | None:
    charge: float | None = code.charge
    return charge


def _baryon_number(code: "PDGID") -> float | None:
    if _is_heavy_nucleus(code):
        return math.copysign(code.A or 0, code)
    return float(np.sign(_quarks(code)).sum()) / 3


def _strangeness(code: "PDGID") -> float | None:
    if _is_heavy_nucleus(code):
        return -math.copysign(abs(code) // 10**7 % 10, code)  # L in 10LZZZAAAI
    quarks = _quarks(code)
    return quarks.count(-_STRANGE) - quarks.count(_STRANGE)


def _mass(code: "PDGID") -> float | None:
    from particle import InvalidParticle, Particle, ParticleNotFound

    if abs(code) in _NEUTRINOS:
        return 0.0
    try:
        mass = Particle.from_pdgid(code).mass
    except (InvalidParticle, ParticleNotFound):
        return None
    if mass is None:
        return None
    # The table gives nuclei beyond the nucleons the masses of their neutral atoms.
    electrons = abs(code.Z or 0) if _is_heavy_nucleus(code) and (code.A or 0) > 1 else 0
    return float(mass) / 1000 - electrons * _ELECTRON_MASS


PROPERTIES: dict[str, Callable[["PDGID"], float | None]] = {
    "pdg_charge": _charge,
    "pdg_baryon": _baryon_number,
    "pdg_strangeness": _strangeness,
    "pdg_mass": _mass,
}


@functools.lru_cache(maxsize=2**16)
def _property(name: str, number: float) -> float:
    if not math.isfinite(number):
        return math.nan
    with _using_particle:
        from particle import PDGID

        code = PDGID(int(number))
        value = PROPERTIES[name](code) if number == code and code.is_valid else None
    return math.nan if value is None else float(value)


def node_of(name: str, code: Node) -> Node:
    """Return one of PROPERTIES, as a node."""
    if code.operation == "constant" and not math.isnan(value := _property(name, code.payload)):
        return constant(value)
    return by_value(functools.partial(look_up, name), name, code)


def look_up(name: str, codes: Floats) -> Floats:
    """Return one of PROPERTIES for each code, or NaN for one that is unknown."""
    return np.array([_property(name, code) for code in codes.tolist()], dtype=np.float64)
