import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[3] / "examples" / "capacity_study.ipynb"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    kernel = AsyncKernelManager(ip="127.0.0.1")
    kernel.kernel_spec.argv[0] = sys.executable
    NotebookClient(notebook, km=kernel, resources={"metadata": {"path": tmp_path}}).execute(cleanup_kc=True)

    drawn = [cell for cell in code if "figures." in cell.source]
    assert drawn
    for cell in drawn:
        assert ["image/png" in output.get("data", {}) for output in cell.outputs] == [True]
    assert not [output.text for cell in code for output in cell.outputs if "Warning:" in output.get("text", "")]
    sizing = pd.read_csv(tmp_path / "results" / "capacity_study" / "synthetic-sizing.csv")
    assert sizing.status.tolist() == ["interior"] * 4
