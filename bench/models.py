"""How fast `effcorr to-root` parses each format, beside numpy.loadtxt, and its memory."""

import functools
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from work import in_own_process, show

import effcorr
from effcorr.models.conversion import opened_model, particle_batches

PARTICLES = 300_000
WITH_VERTICES = "HepMC 3 with vertices"
_URQMD_HEADER = (
    "UQMD   version:       30400   1000  30400  output_file  14\n"
    "projectile:  (mass, char)  197  79   target:  (mass, char)  197  79\n"
    "transformation betas (NN,lab,pro)     0.0000000  0.9955911 -0.9955911\n"
    "impact_parameter_real/min/max(fm):    5.00  0.00 14.00  total_cross_section(mbarn):  6157.52\n"
    "equation_of_state:    0  E_lab(GeV/u): 0.2113E+03  sqrt(s)(GeV): 0.2000E+02\n"
    "event#         1 random seed:           1 (auto)   total_time(fm/c):      200\n"
    + 4 * ("op" + 15 * "  0  " + "\n")
    + 6 * ("pa" + 12 * " 0.1000E+01  " + "\n")
    + "pvec: r0 rx ry rz p0 px py pz m ityp 2i3 chg lcl# ncl or\n"
)
# The start of a file, and an event of {n} particles, whose {rows} have the last format.
FORMATS = {
    "OSCAR2013": (
        "#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge\n",
        "# event 0 out {n}\n{rows}# event 0 end 0 impact   5.000\n",
        "200 %g %g %g 0.938 %.9g %.9g %.9g %.9g 2212 17 1\n",
    ),
    "UrQMD": (
        "",
        _URQMD_HEADER + "{n} 200\n 66 16 50 0 0 39 0 0\n{rows}",
        "  0.20000000E+03" + 7 * "%16.8E" + "  0.93800000E+00          1  1  1    40040    1  15\n",
    ),
    "AMPT": (
        "",
        "      1      1 {n:6}    5.0000       47  43   2  45   9  34      0.0000\n{rows}",
        "  2212 %8.3f %8.3f %11.4f  0.938 %8.2f %8.2f %8.2f %8.2f\n",
    ),
    "HepMC 3": (
        "HepMC::Version 3.02.05\nHepMC::Asciiv3-START_EVENT_LISTING\n",
        "E 0 0 {n}\nU GEV MM\n{rows}",
        "P {number} 0 2212 %.16e %.16e %.16e %.16e 9.3826997280120850e-01 1\n",
    ),
}
FORMATS[WITH_VERTICES] = FORMATS["HepMC 3"]


def write_model(path: Path, name: str, size: int, particles: int) -> str:
    """Write a file whose events have `size` particles, and return the rows of one event."""
    start, event, row = FORMATS[name]
    numbers = np.random.default_rng(1).normal(size=(size, row.count("%")))
    rows = "".join(row.format(number=n) % tuple(each) for n, each in enumerate(numbers, 1))
    text = event.format(n=size, rows=rows)
    if name == WITH_VERTICES:
        text = with_vertices(text, size)
    with path.open("w") as file:
        file.write(start)
        file.writelines(text for _ in range(particles // size))
        if name.startswith("HepMC"):
            file.write("HepMC::Asciiv3-END_EVENT_LISTING\n")
    return rows


def with_vertices(event: str, size: int) -> str:
    """Let every third particle come from a vertex, into which the one before it goes."""
    for vertex, number in enumerate(range(3, size + 1, 3), 1):
        from_vertex = f"V {-vertex} 0 [{number - 1}]\nP {number} {-vertex} "
        event = event.replace(f"P {number} 0 ", from_vertex)
    return event.replace("E 0 0 ", f"E 0 {size // 3} ")


def parse(path: Path) -> None:
    """Do all of a conversion but the writing."""
    with opened_model(path, keep_complete=False) as (text, reader):
        for lines in particle_batches(text, reader):
            reader.particles(lines)


def least_cpu_seconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def speed_rows(folder: Path) -> Iterator[tuple[object, ...]]:
    model, numbers, output = (folder / name for name in ("model.txt", "numbers.txt", "model.root"))
    for name in FORMATS:
        for size in (30, 1000):
            rows = write_model(model, name, size, PARTICLES)
            numbers.write_text(rows.replace("P ", "") * (PARTICLES // size))
            loadtxt = least_cpu_seconds(functools.partial(np.loadtxt, numbers))
            parsing = least_cpu_seconds(functools.partial(parse, model))
            whole = least_cpu_seconds(
                functools.partial(effcorr.to_root, model, output, overwrite=True, progress=False)
            )
            yield name, size, loadtxt, parsing, whole, loadtxt / parsing


def memory_rows(folder: Path) -> Iterator[tuple[object, ...]]:
    model, output = folder / "model.txt", folder / "model.root"
    for particles in (10**6, 10**7):
        write_model(model, "OSCAR2013", 1000, particles)
        _, peak = in_own_process(
            f"effcorr.to_root({str(model)!r}, {str(output)!r}, overwrite=True, progress=False)"
        )
        yield f"{particles:,}", model.stat().st_size // 10**6, round(peak)
    model.unlink()


def models(folder: Path) -> None:
    """Prints the CPU time of parsing and of the whole conversion, and the memory at two sizes."""
    header = ["format", "particles in an event", "loadtxt", "parsing", "to-root", "loadtxt/parsing"]
    show(f"CPU seconds for {PARTICLES:,} particles", header, list(speed_rows(folder)))
    show("Memory of to-root", ["particles", "file (MB)", "peak (MB)"], list(memory_rows(folder)))
