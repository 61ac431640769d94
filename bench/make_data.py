"""Writes the benchmark files with real ROOT: the same seeded events in every format.

python bench/make_data.py FOLDER --root-python ROOT_ENV/bin/python
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

SOURCES = Path(__file__).resolve().parent / "cpp"
# The layout, and ROOT's compression setting: 100 × algorithm + level.
FORMATS = {
    "zlib-arrays": ("arrays", 101),
    "zstd-arrays": ("arrays", 505),
    "zlib-vectors": ("vectors", 101),
    "rntuple": ("rntuple", 505),
}


def compile_with_root(
    source: Path, program: Path, root_python: Path, libraries: Iterable[str]
) -> None:
    """Build `source` against the ROOT package that is installed for `root_python`."""
    locate = "import importlib.util; print(importlib.util.find_spec('ROOT').origin)"
    root = Path(subprocess.check_output([root_python, "-c", locate], text=True).strip()).parent
    command = ["g++", "-std=c++17", "-O3", "-march=native", "-pthread", "-o", str(program)]
    command += [str(source), f"-I{root / 'include'}", f"-L{root / 'lib'}"]
    command += [f"-Wl,-rpath,{root / 'lib'}", *(f"-l{library}" for library in libraries)]
    subprocess.run(command, check=True)


def make_data(
    folder: Path,
    root_python: Path,
    *,
    events: int,
    tracks: float,
    formats: Iterable[str] = FORMATS,
    seed: int = 1,
) -> dict[str, Path]:
    """Write one file for each format, and return their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}-{events}x{tracks:g}.root" for name in formats}
    with tempfile.TemporaryDirectory() as build:
        program = Path(build) / "write_events"
        libraries = ["Core", "RIO", "Tree", "MathCore", "ROOTNTuple"]
        compile_with_root(SOURCES / "write_events.cpp", program, root_python, libraries)
        for name, path in paths.items():
            arguments = [path.name, *FORMATS[name], events, tracks, seed]
            subprocess.run([program, *map(str, arguments)], cwd=folder, check=True)
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the benchmark files with real ROOT.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--root-python", type=Path, required=True, help="a Python that has ROOT")
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--tracks", type=float, default=30, help="mean tracks in an event")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.seed < 1:
        parser.error("--seed must be at least 1: ROOT takes 0 to mean a random seed")
    for path in make_data(**vars(options)).values():
        print(path)


if __name__ == "__main__":
    main()
