import base64
import pickle
import re

import pytest
import sympy as sp

import symctmc as sc

MACHINE = sc.Chain("up <-> down: lambda, mu")
LAW = MACHINE.stationary()
ANSWER = r"\frac{\mu}{\lambda + \mu}"


def test_sheet_answers_and_solutions_from_one_source():
    notes = sc.Document("Find the law.", MACHINE).add(LAW, steps=True).text("Well done.", solution=True)
    notes.add(MACHINE.jump_matrix(), solution=False)
    sheet, answers, solutions = notes.latex(answers=False), notes.latex(steps=False), notes.latex()
    assert all("Find the law." in text and "Q =" in text and "R =" in text for text in (sheet, answers, solutions))
    assert [ANSWER in text for text in (sheet, answers, solutions)] == [False, True, True]
    assert ["Well done" in text for text in (sheet, answers, solutions)] == [False, True, True]
    assert [r"\textbf{1.}" in text for text in (sheet, answers, solutions)] == [False, False, True]


def test_working_can_be_switched_for_all():
    assert r"\textbf{1.}" in sc.Document(LAW).latex(steps=True)
    assert r"\textbf{1.}" not in sc.Document(LAW.steps).latex(steps=False)


def test_labels_and_references_in_each_format():
    notes = sc.Document().add(LAW, steps=True, label="eq:pi").text(r"See \eqref{eq:pi}.", math=True)
    numbered = re.findall(r"\\begin\{align\}.*?\\end\{align\}", notes.latex(), re.DOTALL)
    assert len(numbered) == 1 and ANSWER in numbered[0] and r"\label{eq:pi}" in numbered[0]
    assert r"See \eqref{eq:pi}." in notes.latex()
    assert "$$ {#eq-pi}\n\nSee ([-@eq-pi])." in notes.markdown("quarto")
    assert "$$ (eq:pi)\n\nSee {eq}`eq:pi`." in notes.markdown("myst")


def test_plain_text_stays_text():
    notes = sc.Document("# 5% of $x$ {} <b> \\par\n\n1. second")
    assert notes.latex().startswith(r"\noindent \# 5\% of \$x\$ \{\} ${<}$b${>}$ $\backslash$par")
    assert notes.markdown() == "\\# 5% of \\$x\\$ \\{\\} \\<b\\> \\\\par\n\n1\\. second\n"
    assert not set("$\\") & set(notes._repr_markdown_().split("\n")[0]) and "<b>" not in notes._repr_markdown_()


def test_mathematics_on_request():
    notes = sc.Document().text(r"At \$5, $x_{}^2$ is {}: $$a < b$$ so.", LAW["up"], math=True).raw(r"\newpage", "---")
    assert notes.markdown() == "At \\$5, $x_{}^2$ is $\\mu/(\\lambda + \\mu)$:\n\n$$\na < b\n$$\n\nso.\n\n---\n"
    assert notes.latex().endswith("\\newpage\n")


def test_own_notation_and_abbreviations_reach_the_working():
    notes = sc.Document(LAW, notation={"pi": "P"}, abbreviations={"rho": "lambda/mu"}).latex(steps=True)
    assert notes.count(r"Write $\rho = \lambda/\mu$.") == 1
    assert r"\lambda P_{\text{up}} &= \mu P_{\text{down}}" in notes
    assert r"\frac{\rho}{1 + \rho}" in notes and r"\pi" not in notes


def test_edited_steps_cannot_be_solved_again():
    with pytest.raises(sc.ModelError, match="steps=True"):
        sc.Document(LAW.steps.with_steps(LAW.steps[:1]), abbreviations={"rho": "lambda/mu"}).latex()


def test_abbreviations_leave_other_models_alone():
    other = sc.Chain("0 <-> 1: a, b").stationary()
    assert sc.Document(other, abbreviations={"rho": "lambda/mu"}).latex() == other.latex() + "\n"


def test_diagrams_are_embedded_in_the_own_notation():
    notes = sc.Document(MACHINE.diagram(), notation={"lambda": r"\alpha"})
    assert "α" in base64.b64decode(re.search(r"base64,(.*)\)", notes.markdown())[1]).decode()
    assert notes.markdown("myst").startswith('<img src="data:image/svg+xml;base64,')
    assert r"{$\alpha$}" in notes.latex() and r"\usepackage{tikz}" in notes.latex(standalone=True)


def test_documents_nest_and_pickle():
    notes = sc.Document(sc.Document().heading("One").add(LAW, label="a"), [sp.Matrix([[1, 2]]), LAW["up"].check(1)])
    assert pickle.loads(pickle.dumps(notes)).latex(steps=True) == notes.latex(steps=True)
    assert notes.latex().startswith(r"\section{One}")


def test_save(tmp_path):
    notes = sc.Document().add(LAW, label="a")
    for name, expected in {
        "a.tex": notes.latex(True),
        "a.qmd": notes.markdown(),
        "a.md": notes.markdown("myst"),
    }.items():
        assert notes.save(tmp_path / name).read_text(encoding="utf-8") == expected
    assert notes.save(tmp_path / "a.tex", standalone=False).read_text() == notes.latex()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda notes: notes.add(MACHINE.stationary), "Call it"),
        (lambda notes: notes.add(LAW, label="a} \\x"), "letters and digits"),
        (lambda notes: notes.add(LAW, label="a").add(LAW, label="a"), "already in use"),
        (lambda notes: notes.add(LAW, LAW, label="a"), "one model"),
        (lambda notes: notes.add(MACHINE.classes(), label="a").latex(), "no displayed formula"),
        (lambda notes: notes.text("{} and {}", 1), "2 places"),
        (lambda notes: notes.text("costs $5", math=True), "never closed"),
        (lambda notes: notes.heading("x", 7), "level"),
        (lambda notes: notes.markdown("html"), "flavour"),
        (lambda notes: notes.latex(width=0), "width"),
        (lambda notes: notes.save("notes.pdf"), "saved as"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(sc.ModelError, match=message):
        mistake(sc.Document())
