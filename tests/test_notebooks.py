from pathlib import Path

import pytest

nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
INTERNAL = ("planner.", "reliability", "formulations", "scenarios")
NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_shows_a_chart_and_ends_in_a_decision(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    pages = "".join(output.get("data", {}).get("text/html", "") for cell in cells for output in cell.outputs)
    assert "<svg" in pages and "<table" in pages and "<script" not in pages
    assert cells[-1].outputs[-1].text.strip()
    assert not any(
        f"{word} {name}" in cell.source for cell in cells for word in ("import", "from") for name in INTERNAL
    )
