"""Runs the tutorial and stores its results in it: `python docs/store_tutorial.py`.

The results are committed, so that the notebook can be read in a browser without running it.
"""

import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[1] / "examples" / "tutorial.ipynb"


def is_progress_bar(output: nbformat.NotebookNode) -> bool:
    """Tell whether an output of a cell is the progress bar of a run."""
    return "<progress" in output.get("data", {}).get("text/html", "")


def store_results() -> None:
    """Run the notebook in an empty folder, and save it without what describes this one run."""
    notebook = nbformat.read(TUTORIAL, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            timeout=600,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        ).execute()
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
    nbformat.write(notebook, TUTORIAL)


if __name__ == "__main__":
    store_results()
