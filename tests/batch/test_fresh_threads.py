"""What is set up at first use must be whole for every thread, so these start fresh processes."""

import json
import subprocess
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from support import run_process, toy_events, write_tree

MASSES_AT_ONCE = """
import json, threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import particle
from effcorr.expressions.language import pdg

start = threading.Barrier(8)

def mass(code):
    start.wait()
    return pdg.look_up("pdg_mass", np.array([code], dtype=float))[0]

with ThreadPoolExecutor(8) as pool:
    print(json.dumps(list(pool.map(mass, [211, -211, 321, -321, 2212, -2212, 3122, -3122]))))
"""
MAPS = Path(__file__).parents[1] / "fixtures" / "maps" / "maps.root"
ANALYSIS = f"""
track_cut = "pt * pdg_mass(pdg) > 0.2 and random(pt) < 0.9 and pdg not in unwanted"
event_cut = "asinh(refmult) < 2"
efficiency = "0.5 + 0.4 * tanh(abs(curve(pt)))"
subsamples = 3
joint = [["Q", "S"]]
lists.unwanted = [1, 2, 3, 4, 5, 6, 7, 8, 9, 3122]
tables.curve = {{ file = "{MAPS}", object = "formula1", outside = "clamp" }}
quantities = {{ Q = "pdg_charge(pdg)", S = "pdg_strangeness(pdg)", x = "pt * charge" }}
centrality.by = "count(pdg_baryon(pdg) == 0)"
variations.tight.track_cut = "pt > 1"
"""


def test_eight_threads_that_ask_first_all_get_their_mass():
    result = subprocess.run(
        [sys.executable, "-c", MASSES_AT_ONCE], capture_output=True, text=True, check=True
    )
    expected = [mass for mass in (0.13957, 0.49368, 0.93827, 1.11568) for _ in range(2)]
    assert json.loads(result.stdout) == pytest.approx(expected, abs=1e-5)


def test_eight_threads_give_the_bits_of_one(tmp_path):
    files, codes = [], [211, -211, 321, -321, 2212, 3122, -3312, 1000010020]
    for seed in range(8):
        events = toy_events(seed, events=(100, 3000)[seed % 2])
        drawn = np.random.default_rng(seed).choice(codes, ak.count(events["pt"]))
        events["pdg"] = ak.unflatten(drawn, ak.num(events["pt"]))
        files.append(write_tree(tmp_path / f"{seed}.root", events))
    (tmp_path / "a.toml").write_text(ANALYSIS)
    saved = []
    for run, threads in enumerate((1, 8, 8)):
        options = "--threads", threads, "-o", tmp_path / f"{run}"
        result = run_process("run", tmp_path / "a.toml", *files, *options)
        assert result.returncode == 0, result.stderr
        with np.load(tmp_path / f"{run}") as file:
            saved.append([bytes(file[name]) for name in file])
    assert saved[1] == saved[0] == saved[2]
