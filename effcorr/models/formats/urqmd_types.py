"""Translates UrQMD's particle types, (ityp, 2i3), to PDG codes.

The types are those of UrQMD's blockres.f and ityp2pdg.f. The codes are those of the current PDG
listing, which differ from UrQMD's own for some meson resonances.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from effcorr.models.events import NO_PDG_CODE, Species, species_of_code

_PYTHIA_OFFSET = 1000  # a particle that only PYTHIA knows has its PDG code plus this as its type


class Multiplet(NamedTuple):
    """The particles of one type, by rising isospin.

    If they have no PDG code, `codes` are those of particles with the same charges.
    """

    name: str
    codes: tuple[int, ...]
    has_codes: bool = True


def _baryon(name: str, excitation: int, spin_digit: int, quarks: tuple[int, ...]) -> Multiplet:
    """Make a multiplet from the digits of its codes. The last digit is 2J + 1."""
    return Multiplet(name, tuple(excitation * 10_000 + 10 * each + spin_digit for each in quarks))


def _without_codes(family: str, masses: list[int], like: Multiplet) -> list[Multiplet]:
    return [Multiplet(f"{family}({mass})", like.codes, has_codes=False) for mass in masses]


# The quark digits. Where a nucleon and a Delta share a spin, the PDG reorders those of one.
_N, _N_REORDERED = (211, 221), (121, 212)
_DELTA, _DELTA_REORDERED = (111, 211, 221, 222), (111, 121, 212, 222)
_LAMBDA, _SIGMA, _XI = (312,), (311, 321, 322), (331, 332)

_NUCLEON = _baryon("N", 0, 2, _N)
_NUCLEONS = [
    _NUCLEON,
    _baryon("N(1440)", 1, 2, _N),
    _baryon("N(1520)", 0, 4, _N_REORDERED),
    _baryon("N(1535)", 2, 2, _N),
    _baryon("N(1650)", 3, 2, _N),
    _baryon("N(1675)", 0, 6, _N),
    _baryon("N(1680)", 1, 6, _N),
    _baryon("N(1700)", 2, 4, _N_REORDERED),
    _baryon("N(1710)", 4, 2, _N),
    _baryon("N(1720)", 3, 4, _N_REORDERED),
    *_without_codes("N", [1900, 1990, 2080], like=_NUCLEON),
    _baryon("N(2190)", 0, 8, _N_REORDERED),
    *_without_codes("N", [2220, 2250], like=_NUCLEON),
]
_DELTAS = [
    _baryon("Delta(1232)", 0, 4, _DELTA),
    _baryon("Delta(1600)", 3, 4, _DELTA),
    _baryon("Delta(1620)", 0, 2, _DELTA_REORDERED),
    _baryon("Delta(1700)", 1, 4, _DELTA),
    _baryon("Delta(1900)", 1, 2, _DELTA_REORDERED),
    _baryon("Delta(1905)", 0, 6, _DELTA_REORDERED),
    _baryon("Delta(1910)", 2, 2, _DELTA_REORDERED),
    _baryon("Delta(1920)", 2, 4, _DELTA),
    _baryon("Delta(1930)", 1, 6, _DELTA_REORDERED),
    _baryon("Delta(1950)", 0, 8, _DELTA),
]
_HYPERONS = [
    _baryon("Lambda", 0, 2, _LAMBDA),
    _baryon("Lambda(1405)", 1, 2, _LAMBDA),
    _baryon("Lambda(1520)", 0, 4, _LAMBDA),
    _baryon("Lambda(1600)", 2, 2, _LAMBDA),
    _baryon("Lambda(1670)", 3, 2, _LAMBDA),
    _baryon("Lambda(1690)", 1, 4, _LAMBDA),
    _baryon("Lambda(1800)", 4, 2, _LAMBDA),
    _baryon("Lambda(1810)", 5, 2, _LAMBDA),
    _baryon("Lambda(1820)", 0, 6, _LAMBDA),
    _baryon("Lambda(1830)", 1, 6, _LAMBDA),
    _baryon("Lambda(1890)", 2, 4, _LAMBDA),
    _baryon("Lambda(2100)", 0, 8, _LAMBDA),
    _baryon("Lambda(2110)", 2, 6, _LAMBDA),
    _baryon("Sigma", 0, 2, _SIGMA),
    _baryon("Sigma(1385)", 0, 4, _SIGMA),
    _baryon("Sigma(1660)", 1, 2, _SIGMA),
    _baryon("Sigma(1670)", 1, 4, _SIGMA),
    _baryon("Sigma(1750)", 2, 2, _SIGMA),
    _baryon("Sigma(1775)", 0, 6, _SIGMA),
    _baryon("Sigma(1915)", 1, 6, _SIGMA),
    _baryon("Sigma(1910)", 2, 4, _SIGMA),  # Sigma(1940) in UrQMD
    _baryon("Sigma(2030)", 0, 8, _SIGMA),
    _baryon("Xi", 0, 2, _XI),
    _baryon("Xi(1530)", 0, 4, _XI),
    _baryon("Xi(1690)", 20, 2, _XI),
    _baryon("Xi(1820)", 1, 4, _XI),
    _baryon("Xi(1950)", 10, 6, _XI),
    _baryon("Xi(2030)", 20, 6, _XI),
    Multiplet("Omega", (3334,)),
]


def _triplet(name: str, neutral: int) -> Multiplet:
    return Multiplet(name, (-(neutral + 100), neutral, neutral + 100))


def _kaons(name: str, neutral: int) -> Multiplet:
    return Multiplet(name, (neutral, neutral + 10))


_MESONS = {
    100: Multiplet("gamma", (22,)),
    101: _triplet("pi", 111),
    102: Multiplet("eta", (221,)),
    103: Multiplet("omega(782)", (223,)),
    104: _triplet("rho(770)", 113),
    105: Multiplet("f(0)(980)", (9010221,)),
    106: _kaons("K", 311),
    107: Multiplet("eta'(958)", (331,)),
    108: _kaons("K*(892)", 313),
    109: Multiplet("phi(1020)", (333,)),
    110: _kaons("K(0)*(1430)", 10311),
    111: _triplet("a(0)(980)", 9000111),
    112: Multiplet("f(0)(1370)", (10221,)),
    113: _kaons("K(1)(1270)", 10313),
    114: _triplet("a(1)(1260)", 20113),
    115: Multiplet("f(1)(1285)", (20223,)),
    116: Multiplet("f(1)(1420)", (20333,)),
    117: _kaons("K(2)*(1430)", 315),
    118: _triplet("a(2)(1320)", 115),
    119: Multiplet("f(2)(1270)", (225,)),
    120: Multiplet("f(2)'(1525)", (335,)),
    121: _kaons("K(1)(1400)", 20313),
    122: _triplet("b(1)(1235)", 10113),
    123: Multiplet("h(1)(1170)", (10223,)),
    124: Multiplet("h(1)(1415)", (10333,)),
    125: _kaons("K*(1410)", 100313),
    126: _triplet("rho(1450)", 100113),
    127: Multiplet("omega(1420)", (100223,)),
    128: Multiplet("phi(1680)", (100333,)),
    129: _kaons("K*(1680)", 30313),
    130: _triplet("rho(1700)", 30113),
    131: Multiplet("omega(1650)", (30223,)),
    132: Multiplet("phi(3)(1850)", (337,)),
    133: Multiplet("D", (421, 411)),
    134: Multiplet("D*", (423, 413)),
    135: Multiplet("J/psi(1S)", (443,)),
    136: Multiplet("chi(c0)(1P)", (10441,)),
    137: Multiplet("psi(2S)", (100443,)),
    138: Multiplet("D(s)", (431,)),
    139: Multiplet("D(s)*", (433,)),
}
_NUCLEI = {200: 1000010020, 201: 1000010030, 202: 1000020030}  # from coalescence: d, t and 3He


class Numbering(NamedTuple):
    """What each `ityp` means in some versions of UrQMD."""

    version: str
    multiplets: Mapping[int, Multiplet]

    def species(self, ityp: int, twice_isospin: int, charge: int) -> Species | None:
        """Return the species of a particle, or None if its three numbers contradict each other."""
        sign = -1 if ityp < 0 else 1  # an antiparticle also has the opposite isospin
        if abs(ityp) > _PYTHIA_OFFSET:
            return species_of_code(ityp - sign * _PYTHIA_OFFSET)._replace(charge=charge)
        if abs(ityp) in _NUCLEI:
            species = species_of_code(sign * _NUCLEI[abs(ityp)])
        elif multiplet := self.multiplets.get(abs(ityp)):
            size = len(multiplet.codes)
            members = dict(zip(range(1 - size, size, 2), multiplet.codes, strict=True))
            if sign * twice_isospin not in members:
                return None
            species = species_of_code(sign * members[sign * twice_isospin])
            if not multiplet.has_codes:
                name = multiplet.name if ityp > 0 else f"anti-{multiplet.name}"
                species = species._replace(pdg=NO_PDG_CODE, unknown_as=f"{name} (ityp {ityp})")
        else:
            return Species(NO_PDG_CODE, charge, math.nan, math.nan, f"ityp {ityp}")
        return species if species.charge == charge else None


# UrQMD 4.0 has more resonances, which move all later baryons: the Lambda is 41, and not 27.
_BARYONS_OF_4_0 = [
    *_NUCLEONS,
    *_without_codes("N", [2570, 1875, 2700, 3100, 3500, 3800, 4100], like=_NUCLEON),
    *_DELTAS,
    *_without_codes("Delta", [2420, 2750, 2950, 3300, 3500, 3700, 4100], like=_DELTAS[0]),
    *_HYPERONS,
    Multiplet("Lambda(c)", (4122,)),
]
UP_TO_3_4 = Numbering("3.4", dict(enumerate([*_NUCLEONS, *_DELTAS, *_HYPERONS], 1)) | _MESONS)
OF_4_0 = Numbering("4.0", dict(enumerate(_BARYONS_OF_4_0, 1)) | _MESONS)
RENUMBERED_TYPES = range(len(_NUCLEONS) + 1, len(_BARYONS_OF_4_0) + 1)
