from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

ROOT = Path(__file__).parents[1]

# A long study, on a clock that runs a thousand times as fast.
WATCH_PROGRESS = """
import time, types, IPython.display, simulator.studies.progress as progress
progress.time = types.SimpleNamespace(monotonic=lambda: 1000 * time.monotonic())
shown, update = [], IPython.display.DisplayHandle.update
def note(handle, bar, **more):
    shown.append(bar["text/html"])
    update(handle, bar, **more)
IPython.display.DisplayHandle.update = note
ofdmsim.compare("paper", "max-rate", frames=5, replications=3, jobs=1)
assert any("<progress" in bar and "2 of 3 runs" in bar for bar in shown) and shown[-1] == ""
"""


@pytest.mark.slow
def test_the_notebook_runs_and_shows_tables_figures_and_progress(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(WATCH_PROGRESS))
    nbclient.execute(notebook, cwd=str(tmp_path))

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    first, grown, timeline, _, curve = shown
    assert "Change from DRX" in first["text/html"]
    assert "3 replications" in grown["text/html"]
    assert "image/png" in timeline
    assert "image/png" in curve
