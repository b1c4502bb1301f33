"""The manual's page on the command line says what the program does."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from symctmc.cli import main

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("command", "shown"), re.findall(r"^\$ symctmc (.*)\n((?:[^$`].*\n)*)", PAGE, re.M))
def test_examples(command, shown, capsys, monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "data" / "format-1")
    main(shlex.split(command))
    assert doctest.OutputChecker().check_output(shown, capsys.readouterr().out, doctest.ELLIPSIS)


@pytest.mark.parametrize("command", ["solve", "check", "diagram"])
def test_every_flag_is_documented(command, capsys):
    main([command, "--help"])
    flags = set(re.findall(r"^ +(?:-o.*?, )?(--[a-z-]+)", capsys.readouterr().out, re.M))
    assert flags and flags <= set(re.findall(r"--[a-z-]+", PAGE))
