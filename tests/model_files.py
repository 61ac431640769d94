"""Writes small files in the formats of models, as their Fortran and C write statements do."""

import random
from typing import NamedTuple

import uproot


class Particle(NamedTuple):
    pdg: int
    charge: int
    px: float
    py: float
    pz: float
    mass: float

    @property
    def energy(self):
        return round((self.px**2 + self.py**2 + self.pz**2 + self.mass**2) ** 0.5, 6)


# PDG code: charge, mass, ityp up to UrQMD 3.4, ityp in 4.0, and 2i3
SPECIES = {
    2212: (1, 0.938, 1, 1, 1),
    -2212: (-1, 0.938, -1, -1, -1),
    -211: (-1, 0.138, 101, 101, -2),
    -321: (-1, 0.494, -106, -106, -1),
    3122: (0, 1.116, 27, 41, 0),
    -3312: (1, 1.315, -49, -63, 1),
    3334: (-1, 1.672, 55, 69, 0),
}


def random_events(sizes, seed=1):
    rng = random.Random(seed)

    def particle():
        code = rng.choice(list(SPECIES))
        charge, mass, *_ = SPECIES[code]
        return Particle(code, charge, *(round(rng.gauss(0, 1), 3) for _ in range(3)), mass)

    return [[particle() for _ in range(size)] for size in sizes]


EARLIER_STEP = random_events([2], seed=99)[0]
OSCAR_HEADER = (
    "#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge\n"
    "# Units: fm fm fm fm GeV GeV GeV GeV GeV none none e\n# SMASH-3.2\n"
)


def oscar_block(label, particles, word="out"):
    return f"# event {label} {word} {len(particles)}\n" + "".join(
        f"200 1.5 -2e-05 3 {p.mass} {p.energy} {p.px} {p.py} {p.pz} {p.pdg} {n} {p.charge}\n"
        for n, p in enumerate(particles)
    )


def oscar_end(label, impact, answer="yes"):
    return f"# event {label} end 0 impact {impact:7.3f} scattering_projectile_target {answer}\n"


def oscar(events):
    """Each writer returns the start of a file, the text of each event, and the file's end."""
    texts = [
        oscar_block(n, EARLIER_STEP, "in") + oscar_block(n, event) + oscar_end(n, n + 0.5)
        for n, event in enumerate(events)
    ]
    return OSCAR_HEADER, texts, ""


def fortran_e(value):
    """Format a number as e16.8 does."""
    digits, exponent = f"{abs(value):.7e}".split("e")
    sign, power = "-" if value < 0 else "", int(exponent) + 1 if value else 0
    return f"{sign}0.{digits.replace('.', '')}E{power:+03d}".rjust(16)


def urqmd_header(version=30400, file=14, impact=0.5):
    glauber = "Participants_Glauber (Nuc_part,prot_part,neut_part):   312.0 125.0 187.0  Ecc\n"
    lines = [
        f"UQMD   version:     {version:7}   1000{version:7}  output_file  {file}\n",
        "projectile:  (mass, char)  197  79   target:  (mass, char)  197  79 \n",
        f"impact_parameter_real/min/max(fm):  {impact:6.2f}  0.00 14.00  total_cross_section\n",
        *([glauber] if version >= 40000 else []),
        "event#         1 random seed:  1 (auto)   total_time(fm/c):      200 Delta(t)_O\n",
        *["op  0    1 *\n"] * (3 if version < 30000 else 4),
        *["pa 0.1000E+01\n"] * (4 if version < 30000 else 6),
        "pvec: r0 rx ry rz p0 px py pz m ityp 2i3 chg lcl#  ncl or\n",
    ]
    return "".join(lines)


def urqmd_row(momentum, mass, ityp, isospin, charge, collisions=1, freeze_out=()):
    floats = "".join(map(fortran_e, (200, 1, -2, 3, *momentum, mass)))
    integers = f"{ityp:11}{isospin:3}{charge:3}{7:9}{collisions:5}{20 if collisions else 0:4}"
    return floats + integers + "".join(map(fortran_e, freeze_out)) + "\n"


def urqmd_step(rows, time=200):
    return f"{len(rows):12}{time:12}\n" + f"{66:8}" * 8 + "\n" + "".join(rows)


def urqmd(events, version=30400, file=14, types_of=None):
    def step(particles, time):
        rows = []
        for p in particles:
            _, _, old_type, new_type, isospin = SPECIES[p.pdg]
            ityp = new_type if (types_of or version) >= 40000 else old_type
            more = range(8) if file == 13 else ()
            momentum = p.energy, p.px, p.py, p.pz
            rows.append(urqmd_row(momentum, p.mass, ityp, isospin, p.charge, freeze_out=more))
        return urqmd_step(rows, time)

    texts = [
        urqmd_header(version, file, n + 0.5) + step(EARLIER_STEP, 100) + step(event, 200)
        for n, event in enumerate(events)
    ]
    return "", texts, ""


def ampt_header(count, impact=0.5):
    return f"      1      1{count:7}{impact:10.4f}       47  43   2  45   9  34      0.0000\n"


def ampt(events):
    texts = [
        ampt_header(len(event), n + 0.5)
        + "".join(
            f"{p.pdg:6} {p.px:8.3f} {p.py:8.3f} {p.pz:11.4f} {p.mass:6.3f}"
            " 0.13E+06 -.51E+06 -.10E+10 0.10E+10\n"
            for p in event
        )
        for n, event in enumerate(events)
    ]
    return "", texts, ""


def hepmc3(events):
    texts = [
        f"E {n} 0 {len(event) + 1}\nU GEV MM\nW 2.5\n"
        f"A 0 GenHeavyIon v0 1 47 43 1 -1 -1 1 1 1 {n + 0.5} 0 0 0 0 0 0 0 0 0 0 0\n"
        "P 1 0 111 0 0 1 1.1 0.135 2\n"
        + "".join(
            f"P {k} 0 {p.pdg} {p.px} {p.py} {p.pz} {p.energy} {p.mass} 1\n"
            for k, p in enumerate(event, 2)
        )
        for n, event in enumerate(events)
    ]
    start = "HepMC::Version 3.02.05\nHepMC::Asciiv3-START_EVENT_LISTING\nW nominal\n"
    return start, texts, "HepMC::Asciiv3-END_EVENT_LISTING\n"


def hepmc2(events):
    """The momenta are in MeV."""
    texts = [
        f"E {n} -1 -1 -1 -1 0 0 1 1 0 0 1 2.5\nU MEV MM\nH 1 47 43 1 0 0 1 1 1 {n + 0.5} 0 0 0\n"
        f"V -1 0 0 0 0 0 1 {len(event)} 0\nP 1 2212 0 0 1000 1400 938 4 0 0 -1 0\n"
        + "".join(
            f"P {k} {p.pdg} "
            + "".join(f"{1000 * x:.3f} " for x in (p.px, p.py, p.pz, p.energy, p.mass))
            + "1 0 0 0 0\n"
            for k, p in enumerate(event, 2)
        )
        for n, event in enumerate(events)
    ]
    start = "\nHepMC::Version 2.06.09\nHepMC::IO_GenEvent-START_EVENT_LISTING\n"
    return start, texts, "HepMC::IO_GenEvent-END_EVENT_LISTING\n"


WRITERS = {"oscar": oscar, "urqmd": urqmd, "ampt": ampt, "hepmc3": hepmc3, "hepmc2": hepmc2}


def whole(parts):
    start, events, end = parts
    return start + "".join(events) + end


def branches_of(path):
    with uproot.open(path) as file:
        return {name: branch.array().tolist() for name, branch in file["events"].items()}
