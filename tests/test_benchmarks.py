import pytest

from benchmarks import report
from benchmarks.reference import agrees, reference
from benchmarks.running import Run, run
from benchmarks.solvers import domain_matrix, symctmc
from benchmarks.workloads import KINDS, blocking_tandem


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "title"), [(kind, title) for kind, titles in KINDS.items() for title in titles])
def test_every_workload_is_solved_correctly(kind, title):
    rates = KINDS[kind][title]()
    assert agrees(kind, symctmc(kind, rates).values(), reference(kind, rates))


@pytest.mark.parametrize("kind", ["stationary", "hitting"])
def test_the_reference_agrees_with_sympy(kind):
    rates = blocking_tandem(2)
    assert agrees(kind, domain_matrix(kind, rates).values(), reference(kind, rates))


def test_a_worker_reports_its_figures_or_its_failure():
    outcome = run("workload", 600, "domainmatrix", "stationary", "tandem-3")
    assert agrees("stationary", outcome.values, reference("stationary", blocking_tandem(3)))
    assert run("import", 600, "a_module_that_is_missing").status == "error"


def test_the_report_marks_wrong_answers_and_missed_targets():
    workload = "stationary", "tandem-3"
    right = reference("stationary", blocking_tandem(3))
    runs = {
        ("symctmc", workload): Run("done", 0.2, 0.2, 100, right),
        ("maxima", workload): Run("done", 0.8, 0.8, 100, [right[0] * 1.000001]),
        ("storm", workload): Run("cap"),
    }
    table, sound = report.comparison([workload], ["symctmc", "maxima", "storm"], runs, 30)
    assert table.endswith("| >30 | 4 | **missed** | **Maxima differs** |")
    assert not sound


def test_rewriting_changes_only_the_figures(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"above\n{report.BEGIN}\nold\n{report.END}\nbelow\n")
    report.rewrite(page, "new")
    assert page.read_text() == f"above\n{report.BEGIN}\nnew\n{report.END}\nbelow\n"
