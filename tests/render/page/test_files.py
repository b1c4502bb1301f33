import os

import pytest

import symctmc as sc
from symctmc.render.page.files import write_atomically


def test_replaces_a_file_and_keeps_its_permissions(tmp_path):
    path = tmp_path / "notes.tex"
    path.write_text("old")
    path.chmod(0o640)
    mode = path.stat().st_mode
    write_atomically(path, "λ\n")
    assert (path.read_bytes(), path.stat().st_mode) == ("λ\n".encode(), mode)
    assert list(tmp_path.iterdir()) == [path]


def test_a_failure_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "notes.tex"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sc.ModelError, match="No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writes_through_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


def test_says_what_is_wrong_with_the_path(tmp_path):
    with pytest.raises(sc.ModelError, match="no folder"):
        write_atomically(tmp_path / "missing" / "a.tex", "")
    with pytest.raises(sc.ModelError, match="not a file"):
        write_atomically(tmp_path, "")
