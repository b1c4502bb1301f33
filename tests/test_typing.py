"""What a user's type checker makes of the package."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_infinite_limits_pass_and_a_misspelt_name_does_not(tmp_path):
    pytest.importorskip("mypy")
    script = tmp_path / "user.py"
    script.write_text(
        "import symctmc as sc\n"
        "sc.Chain('a -> b: 1', limits=sc.Limits(terms=float('inf'), effort=float('inf'), states=5))\n"
        "sc.Chian('a -> b: 1')\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", f"--cache-dir={tmp_path}", str(script)]
    report = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True).stdout
    (error,) = [line for line in report.splitlines() if ": error:" in line]
    assert "user.py:3" in error and '"Chian"' in error
