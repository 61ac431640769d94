"""Writes the benchmark files with real ROOT: the same seeded events in every format."""

import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

SOURCES = Path(__file__).resolve().parent / "cpp"
SEED = 1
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
    command.append(f"-Wl,-rpath,{root.parent / 'root.libs'}")  # what the wheel bundles
    subprocess.run(command, check=True)


def make_data(
    folder: Path,
    root_python: Path,
    *,
    events: int,
    tracks: float,
    formats: Iterable[str] = FORMATS,
) -> dict[str, Path]:
    """The path of one file for each format. Those that are not there yet are written."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}-{events}x{tracks:g}.root" for name in formats}
    missing = {name: path for name, path in paths.items() if not path.exists()}
    if not missing:
        return paths
    with tempfile.TemporaryDirectory(dir=folder) as build:
        program = Path(build) / "write_events"
        libraries = ["Core", "RIO", "Tree", "MathCore", "ROOTNTuple"]
        compile_with_root(SOURCES / "write_events.cpp", program, root_python, libraries)
        for name, path in missing.items():
            arguments = [path.name, *FORMATS[name], events, tracks, SEED]
            subprocess.run([program, *map(str, arguments)], cwd=build, check=True)
            Path(build, path.name).rename(path)
    return paths
