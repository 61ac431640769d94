"""What is set up at first use must be whole for every thread, so these start a fresh process."""

import json
import subprocess
import sys

import pytest

MASSES_AT_ONCE = """
import json, threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import particle
from effcorr.expressions.language import pdg

pdg.look_up("pdg_charge", np.array([211.0]))  # loads the kernel, but not the table of masses
start = threading.Barrier(8)

def mass(code):
    start.wait()
    return pdg.look_up("pdg_mass", np.array([code], dtype=float))[0]

with ThreadPoolExecutor(8) as pool:
    print(json.dumps(list(pool.map(mass, [211, -211, 321, -321, 2212, -2212, 3122, -3122]))))
"""


def test_eight_threads_that_ask_first_all_get_their_mass():
    result = subprocess.run(
        [sys.executable, "-c", MASSES_AT_ONCE], capture_output=True, text=True, check=True
    )
    expected = [mass for mass in (0.13957, 0.49368, 0.93827, 1.11568) for _ in range(2)]
    assert json.loads(result.stdout) == pytest.approx(expected, abs=1e-5)
