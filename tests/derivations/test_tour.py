"""A real kernel executes the tour, and the stored notebook shows what the library says today."""

import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

TOUR = Path(__file__).parents[2] / "docs" / "tour.ipynb"


def executed(notebook, folder, monkeypatch):
    """The notebook after a run by this interpreter, whatever kernels are installed. Jupyter's files go in `folder`."""
    kernel = folder / "kernels" / "this"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "this", "language": "python"}))
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "MPLCONFIGDIR"):
        monkeypatch.setenv(name, str(folder / name.lower()))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    work = folder / "work"
    work.mkdir()
    manager = AsyncKernelManager(
        kernel_name="this",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(kernel.parent)]),
        connection_file=str(folder / "connection.json"),
    )
    client = NotebookClient(notebook, km=manager, timeout=600, startup_timeout=300, record_timing=False)
    client.execute(cwd=str(work), cleanup_kc=True)
    assert not list(work.iterdir()), "the tour left files behind"
    return notebook


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def kinds(notebook):
    """What each cell shows. A progress line, which leaves an empty output on a slow machine, does not count."""
    return [
        [sorted(output.get("data", [output.get("name")])) for output in cell.get("outputs", []) if _has_content(output)]
        for cell in notebook.cells
    ]


def _has_content(output):
    return output.get("name") == "stdout" or any(output.get("data", {}).values())


@pytest.fixture
def stored():
    return nbformat.read(TOUR, as_version=4)


@pytest.mark.slow
def test_a_real_kernel_executes_the_tour(stored, tmp_path, monkeypatch):
    fresh = executed(nbformat.read(TOUR, as_version=4), tmp_path, monkeypatch)
    assert kinds(fresh) == kinds(stored)
    formats = {name for output in outputs(fresh) for name in output.get("data", {})}
    assert {"image/svg+xml", "image/png", "text/markdown"} <= formats
    text = "\n".join(output.get("data", {}).get("text/plain", "") for output in outputs(fresh))
    assert "π_up = μ/(λ + μ)" in text and "Wrong." in text and "Proved." in text


def test_the_stored_tour_is_executed_and_names_no_machine(stored):
    nbformat.validate(stored)
    counts = [cell.execution_count for cell in stored.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert not [output for output in outputs(stored) if output.output_type == "error" or output.get("name") == "stderr"]
    for output in outputs(stored):
        output.get("data", {}).pop("image/png", None)
    assert not re.search(r"/(tmp|home|work|root|Users|usr)/|site-packages", json.dumps(stored))
