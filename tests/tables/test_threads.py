"""Tables that are loaded and used for the first time in eight threads at once."""

import json
import subprocess
import sys

BINS = {
    "nodetype": "binning",
    "input": "x",
    "edges": [0.0, 1.0, 2.0],
    "content": [1, 2],
    "flow": "error",
}
RULE = {"nodetype": "formula", "expression": "2-x", "parser": "TFormula", "variables": ["x"]}
# The library keeps scratch space for a transform, and for a compound correction.
SHARED = {"inputs": [{"name": "x", "type": "real"}], "output": {"name": "y", "type": "real"}}
DATA = {"nodetype": "transform", "input": "x", "rule": RULE, "content": BINS}
STACK = {"inputs_update": [], "input_op": "*", "output_op": "*", "stack": ["once", "once"]}
DOCUMENT = {
    "schema_version": 2,
    "corrections": [{"name": "once", "version": 1, "data": DATA, **SHARED}],
    "compound_corrections": [{"name": "twice", **STACK, **SHARED}],
}

SCRIPT = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np
from effcorr.expressions.evaluation.chunk import evaluate_table
from effcorr.schema.tables import TableSpec
from effcorr.tables.loading import load_table

SECTIONS = [
    {"file": "old.root", "object": "h2"},
    {"file": "more.root", "object": "canvas/canvas_1/fitted/pol1"},
    {"file": "more.root", "object": "shape{n}", "family": {"n": {"edges": [0, 1, 2]}}},
    {"file": sys.argv[2], "object": "twice"},
]
start, first = threading.Barrier(8), {}

def work(wait):
    wait and start.wait()
    found = []
    for number, keys in enumerate(SECTIONS):
        table = load_table("t", TableSpec(**keys), Path(sys.argv[1]))
        shared = first.setdefault(number, table)
        points = np.random.default_rng(0).uniform(0.2, 2, (table.arity, 20_000))
        found += [table.digest, evaluate_table(shared, *points).tobytes()]
    return found

sys.setswitchinterval(1e-4)
results = list(ThreadPoolExecutor(8).map(work, [True] * 8))
first.clear()
print(results == [work(False)] * 8)
"""


def test_eight_threads_give_the_bits_of_one(maps, tmp_path):
    (tmp_path / "maps.json").write_text(json.dumps(DOCUMENT))
    command = [sys.executable, "-c", SCRIPT, maps, tmp_path / "maps.json"]
    assert subprocess.check_output(command, text=True) == "True\n"
