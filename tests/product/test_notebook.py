from pathlib import Path

import nbformat
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"


def test_the_tutorial_runs(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code), "store the notebook without outputs"
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    shown = [output.data for cell in code for output in cell.outputs if "data" in output]
    html = "".join(data.get("text/html", "") for data in shown)
    assert '<progress value="1.000"></progress> 1/1 files, 400,000 events' in html
    assert "Analysis of net-proton" in html and "Sums of net-proton" in html and "±" in html
    assert sum("image/png" in data for data in shown) == 4
    assert "Measured maps" in html and "Closure holds" in str(shown)
    assert (tmp_path / "results.yaml").exists()
