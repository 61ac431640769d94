"""The table of UrQMD's types, against the PDG's listing and the quantum numbers of each family."""

import pytest
from particle import Particle

from effcorr.models.formats.urqmd_types import OF_4_0, UP_TO_3_4

# The first and last ityp of each family, in the two numberings; twice its isospin; its strangeness.
BARYONS = [
    ((1, 16), (1, 23), 1, 0),
    ((17, 26), (24, 40), 3, 0),
    ((27, 39), (41, 53), 0, -1),
    ((40, 48), (54, 62), 2, -1),
    ((49, 54), (63, 68), 1, -2),
    ((55, 55), (69, 69), 0, -3),
]
KAONS = {106, 108, 110, 113, 117, 121, 125, 129}
TRIPLETS = {101, 104, 111, 114, 118, 122, 126, 130}


def families(numbering):
    """Yield each type without charm, with twice its isospin, its baryon number and strangeness."""
    for old, new, isospin, strangeness in BARYONS:
        first, last = old if numbering is UP_TO_3_4 else new
        yield from ((ityp, isospin, 1, strangeness) for ityp in range(first, last + 1))
    for ityp in range(100, 133):
        yield (ityp, 1, 0, 1) if ityp in KAONS else (ityp, 2 if ityp in TRIPLETS else 0, 0, 0)


@pytest.mark.parametrize("numbering", [UP_TO_3_4, OF_4_0], ids=["3.4", "4.0"])
def test_every_type_obeys_gell_mann_and_nishijima(numbering):
    codes = []
    for ityp, isospin, baryon_number, strangeness in families(numbering):
        for sign in (1, -1) if baryon_number or strangeness else (1,):
            for component in range(-isospin, isospin + 1, 2):
                numbers = sign * baryon_number, sign * strangeness
                charge = (component + sum(numbers)) // 2
                species = numbering.species(sign * ityp, component, charge)
                assert (species.baryon_number, species.strangeness) == numbers, ityp
                assert numbering.species(sign * ityp, component, charge + 1) is None
                if species.pdg:
                    assert Particle.from_pdgid(species.pdg).charge == charge, ityp
                    codes.append(species.pdg)
    assert len(set(codes)) == len(codes) > 250


def test_every_code_has_the_name_of_its_type():
    for multiplet in OF_4_0.multiplets.values():
        for code in multiplet.codes if multiplet.has_codes else ():
            name = Particle.from_pdgid(code).name.rstrip("+-0")
            assert name == multiplet.name or name in ("p", "n", "D*(2007)", "D*(2010)")
