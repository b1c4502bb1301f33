"""What holds for the project as a whole: its layers, its manual and its public names."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import pytest

import symctmc as sc

ROOT = Path(__file__).parent.parent
LAYERS = ["errors", "limits", "progress", "algebra", "reading", "render", "results", "chains", "processes", "queues"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    sources = [*(ROOT / "symctmc").glob(f"{layer}.py"), *(ROOT / "symctmc" / layer).rglob("*.py")]
    imports = [node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    modules = {node.module for node in imports if isinstance(node, ast.ImportFrom)}
    used = {module.partition(".")[2].partition(".")[0] for module in modules if module.startswith("symctmc")}
    assert sources and used <= set(LAYERS[: LAYERS.index(layer) + 1])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>> " in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_the_examples_in_the_manual(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = re.sub(r"(?m)^```$", "\n", page.read_text("utf-8"))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(examples)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text("utf-8"))
    assert [link for link in re.findall(r"\]\(([^)#:]+)[)#]", prose) if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def public_members(name):
    public = getattr(sc, name)
    members = inspect.getmembers(public) if inspect.isclass(public) else []
    functions = {
        member: getattr(value, "fget", getattr(value, "func", value)) for member, value in members if member[0] != "_"
    }
    return {
        member: value for member, value in functions.items() if getattr(value, "__module__", "").startswith("symctmc")
    }


@pytest.mark.parametrize("name", sc.__all__)
def test_each_public_name_has_an_example_and_is_in_the_index(name):
    index = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert ">>>" in inspect.getdoc(getattr(sc, name)) and re.search(rf"`{name}\b", index)
    for member in public_members(name):
        assert ">>>" in (inspect.getdoc(getattr(getattr(sc, name), member)) or ""), member
        assert re.search(rf"`{member}\b", index), member
