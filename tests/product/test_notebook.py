import json
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed_results(notebook):
    """Each value that the notebook prints with an error."""
    text = "".join(output.get("text", "") for output in outputs_of(notebook))
    return re.findall(r"-?[\d.]+ ± [\d.]+", text)


def test_the_tutorial_can_be_read_without_running_it():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert TUTORIAL.stat().st_size < 200_000
    outputs = outputs_of(notebook)
    assert len([output.data.pop("image/png") for output in outputs if is_figure(output)]) == 1
    text = json.dumps(outputs)
    assert "Closure holds" in text
    assert "<progress" not in text and "stderr" not in text
    assert not re.search(r"(?<![\w.<])/[a-zA-Z]\w+/", text), "an output holds an absolute path"


def is_figure(output):
    return "image/png" in output.get("data", {})


def test_the_tutorial_runs_and_gives_the_stored_results(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    stored = printed_results(notebook)
    # These views are too large to store, but a reader who runs the notebook will try them.
    views = "display(analysis, sums, report, maps, closure, maps.plot())"
    notebook.cells.append(nbformat.v4.new_code_cell(views))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    assert stored and printed_results(notebook) == stored, "Run python docs/store_tutorial.py."
    outputs = outputs_of(notebook)
    html = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert '<progress value="1.000"></progress> 1/1 files, 400,000 events' in html
    assert "Analysis of net-proton" in html and "Sums of net-proton" in html and "±" in html
    assert "Measured maps" in html and "Closure holds" in html
    assert sum(map(is_figure, outputs)) == 2
    assert (tmp_path / "results.yaml").exists()
