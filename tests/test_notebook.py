"""The manual's notebook, run in a real Jupyter kernel."""

import base64
import io
import re

import nbformat
import numpy as np
from matplotlib.image import imread
from nbclient import NotebookClient
from support import ROOT


def test_the_notebook_shows_a_verdict_a_prediction_and_a_picture(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "docs" / "fit-and-predict.ipynb", as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)

    # With no user's kernels or settings in sight, "python3" is this Python, and it listens on loopback.
    for name in ("JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    folder = tmp_path / "work"
    folder.mkdir()
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(folder)}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    (verdict,) = (data["text/html"] for data in shown if "text/html" in data)
    assert "no warnings" in verdict
    assert re.search("held.out", verdict)
    (printed,) = (output.text for output in outputs if output.get("name") == "stdout")
    assert float(printed.split()[-1]) < 1.4e-3  # the noise of the samples

    (picture,) = (imread(io.BytesIO(base64.b64decode(data["image/png"]))) for data in shown if "image/png" in data)
    assert np.mean(np.ptp(picture[..., :3], axis=-1) > 0.2) > 0.3, "most of two heat maps is coloured"
    assert list(folder.iterdir()) == []
