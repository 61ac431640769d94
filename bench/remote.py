"""Files on a far server: effcorr's whole run, beside uproot reading the same branches."""

import contextlib
import functools
import importlib.util
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import uproot
from make_data import make_data
from real import ANALYSES, collisions
from work import analysis_keys, best_times, copies, show, with_quartiles

import effcorr

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from xrootd_server import PROGRAM, XRootDServer

ROUND_TRIP_SECONDS, ROUNDS = 0.02, 5


@contextlib.contextmanager
def _far_server() -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield the folder of an XRootD server that speaks HTTP too, and its URL by protocol."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        server = XRootDServer(folder, "xrd.protocol http libXrdHttp.so")
        stack.callback(server.stop)
        server.start()
        script = Path(__file__).with_name("delaying_proxy.py")
        command = [sys.executable, script, str(server.port), str(ROUND_TRIP_SECONDS)]
        proxy = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(proxy.kill)
        host = f"127.0.0.1:{int(proxy.stdout.readline())}"
        urls = {"XRootD": f"root://{host}/{server.data}", "HTTP": f"http://{host}{server.data}"}
        yield server.data, urls


def _read_with_uproot(urls: list[str], branches: list[str]) -> None:
    """Read all of each file in one call, which takes uproot the fewest round trips."""
    for url in urls:
        with uproot.open(url) as file:
            file["events"].arrays(branches)


def _race(keys: dict[str, Any], paths: list[Path], folder_url: str) -> list[object]:
    """The median times of a local run, a remote run and uproot, and the ratio of the last two."""
    analysis = effcorr.Analysis(**keys)
    run = functools.partial(analysis.run, threads=1, progress=False)
    urls = [f"{folder_url}/{path.name}" for path in paths]
    remote, local = (repr(run(files).report(cbwc=False).rows()) for files in (urls, paths))
    if remote != local:
        raise SystemExit(f"The results from {folder_url} are not those from the disk.")
    jobs = {
        "local": functools.partial(run, paths),
        "effcorr": functools.partial(run, urls),
        "uproot": functools.partial(_read_with_uproot, urls, sorted(analysis.engine.branches)),
    }
    jobs["uproot"]()  # it has not yet made its connections
    rounds = np.array([list(best_times(jobs, 1).values()) for _ in range(ROUNDS)])
    _, effcorr_seconds, uproot_seconds = rounds.T
    return [*np.median(rounds, axis=0), with_quartiles(uproot_seconds / effcorr_seconds)]


def remote_files(folder: Path, root_python: Path) -> None:
    """Prints the races with uproot over both protocols."""
    if not (PROGRAM and all(map(importlib.util.find_spec, ("XRootD", "fsspec_xrootd", "aiohttp")))):
        print("\nThe part remote needs xrootd on the PATH, and effcorr[xrootd,http]. Left out.")
        return
    net_protons = ANALYSES["net protons"]
    rntuple = make_data(folder, root_python, events=300_000, tracks=30, formats=["rntuple"])
    cases = [
        (20, "TTree", collisions(folder, root_python, "detector", 700), net_protons),
        (1, "TTree", collisions(folder, root_python, "detector", 700), net_protons),
        (1, "TTree", collisions(folder, root_python, "detector", 12_000), net_protons),
        (1, "RNTuple", rntuple["rntuple"], analysis_keys()),
    ]
    rows = []
    with _far_server() as (served, folder_urls):
        for number, (count, kind, file, keys) in enumerate(cases):
            paths = copies(file, served / str(number), count)
            name = f"{count} of {file.stat().st_size / 1e6:.0f} MB, {kind}"
            for protocol, url in folder_urls.items():
                rows.append([name, protocol, *_race(keys, paths, f"{url}/{number}")])
            shutil.rmtree(served / str(number))
    show(
        f"Remote files to sums, at {ROUND_TRIP_SECONDS * 1000:g} ms and on one thread",
        ["files", "protocol", "from the disk (s)", "effcorr (s)", "uproot (s)", "times as fast"],
        rows,
    )
