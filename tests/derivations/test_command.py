"""`python -m derivations` on a small notebook of our own: what it writes, what it refuses, and when it fails."""

import pytest

import symctmc as sc
from derivations.__main__ import main
from derivations.lecture_notes import AP, RowsOff, Sheet
from derivations.notebooks import TOPICS

NOTEBOOK = """# %% [markdown]
# # A machine
#
# It works 100% of the time only if $a = 0$.

# %%
from lecture_notes import AP, Sheet
import symctmc as sc
sheet = Sheet()
up = sc.Chain("up <-> down: a, b").stationary()["up"]

# %% [markdown]
# Now the check.

# %%
row = sheet.row("F1", "Availability", AP("Theorem 1"))
CLAIM
sheet.close()
"""


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """Makes the one topic that the command runs, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    for topic in list(TOPICS):
        monkeypatch.delitem(TOPICS, topic)
    monkeypatch.setitem(TOPICS, "machine", tmp_path / "machine.py")

    def write(claim='row.printed("b/(a + b)", up)'):
        TOPICS["machine"].write_text(NOTEBOOK.replace("CLAIM", claim))
        return tmp_path / "derivations.tex"

    return write


def test_the_prose_and_the_results_reach_the_handout_in_order(notebook, capsys):
    path = notebook()
    assert main([]) == 0
    source = path.read_text("utf-8")
    parts = [r"\section{A machine}", r"100\% of the time only if $a = 0$", "Theorem 1", "Now the check", "{proved}"]
    assert sorted(parts, key=source.index) == parts
    assert "1 results, 1 comparisons, 0 off" in capsys.readouterr().out


@pytest.mark.parametrize(
    "claim",
    [
        'row.printed("a/(a + b)", up)',
        'row.printed("c", up)',
        'row.slip("b/(a + b)", up)',
        'row.slip("c", up)',
        'row.instance("x = y", up, 1 - up)',
        "",
    ],
    ids=["wrong", "undecided", "slip is right", "slip is undecided", "sides differ", "nothing compared"],
)
def test_a_row_that_is_off_fails_the_run(notebook, capsys, claim):
    path = notebook(claim)
    assert main([]) == 1
    assert "OFF" in capsys.readouterr().out
    assert not path.exists()


def test_an_existing_file_is_replaced_only_with_the_flag(notebook, capsys):
    path = notebook()
    path.write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        main([])
    assert "--force" in capsys.readouterr().err
    assert main(["--table-only"]) == 0 and path.read_text() == "mine"
    assert main(["--force"]) == 0 and r"\begin{document}" in path.read_text("utf-8")


def test_a_file_that_appears_during_the_run_is_kept(notebook):
    path = notebook('row.printed("b/(a + b)", up); import pathlib; pathlib.Path("derivations.tex").write_text("mine")')
    assert main([]) == 2 and path.read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["cheese"], "choose from machine"), (["-o", "notes.pdf"], ".tex"), (["-o", "nowhere/notes.tex"], "no folder")],
)
def test_bad_arguments_are_refused_before_any_work(notebook, capsys, arguments, words):
    notebook("raise AssertionError")
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert words in capsys.readouterr().err


def test_a_notebook_on_its_own_ends_in_an_error_if_a_row_is_off():
    sheet = Sheet()
    sheet.row("F1", "Availability", AP).printed("1/2", sc.Chain("up <-> down: 1, 2").stationary()["up"])
    with pytest.raises(RowsOff, match="F1"):
        sheet.close()


def test_typed_data_is_never_compared_with_typed_data():
    with pytest.raises(TypeError, match="derived"):
        Sheet().row("F1", "Availability", AP).printed("1/2", "1/2")
